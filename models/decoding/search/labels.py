"""Giving each arc the best label that its pass allows. A label that is there already stays."""

import numpy as np

from ....parser.tree import NONE
from ..guide import Labeller, LateLabeller, Scorer
from ..states.choice import best
from ..states.lockstep import Lockstep
from .confidence import Confidences


class Labels:
    """Fills in `state.label`, during the search for a `Labeller` and otherwise after it.

    Attributes:
        scores: With `keep_scores`, the guide's scores for each word's arc: (nodes, labels).
    """

    def __init__(
        self,
        state: Lockstep,
        scorer: Scorer,
        step: int,
        confidences: Confidences,
        keep_scores: bool,
    ) -> None:
        batch, blueprint = state.batch, state.batch.blueprint
        self.state, self.scorer, self.confidences = state, scorer, confidences
        self.allowed = blueprint.allowed_labels[step]
        self.commonest_root_label = blueprint.root_labels[step][0]
        self.scores = None
        if keep_scores:
            self.scores = np.zeros((batch.size, len(blueprint.labels)), np.float32)

    def after_step(self, scorer: Labeller, actions: np.ndarray, attached: np.ndarray) -> None:
        """Label the arcs that this step built."""
        if len(rows := np.flatnonzero(attached != NONE)):
            scores = scorer.labels_now(rows, actions[rows])
            self._choose(attached[rows], scores, self.state.at_root(attached[rows]))

    def after_search(self, heads: np.ndarray) -> np.ndarray:
        """Label the other arcs, and return all labels by node."""
        batch, label = self.state.batch, self.state.label
        words = batch.words[heads[batch.words] != NONE]
        if isinstance(self.scorer, LateLabeller):
            for start in range(0, len(words), self.scorer.arcs_at_once):
                some = words[start : start + self.scorer.arcs_at_once]
                scores = self.scorer.labels_after(heads[some], some)
                self._choose(some, scores, heads[some] == batch.root_of[some])
        label[words[label[words] == NONE]] = self.commonest_root_label  # a forest's spare roots
        return label

    def _choose(self, words: np.ndarray, scores: np.ndarray, at_root: np.ndarray) -> None:
        label, chosen = self.state.label, scores.argmax(1)
        # Masking costs as much as the rest, and the best label is nearly always allowed.
        unfit = ~self.allowed[at_root.astype(int), chosen]
        if len(rows := np.flatnonzero(unfit | np.isnan(scores[np.arange(len(words)), chosen]))):
            chosen[rows] = best(scores[rows], self.allowed.take(at_root[rows], 0))
        label[words] = np.where(label[words] == NONE, chosen, label[words])
        if self.scores is not None:
            self.scores[words] = scores
        if self.confidences.wanted:
            self.confidences.add_labels(words, scores, self.allowed.take(at_root, 0))
