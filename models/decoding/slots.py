"""Scoring transitions on the host, from tokens that a network has projected once for each address.

The state machines run here too, so no transition waits for a device or pays for a call into it.
"""

from collections.abc import Sequence

import numpy as np

from ...parser.features import Address
from .guide import LateLabeller
from .lockstep import Lockstep

ZERO = np.array(0, np.float32)


class SlotScorer(LateLabeller):
    """`slots` is (nodes, addresses * hidden). `weight` and `bias` are the output layer's."""

    def __init__(
        self, addresses: Sequence[Address], slots: np.ndarray, weight: np.ndarray, bias: np.ndarray
    ) -> None:
        self.addresses, self.weight, self.bias = addresses, weight.T, bias
        self.rows = slots.reshape(len(slots) * len(addresses), -1)
        self.offsets = np.arange(len(addresses))[:, None]

    def transitions(self, state: Lockstep, legal: np.ndarray) -> np.ndarray:
        rows = state.nodes(self.addresses).T * len(self.addresses) + self.offsets
        hidden = np.add.reduce(self.rows.take(rows, 0))  # NONE counts from the end, as it should
        half = len(self.weight)
        gated = np.maximum(hidden[:, :half], ZERO)
        gated *= hidden[:, half:]
        return gated @ self.weight + self.bias
