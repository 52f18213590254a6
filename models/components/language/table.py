"""A sparse table of a number for each string and language, in which strings are kept as hashes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....parser.errors import ArcwiseError

LANGUAGE_BITS = 8  # of a key; the other 24 are a string's hash
STEPS = 8  # of a stored value, in one unit


class Table(NamedTuple):
    """Each entry takes five bytes. About one string in 2,000 is mistaken for one of a language's.

    Attributes:
        keys: In rising order, so that the entries of one string are together.
    """

    keys: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, by_language: Sequence[tuple[np.ndarray, np.ndarray]]) -> "Table":
        """Make a table from each language's 64-bit hashes and their values."""
        if len(by_language) > 1 << LANGUAGE_BITS:
            raise ArcwiseError(f"a model can tell at most {1 << LANGUAGE_BITS} languages apart")
        keys = np.concatenate([_keys(hashes) | k for k, (hashes, _) in enumerate(by_language)])
        values = np.concatenate([values for _, values in by_language])
        keys, places = np.unique(keys, return_index=True)
        return cls(keys, (values[places] * STEPS).round().clip(-127, 127).astype(np.int8))

    def sums(self, hashes: np.ndarray, rows: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        """Look up hashes, and add the values of each to its row of a matrix: (rows, languages)."""
        keys, inverse = np.unique(_keys(hashes), return_inverse=True)
        mask = (1 << LANGUAGE_BITS) - 1
        first = self.keys.searchsorted(keys)[inverse]
        sizes = self.keys.searchsorted(keys | mask, "right")[inverse] - first
        entries = np.arange(sizes.sum()) + (first - sizes.cumsum() + sizes).repeat(sizes)
        cells = (rows * shape[1]).repeat(sizes) + (self.keys[entries] & mask)
        return np.bincount(cells, self.values[entries], shape[0] * shape[1]).reshape(shape) / STEPS


def _keys(hashes: np.ndarray) -> np.ndarray:
    return (hashes >> (32 + LANGUAGE_BITS) << LANGUAGE_BITS).astype(np.uint32)
