"""Two-sided paired tests between parsers of the same sentences, and intervals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.extras import require

RESAMPLES = 2000


class Counts(NamedTuple):
    """How many words one parser got right in each sentence."""

    right: np.ndarray  # (seeds, sentences): the words that are right
    words: np.ndarray  # (sentences,)

    @classmethod
    def pooled(cls, parts: Sequence["Counts"]) -> "Counts":
        """Join one parser's counts on several treebanks."""
        right, words = zip(*parts, strict=True)
        return cls(np.concatenate(right, 1), np.concatenate(words))

    def by_seed(self) -> np.ndarray:
        """Return each seed's score, in percent."""
        return 100 * self.right.sum(1) / max(self.words.sum(), 1)


def bootstrap(counts: Counts) -> tuple[float, float]:
    """Find a 95% interval of the score, resampling sentences and seeds (Sellam et al. 2022)."""
    generator, (seeds, sentences), scores = np.random.default_rng(0), counts.right.shape, []
    for _ in range(RESAMPLES):
        times = np.bincount(generator.integers(sentences or 1, size=sentences), minlength=sentences)
        right = (counts.right @ times)[generator.integers(seeds, size=seeds)].mean()
        scores.append(100 * right / max(counts.words @ times, 1))
    low, high = np.percentile(scores, [2.5, 97.5])
    return float(low), float(high)


def seeded_t(one: Counts, other: Counts) -> float:
    """Return the p-value of a t-test of the difference between two mean scores.

    The variance has a part from the choice of sentences, and one from the seeds of each parser.
    The degrees of freedom are Satterthwaite's, so few seeds that disagree give a large p.
    """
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
    """Return the p-value of McNemar's exact test, given which words each parser got right."""
    wins, losses = (int(np.sum(np.greater(a, b))) for a, b in ((one, other), (other, one)))
    if not wins + losses:
        return 1.0
    return float(require("scipy.stats", "baselines").binomtest(wins, wins + losses).pvalue)


def paired_t(one: Sequence[float], other: Sequence[float]) -> float:
    """Return the p-value of the paired t-test, given each parser's score on each sentence."""
    differences = np.subtract(one, other)
    if len(differences) < 2 or not differences.any():
        return 1.0
    if not np.ptp(differences):
        return 0.0
    return float(require("scipy.stats", "baselines").ttest_rel(one, other).pvalue)
