"""A model of how a language spells its words: character n-grams, with absolute discounting.

The logarithm of a word's probability is kept as a sum, of one weight for each n-gram in the word.
So one look-up of each n-gram scores the word in all languages.
"""

from collections.abc import Sequence

import numpy as np

LONGEST = 4  # characters of an n-gram
DISCOUNT = 0.9
ALPHABET = 3000  # characters, among which those that a language never showed share its rest
START, END = "<", ">"
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class Ngrams:
    """The character n-grams of some words, each of which stands between `START` and `END`.

    Attributes:
        owners: For each character, the number of its word.
        places: Its place in that word, where `START` has 0.
        hashes: For each length from 1, those of the n-grams that end at each character. Those
            that would start before their word mean nothing.
    """

    def __init__(self, words: Sequence[str]) -> None:
        text = "".join([START + word + END for word in words])
        codes = np.frombuffer(text.encode("utf-32-le"), np.uint32).astype(np.uint64)
        sizes = np.array([len(word) + 2 for word in words], int)
        self.owners = np.arange(len(words)).repeat(sizes)
        self.places = np.arange(len(codes)) - (sizes.cumsum() - sizes)[self.owners]
        self.hashes, shorter = [], np.zeros_like(codes)
        for _ in range(LONGEST):
            before = np.roll(shorter, 1)
            self.hashes.append(shorter := ((before ^ before >> 29) + codes) * _MULTIPLIER)

    def all(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the hash of each n-gram of any length, and the number of its word."""
        inside = self.places >= np.arange(len(self.hashes))[:, None]
        return np.array(self.hashes)[inside], np.broadcast_to(self.owners, inside.shape)[inside]


def fit_spelling(words: Sequence[str], most: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Learn from a language's distinct words, with about the `most` commonest n-grams.

    Returns:
        The hashes of the n-grams, their weights, and what each letter and `END` add to those.
    """
    ngrams, hashes, weights, per_letter = Ngrams(words), [], [], 0.0
    all_hashes, all_counts = np.unique(ngrams.all()[0], return_counts=True)
    least = 1 + np.sort(all_counts)[-most] if len(all_hashes) > most else 1
    probabilities = np.full(len(ngrams.places), 1 / ALPHABET)  # of each character, so far
    for before in range(LONGEST):
        at = np.flatnonzero(ngrams.places >= max(before, 1))
        contexts = ngrams.hashes[before - 1][at - 1] if before else np.zeros_like(at)
        contexts, context_of, totals = np.unique(contexts, return_inverse=True, return_counts=True)
        own, first, ngram_of, counts = np.unique(ngrams.hashes[before][at], True, True, True)
        kept = counts >= (least if before > 1 else 1)
        shares = kept * (counts - DISCOUNT) / totals[context_of[first]]
        rests = 1 - np.bincount(context_of[first], shares)  # are left to the shorter context
        backed_off = rests[context_of] * probabilities[at]
        probabilities[at] = backed_off + shares[ngram_of]
        hashes.append(own[kept])
        weights.append(np.log(probabilities[at] / backed_off)[first][kept])
        if before:
            hashes.append(contexts[rests < 1])
            weights.append(np.log(rests[rests < 1]))
        else:
            per_letter = float(np.log(rests[0] / ALPHABET))
    distinct, inverse = np.unique(np.concatenate(hashes), return_inverse=True)
    return distinct, np.bincount(inverse, np.concatenate(weights)), per_letter
