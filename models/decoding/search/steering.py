"""Narrowing the legal transitions, to fit given arcs and the words that take no dependents."""

from typing import NamedTuple

import numpy as np

from ....parser.tree import NONE
from ..states.batch import Arcs
from ..states.choice import best
from ..states.lockstep import Lockstep


class Steering(NamedTuple):
    """What a pass must respect, beyond its system's preconditions.

    Attributes:
        given_arcs: The user's arcs, or those of earlier passes.
        leaves: By node, whether its tag is that of a word without dependents.
    """

    given_arcs: Arcs | None = None
    leaves: np.ndarray | None = None

    def fitting_given_arcs(self, state: Lockstep, legal: np.ndarray) -> np.ndarray:
        """Narrow the legal transitions to those that fit the given arcs, where any do.

        The arcs are kept whatever the guide picks. This only keeps its stack in step with them:
        a word waits for a given head that is still unread, and takes one that is at hand unless
        that would remove it before its own dependents.
        """
        if self.given_arcs is None:
            return legal
        heads, words = state.arcs(legal)
        wanted, front = self.given_arcs.heads[words], state.focus()[:, 1:]
        fitting = legal & ((wanted == heads) | (wanted <= front))
        due = legal & (wanted == heads) & (words != NONE) & state.system.eager
        return _narrowed(_narrowed(legal, fitting), due)

    def best(self, state: Lockstep, scores: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """Return each sentence's best transition among those that `sparing_leaves` allows."""
        actions = state.best(scores, allowed)
        if self.leaves is not None and state.extends_any(self.leaves, actions):  # seldom
            return best(scores, self.sparing_leaves(state, allowed))
        return actions

    def sparing_leaves(self, state: Lockstep, allowed: np.ndarray) -> np.ndarray:
        """Leave out the transitions that hang any word but a leaf on a leaf, if others remain."""
        if self.leaves is None:
            return allowed
        head_is_leaf, word_is_leaf = self.leaves[state.arcs(allowed)]
        return _narrowed(allowed, allowed & (word_is_leaf | ~head_is_leaf))


def _narrowed(allowed: np.ndarray, narrower: np.ndarray) -> np.ndarray:
    """Each row of `narrower`, unless it allows nothing."""
    return np.where(narrower.any(1, keepdims=True), narrower, allowed)
