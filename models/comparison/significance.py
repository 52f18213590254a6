"""Two-sided paired tests between parsers of the same sentences."""

from collections.abc import Sequence

import numpy as np

from ...data.extras import require


def mcnemar(one: Sequence[bool], other: Sequence[bool]) -> float:
    """The exact test, on the words that only one of the two gets right."""
    wins, losses = (int(np.sum(np.greater(a, b))) for a, b in ((one, other), (other, one)))
    if not wins + losses:
        return 1.0
    return float(require("scipy.stats", "baselines").binomtest(wins, wins + losses).pvalue)


def paired_t(one: Sequence[float], other: Sequence[float]) -> float:
    differences = np.subtract(one, other)
    if len(differences) < 2 or not differences.any():
        return 1.0
    if not np.ptp(differences):
        return 0.0
    return float(require("scipy.stats", "baselines").ttest_rel(one, other).pvalue)
