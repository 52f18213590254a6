"""How sure a guide is of each arc."""

import math
from itertools import compress

import numpy as np

from .choice import softmax, top_probability
from .lockstep import Rows


class Confidences:
    """A word's confidence is the product of the probabilities of its label and of the transitions
    taken while it was headless on top of the stack or in front of the buffer."""

    def __init__(self, nodes: int, wanted: bool) -> None:
        self.values, self.wanted = np.ones(nodes), wanted
        self.trail: list[tuple[Rows, Rows, np.ndarray, Rows, Rows]] = []

    def add_transitions(
        self, focus: Rows, attached: Rows, scores: np.ndarray, allowed: Rows, actions: Rows
    ) -> None:
        if self.wanted:
            self.trail.append((focus, attached, scores, allowed, actions))

    def add_labels(self, words: np.ndarray, scores: np.ndarray, allowed: np.ndarray) -> None:
        if self.wanted:
            self.values[words] *= top_probability(scores, allowed)

    def by_node(self) -> np.ndarray:
        values = self.values.copy()
        if self.trail and isinstance(self.trail[0][0], list):
            return values * self._of_one_sentence()
        if self.trail:
            columns = map(np.concatenate, zip(*self.trail, strict=True))
            focus, attached, scores, allowed, actions = columns
            moments, settled = np.arange(len(focus)), np.full(len(values), len(focus))
            settled[attached] = moments
            headless = moments[:, None] <= settled[focus]
            factors = np.where(headless, softmax(scores, allowed)[moments, actions, None], 1.0)
            np.multiply.at(values, focus.ravel(), factors.ravel().astype(float))
        return values

    def _of_one_sentence(self) -> list[float]:
        """The same for the greedy steps of `Alone`, in half the time."""
        factors, settled = [1.0] * len(self.values), set()
        for (focus,), (word,), scores, (allowed,), _ in self.trail:
            row = list(compress(scores.tolist()[0], allowed))
            top, total = max(row), 0.0
            for score in row:
                total += math.exp(score - top)
            for node in focus:
                if node not in settled:
                    factors[node] /= total
            settled.add(word)
        return factors
