"""How sure a guide is of each arc."""

from typing import NamedTuple

import numpy as np

from ..states.choice import softmax, top_probability


class Step(NamedTuple):
    """One transition in each unfinished sentence. Every field has a row for each."""

    focus: np.ndarray  # the stack's top and the buffer's front before it, if they are asked for
    scores: np.ndarray  # by transition
    allowed: np.ndarray  # by transition
    actions: np.ndarray
    attached: np.ndarray  # the word that got its head, or NONE


class Confidences:
    """Collects the probabilities of a search's choices, for each word.

    A word's confidence is the product of the probabilities of its label and of the transitions
    taken while it was headless on top of the stack or in front of the buffer.
    """

    def __init__(self, nodes: int, wanted: bool) -> None:
        self.of_labels, self.wanted = np.ones(nodes), wanted
        self.steps: list[Step] = []

    def add_transitions(self, step: Step) -> None:
        """Note the transitions that the sentences took in one step of the search."""
        if self.wanted:
            self.steps.append(step)

    def add_labels(self, words: np.ndarray, scores: np.ndarray, allowed: np.ndarray) -> None:
        """Note that these words got the best of their allowed labels."""
        self.of_labels[words] *= top_probability(scores, allowed)

    def by_node(self) -> np.ndarray:
        """Return the confidences, which are all 1 if none were wanted."""
        values = self.of_labels.copy()
        if not self.steps:
            return values
        taken = Step(*map(np.concatenate, zip(*self.steps, strict=True)))  # a row a transition
        times = np.arange(len(taken.actions))
        attached_at = np.full(len(values), len(times))
        attached_at[taken.attached] = times
        was_headless = times[:, None] <= attached_at[taken.focus]
        probabilities = softmax(taken.scores, taken.allowed)[times, taken.actions, None]
        factors = np.where(was_headless, probabilities, 1.0)
        np.multiply.at(values, taken.focus.ravel(), factors.ravel().astype(float))
        return values
