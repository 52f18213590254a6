"""Two-sided paired tests between parsers of the same sentences, and intervals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.extras import require

RESAMPLES = 2000


class Counts(NamedTuple):
    """One parser's results."""

    right: np.ndarray  # (seeds, sentences): the words that are right
    words: np.ndarray  # (sentences,)

    @classmethod
    def pooled(cls, parts: Sequence["Counts"]) -> "Counts":
        right, words = zip(*parts, strict=True)
        return cls(np.concatenate(right, 1), np.concatenate(words))

    def by_seed(self) -> np.ndarray:
        return 100 * self.right.sum(1) / max(self.words.sum(), 1)


def bootstrap(counts: Counts) -> tuple[float, float]:
    """A 95% interval of the mean score. Both sentences and seeds are drawn again (Sellam et al.
    2022)."""
    generator, (seeds, sentences), scores = np.random.default_rng(0), counts.right.shape, []
    for _ in range(RESAMPLES):
        times = np.bincount(generator.integers(sentences or 1, size=sentences), minlength=sentences)
        right = (counts.right @ times)[generator.integers(seeds, size=seeds)].mean()
        scores.append(100 * right / max(counts.words @ times, 1))
    low, high = np.percentile(scores, [2.5, 97.5])
    return float(low), float(high)


def seeded_t(one: Counts, other: Counts) -> float:
    """A t-test of the difference between two mean scores, whose variance has a part from the choice
    of sentences and one from the seeds of each parser. The degrees of freedom are Satterthwaite's,
    so few seeds that disagree give a large p."""
    words, gaps = one.words, 100 * (one.right.mean(0) - other.right.mean(0))
    if len(words) < 2 or not (difference := gaps.sum() / words.sum()):
        return 1.0
    residues = gaps - difference * words
    parts = [(residues.var(ddof=1) * len(words) / words.sum() ** 2, len(words) - 1)]
    for scores in (one.by_seed(), other.by_seed()):
        if len(scores) > 1:
            parts.append((scores.var(ddof=1) / len(scores), len(scores) - 1))
    if not (variance := sum(part for part, _ in parts)):
        return 0.0
    freedom = variance**2 / sum(part**2 / own for part, own in parts)
    t = require("scipy.stats", "baselines").t
    return float(2 * t.sf(abs(difference) / variance**0.5, freedom))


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
