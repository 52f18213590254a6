"""What a guide is. It sees tokens and legal transitions, and knows no particular system."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ..parser.features import Address
from .batch import Arcs, Batch
from .blueprint import Blueprint
from .lockstep import Lockstep


class Scorer(ABC):
    """A guide at work on one batch. It labels arcs either as they are built or at the end."""

    @abstractmethod
    def transitions(self, state: Lockstep, legal: np.ndarray) -> np.ndarray:
        """Scores, (sentences, transitions). A softmax turns them into confidences."""

    def labels_now(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray | None:
        """Label scores for arcs just built in these rows of the last `transitions` call."""
        return None

    def labels_after(self, heads: np.ndarray, words: np.ndarray) -> np.ndarray | None:
        """Label scores for the finished arcs from `heads` to `words`."""
        return None

    def tags(self) -> dict[str, np.ndarray]:
        """By node, the index of the best value for each column that the guide predicts."""
        return {}


class Guide(ABC):
    """The learned part of one pass."""

    addresses: Sequence[Address]
    batch_words, batch_sentences = 16_000, 512

    def __init__(self, blueprint: Blueprint, step: int) -> None:
        self.blueprint, self.step = blueprint, step

    @abstractmethod
    def scorer(self, batch: Batch, given: Arcs | None) -> Scorer: ...

    @abstractmethod
    def arrays(self) -> dict[str, np.ndarray]:
        """What the model file keeps."""
