"""Scoring transitions on the host, from tokens that a network has projected once for each address.

The state machines run here too, so no transition waits for a device or pays for a call into it.
"""

from collections.abc import Sequence

import numpy as np

from ...parser.features import Address
from .guide import LateLabeller
from .states.lockstep import Lockstep

STATES = 256  # at a time, so that they stay in the processor's cache
ZERO = np.array(0, np.float32)


class SlotScorer(LateLabeller):
    """Scores a state by adding up one precomputed row for the token at each address.

    Args:
        slots: Each node's projection for each address: (nodes, addresses * hidden).
        weight: The output layer's: (transitions, hidden / 2).
        bias: The output layer's: (transitions,).
    """

    def __init__(
        self, addresses: Sequence[Address], slots: np.ndarray, weight: np.ndarray, bias: np.ndarray
    ) -> None:
        self.addresses, self.weight, self.bias = addresses, np.ascontiguousarray(weight.T), bias
        self.rows = slots.reshape(len(slots) * len(addresses), 2, -1)  # gates, and values
        self.offsets = np.arange(len(addresses))[:, None]

    def transitions(self, state: Lockstep, legal: np.ndarray) -> np.ndarray:
        nodes, count = state.nodes(self.addresses), len(self.addresses)
        # NONE counts from the end, where its rows are.
        rows, scores = nodes.T * count + self.offsets, []
        for start in range(0, len(nodes), STATES):
            first, *others = rows[:, start : start + STATES]
            hidden = self.rows.take(first, 0)
            for own in others:
                hidden += self.rows.take(own, 0)
            scores.append(self._scores(hidden.swapaxes(0, 1)))
        return np.concatenate(scores)

    def _scores(self, hidden: np.ndarray) -> np.ndarray:
        """From summed rows, (2, states, hidden / 2), whose first half gates the second."""
        gated = np.maximum(hidden[0], ZERO)
        gated *= hidden[1]
        scores = gated.dot(self.weight)
        scores += self.bias
        return scores
