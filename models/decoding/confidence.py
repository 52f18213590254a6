"""How sure a guide is of each arc."""

import numpy as np


def top_probability(masked: np.ndarray) -> np.ndarray:
    return 1 / np.exp(masked - masked.max(1, keepdims=True)).sum(1)


class Confidences:
    """A word's confidence is the product of the probabilities of its label and of the transitions
    taken while it was headless on top of the stack or in front of the buffer."""

    def __init__(self, nodes: int, wanted: bool) -> None:
        self.values, self.wanted = np.ones(nodes), wanted
        self.trail: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def add_transitions(self, focus: np.ndarray, attached: np.ndarray, masked: np.ndarray) -> None:
        if self.wanted:
            self.trail.append((focus, attached, masked))

    def add_labels(self, words: np.ndarray, masked: np.ndarray) -> None:
        if self.wanted:
            self.values[words] *= top_probability(masked)

    def by_node(self) -> np.ndarray:
        values = self.values.copy()
        if self.trail:
            focus, attached, masked = map(np.concatenate, zip(*self.trail, strict=True))
            moments, settled = np.arange(len(focus)), np.full(len(values), len(focus))
            settled[attached] = moments
            headless = moments[:, None] <= settled[focus]
            np.multiply.at(values, focus, np.where(headless, top_probability(masked)[:, None], 1))
        return values
