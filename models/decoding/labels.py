"""Giving each arc the best label that its pass allows. A label that is there already stays."""

import numpy as np

from ...parser.tree import NONE
from .choice import best
from .confidence import Confidences
from .guide import Labeller, LateLabeller, Scorer
from .lockstep import Lockstep


class Labels:
    def __init__(
        self, state: Lockstep, scorer: Scorer, step: int, confidences: Confidences
    ) -> None:
        self.state, self.scorer, self.confidences = state, scorer, confidences
        self.allowed = state.batch.blueprint.allowed_labels[step]
        self.default = state.batch.blueprint.root_labels[step][0]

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
                part = words[start : start + self.scorer.arcs_at_once]
                scores = self.scorer.labels_after(heads[part], part)
                self._choose(part, scores, heads[part] == batch.root_of[part])
        label[words[label[words] == NONE]] = self.default
        return label

    def _choose(self, words: np.ndarray, scores: np.ndarray, at_root: np.ndarray) -> None:
        label, chosen = self.state.label, scores.argmax(1)
        # Masking costs as much as the rest, and the best label is nearly always allowed.
        unfit = ~self.allowed[at_root.astype(int), chosen]
        if len(rows := np.flatnonzero(unfit | np.isnan(scores[np.arange(len(words)), chosen]))):
            chosen[rows] = best(scores[rows], self.allowed.take(at_root[rows], 0))
        label[words] = np.where(label[words] == NONE, chosen, label[words])
        if self.confidences.wanted:
            self.confidences.add_labels(words, scores, self.allowed.take(at_root, 0))
