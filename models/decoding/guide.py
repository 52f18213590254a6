"""What a guide is. It sees tokens and legal transitions, and knows no particular system."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from ...parser.features import Address
from ..spec.blueprint import Blueprint
from .search.single_sentence import SingleSentenceScorer
from .states.batch import Arcs, Batch, Window, by_length
from .states.lockstep import Lockstep


class Scorer(ABC):
    """A guide at work on one batch."""

    @abstractmethod
    def transitions(self, state: Lockstep, legal: np.ndarray) -> np.ndarray:
        """Score every transition of each unfinished sentence: (sentences, transitions).

        A softmax over the legal ones turns the scores into probabilities.
        """

    def tags(self) -> dict[str, np.ndarray]:
        """Return for each column that the guide predicts its scores: (nodes, values)."""
        return {}


class Labeller(Scorer):
    """A scorer that labels each arc as it is built, so that later features can read the label."""

    @abstractmethod
    def labels_now(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """Score the labels of the arcs just built: (arcs, labels).

        Args:
            rows: Those of the last `transitions` call in which an arc was built.
        """


class LateLabeller(Scorer):
    """A scorer that labels all arcs once the trees are complete, since no feature reads a label."""

    arcs_at_once = 1 << 20  # the most that one call of `labels_after` is given

    @abstractmethod
    def labels_after(self, heads: np.ndarray, words: np.ndarray) -> np.ndarray:
        """Score the labels of the arcs from `heads` to `words`: (arcs, labels)."""


class Vote(LateLabeller):
    """An ensemble's scorer, which gives the mean of its members' scores."""

    def __init__(self, members: Sequence[LateLabeller]) -> None:
        self.members, self.arcs_at_once = members, members[0].arcs_at_once

    def transitions(self, state: Lockstep, legal: np.ndarray) -> np.ndarray:
        return np.mean([each.transitions(state, legal) for each in self.members], 0)

    def labels_after(self, heads: np.ndarray, words: np.ndarray) -> np.ndarray:
        return np.mean([each.labels_after(heads, words) for each in self.members], 0)

    def tags(self) -> dict[str, np.ndarray]:
        votes = [each.tags() for each in self.members]
        return {name: np.mean([vote[name] for vote in votes], 0) for name in votes[0]}


class Guide(ABC):
    """The learned part of one pass.

    Attributes:
        blueprint: The model's.
        step: The index of its pass.
        addresses: The tokens that it reads in a configuration.
    """

    addresses: Sequence[Address]
    batch_words, batch_sentences = 24_000, 2048

    def __init__(self, blueprint: Blueprint, step: int) -> None:
        self.blueprint, self.step = blueprint, step

    def batches(self, lengths: np.ndarray) -> Iterable[Sequence[int]]:
        """Group sentences of these lengths, and return the positions in each group."""
        return by_length(lengths.tolist(), self.batch_words, self.batch_sentences)

    def at_work(self) -> AbstractContextManager["Guide"]:
        """Return a context that gives the guide to parse with now.

        That may be another object, since a user may have changed a network since the last time.
        """
        return nullcontext(self)

    @abstractmethod
    def scorer(self, batch: Batch, given_arcs: Arcs | None, /) -> Scorer:
        """Set to work on a batch, which has these arcs from the user or from earlier passes."""

    def single_sentence_scorer(self, window: Window) -> SingleSentenceScorer | None:
        """Set to work on one sentence, or return None if a batch of one is as quick."""
        return None

    def pretrained_encoder(self) -> Any:
        """Return the guide's `UnpaddedEncoder`, for a component that reads it too, or None."""
        return None

    @abstractmethod
    def arrays(self) -> dict[str, np.ndarray]:
        """Return the weights that the model file keeps."""


class ReadyGuide(Guide):
    """A guide for just one batch, whose scorer has been made already."""

    def __init__(
        self, blueprint: Blueprint, step: int, addresses: Sequence[Address], scorer: Scorer
    ) -> None:
        super().__init__(blueprint, step)
        self.addresses, self.ready = addresses, scorer

    def batches(self, lengths: np.ndarray) -> Iterable[Sequence[int]]:
        return [range(len(lengths))]

    def scorer(self, batch: Batch, given_arcs: Arcs | None) -> Scorer:
        return self.ready

    def arrays(self) -> dict[str, np.ndarray]:
        return {}
