"""What a learner is, and the binary features that learners share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...data.extras import require
from ...data.features.vocabulary import ABSENT
from ..decoding.states.extraction import Extractor
from ..spec.config import Config

Arrays = Mapping[str, np.ndarray]
UNSEEN = -1e9  # the score of a class for which there is no evidence
MIXER = np.uint64(0x9E3779B97F4A7C15)


def mix(keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Extend 64-bit keys by one more value. Model files depend on this function."""
    keys = keys * MIXER + values.astype(np.uint64)
    return keys ^ (keys >> np.uint64(29))


class Binarizer:
    """Gives each value of each feature, conjunctions included, a 64-bit key. 0 is no value.

    Args:
        extractor: Gives the values of the features' terms.
        count: How many of its features are used, from the first.
    """

    def __init__(self, extractor: Extractor, count: int) -> None:
        slots = [
            (number, columns)
            for number, feature in enumerate(extractor.features[:count])
            for columns in extractor.combinations(feature)
        ]
        self.feature_of = np.array([number for number, _ in slots])
        width = max(len(columns) for _, columns in slots)
        # Short conjunctions repeat their columns, so that all have the same width.
        self.columns = np.array([(columns * width)[:width] for _, columns in slots]).T

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Turn the extractor's rows into rows of keys."""
        keys, present = (self.feature_of + 1).astype(np.uint64), True
        for columns in self.columns:
            keys, present = mix(keys, values[:, columns]), present & (values[:, columns] != ABSENT)
        return keys * present


def look_up(known: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each key's position in the sorted `known`, and whether it is really there."""
    if not len(known):
        return np.zeros(keys.shape, int), np.zeros(keys.shape, bool)
    positions = np.minimum(np.searchsorted(known, keys), len(known) - 1)
    return positions, known[positions] == keys


def binary_matrix(known: np.ndarray, keys: np.ndarray, dtype: Any) -> Any:
    """Return a sparse (instances, known keys) matrix, with the 32-bit indices that SVMs need."""
    positions, found = look_up(known, keys)
    starts = np.append(0, np.cumsum(found.sum(1))).astype(np.int32)
    csr = np.ones(starts[-1], dtype), positions[found].astype(np.int32), starts
    return require("scipy.sparse", "baselines").csr_matrix(csr, shape=(len(keys), len(known)))


def frequent_keys(keys: np.ndarray, min_count: int) -> np.ndarray:
    """Return the keys that occur `min_count` times, sorted, or the commonest if none does."""
    known, counts = np.unique(keys[keys != 0], return_counts=True)
    return known[counts >= min(min_count, counts.max(initial=0))]


class Context(NamedTuple):
    """What a learner knows beside its instances."""

    config: Config
    features: Sequence[str]  # the feature of each column of keys


class Learner(ABC):
    """A classifier over rows of keys, with at least two classes, numbered from 0."""

    @staticmethod
    @abstractmethod
    def fit(context: Context, keys: np.ndarray, classes: np.ndarray) -> Arrays:
        """Learn from rows of keys and the class of each, and return what the model file keeps."""

    @abstractmethod
    def __init__(self, context: Context, arrays: Arrays) -> None:
        """Make the learner from what `fit` returned."""

    @abstractmethod
    def scores(self, keys: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """Score each row of keys: (instances, classes). Those not `allowed` are never read."""
