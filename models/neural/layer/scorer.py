"""The scores that a `ParserLayer` gives while one batch is being parsed."""

from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ....parser.features import Address
from ...decoding.slots import SlotScorer
from ..modules import full_precision
from ..tensors import indices, to_numpy


def combine(projected: Tensor, nodes: Tensor) -> Tensor:
    """Compute the hidden layer of states or arcs, each of which is a few tokens in fixed roles.

    The tokens' projections for their roles are summed. The first half of the sum then gates the
    second: being a product, the result can tell whether the tokens agree or clash.

    Args:
        projected: Each token's projection for every role, (tokens, roles * hidden).
        nodes: The token in each role, (rows, roles).

    Returns:
        The hidden layers, (rows, hidden / 2).
    """
    roles = nodes.shape[1]
    table = projected.reshape(len(projected) * roles, -1)
    rows = nodes * roles + torch.arange(roles, device=nodes.device)
    summed = table.index_select(0, rows.flatten()).unflatten(0, rows.shape).sum(1)
    gate, value = summed.chunk(2, 1)
    return gate.relu() * value


class LayerScorer(SlotScorer):
    """Scores a batch's transitions on the host, and its labels on the layer's device.

    All projections are brought to the host at the start, so no transition waits for the device.

    Args:
        layer: The `ParserLayer`.
        tokens: The vector of each node, (nodes, width).

    Attributes:
        tag_scores: By column, the logits of any taggers, (nodes, values). The network sets them.
    """

    def __init__(self, layer: Any, tokens: Tensor) -> None:
        addresses = [Address.parse(address) for address in layer.system.addresses]
        slots, output = to_numpy(layer.slots(tokens)), layer.transition_output
        super().__init__(addresses, slots, to_numpy(output.weight), to_numpy(output.bias))
        self.layer, self.tokens = layer, tokens
        self.tag_scores: dict[str, np.ndarray] = {}

    @cached_property
    def arc_ends(self) -> Tensor:
        """Each token's projections as a head and as a dependent, (nodes, 2 * hidden)."""
        return self.layer.arc_ends(self.tokens.to(self.layer.arc_ends.weight.dtype))

    @torch.no_grad()
    def labels_after(self, heads: np.ndarray, words: np.ndarray) -> np.ndarray:
        """Return the label logits of the arcs from `heads` to `words`: (arcs, labels)."""
        arcs = indices(np.stack([heads, words], 1)).to(self.tokens.device)
        with full_precision(arcs.device):
            return to_numpy(self.layer.label_output(combine(self.arc_ends, arcs)))

    def tags(self) -> dict[str, np.ndarray]:
        """Return the logits of each predicted column: (nodes, values)."""
        return self.tag_scores
