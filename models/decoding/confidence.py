"""How sure a guide is of each arc."""

import numpy as np

from .choice import softmax, top_probability


class Confidences:
    """A word's confidence is the product of the probabilities of its label and of the transitions
    taken while it was headless on top of the stack or in front of the buffer."""

    def __init__(self, nodes: int, wanted: bool) -> None:
        self.values, self.wanted = np.ones(nodes), wanted
        self.trail: list[tuple[np.ndarray, ...]] = []

    def add_transitions(self, step: tuple[np.ndarray, ...]) -> None:
        """Takes a `Step` of the search."""
        if self.wanted:
            self.trail.append(step)

    def add_labels(self, words: np.ndarray, scores: np.ndarray, allowed: np.ndarray) -> None:
        self.values[words] *= top_probability(scores, allowed)

    def by_node(self) -> np.ndarray:
        values = self.values.copy()
        if self.trail:
            columns = map(np.concatenate, zip(*self.trail, strict=True))
            focus, scores, allowed, actions, attached = columns
            moments, settled = np.arange(len(focus)), np.full(len(values), len(focus))
            settled[attached] = moments
            headless = moments[:, None] <= settled[focus]
            factors = np.where(headless, softmax(scores, allowed)[moments, actions, None], 1.0)
            np.multiply.at(values, focus.ravel(), factors.ravel().astype(float))
        return values
