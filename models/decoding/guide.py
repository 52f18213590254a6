"""What a guide is. It sees tokens and legal transitions, and knows no particular system."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from ...data.sentences.columns import Columns
from ...parser.features import Address
from ..spec.blueprint import Blueprint
from .batch import Arcs, Batch, by_length
from .lockstep import Lockstep
from .single_sentence import SingleSentenceScorer


class Scorer(ABC):
    """A guide at work on one batch."""

    @abstractmethod
    def transitions(self, state: Lockstep, legal: np.ndarray) -> np.ndarray:
        """Scores, (sentences, transitions). A softmax turns them into confidences."""

    def tags(self) -> dict[str, np.ndarray]:
        """By node, scores for the values of each column that the guide predicts."""
        return {}


class Labeller(Scorer):
    """Labels each arc as it is built, so that later features can read the label."""

    @abstractmethod
    def labels_now(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """Label scores for arcs just built in these rows of the last `transitions` call."""


class LateLabeller(Scorer):
    """Reads only the tokens at its guide's addresses, and so labels all arcs when the trees are
    complete."""

    arcs_at_once = 1 << 20

    @abstractmethod
    def labels_after(self, heads: np.ndarray, words: np.ndarray) -> np.ndarray:
        """Label scores for the arcs from `heads` to `words`."""


class Vote(LateLabeller):
    """The mean of the members' scores."""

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
    """The learned part of one pass."""

    addresses: Sequence[Address]
    batch_words, batch_sentences = 24_000, 2048

    def __init__(self, blueprint: Blueprint, step: int) -> None:
        self.blueprint, self.step = blueprint, step

    def batches(self, lengths: np.ndarray) -> Iterable[Sequence[int]]:
        """The numbers of the sentences that are parsed together."""
        return by_length(lengths.tolist(), self.batch_words, self.batch_sentences)

    def at_work(self) -> AbstractContextManager["Guide"]:
        """The guide to parse with now. A user may have changed a network since the last time."""
        return nullcontext(self)

    @abstractmethod
    def scorer(self, batch: Batch, given: Arcs | None) -> Scorer: ...

    def single_sentence_scorer(self, words: Columns) -> SingleSentenceScorer | None:
        """For one sentence, if the guide has a quicker way than a batch of one."""
        return None

    @abstractmethod
    def arrays(self) -> dict[str, np.ndarray]:
        """What the model file keeps."""


class ReadyGuide(Guide):
    """The guide for one batch, whose scorer is there already."""

    def __init__(
        self, blueprint: Blueprint, step: int, addresses: Sequence[Address], scorer: Scorer
    ) -> None:
        super().__init__(blueprint, step)
        self.addresses, self.ready = addresses, scorer

    def batches(self, lengths: np.ndarray) -> Iterable[Sequence[int]]:
        return [range(len(lengths))]

    def scorer(self, batch: Batch, given: Arcs | None) -> Scorer:
        return self.ready

    def arrays(self) -> dict[str, np.ndarray]:
        return {}
