"""A `ParserLayer` at work on one batch."""

from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...parser.features import Address
from ..decoding.slots import SlotScorer
from .modules import full_precision
from .tensors import indices, to_numpy


def combine(projected: Tensor, nodes: Tensor) -> Tensor:
    """The hidden layer of each row of `nodes`, from tokens projected once for each column.

    (tokens, columns * hidden) and (rows, columns) give (rows, hidden / 2).
    """
    count = nodes.shape[1]
    rows = nodes * count + torch.arange(count, device=nodes.device)
    table = projected.reshape(len(projected) * count, -1)
    gate, value = table.index_select(0, rows.flatten()).unflatten(0, rows.shape).sum(1).chunk(2, 1)
    return gate.relu() * value  # a product, so that tokens can agree or clash


class LayerScorer(SlotScorer):
    """Reads the device once for all transitions, and once for all labels."""

    def __init__(self, layer: Any, tokens: Tensor) -> None:
        addresses = [Address.parse(address) for address in layer.system.addresses]
        output = layer.transition_output
        super().__init__(
            addresses, *map(to_numpy, (layer.slots(tokens), output.weight, output.bias))
        )
        self.layer, self.tokens = layer, tokens
        self.tag_scores: dict[str, np.ndarray] = {}

    @cached_property
    def ends(self) -> Tensor:
        return self.layer.arc_ends(self.tokens.to(self.layer.arc_ends.weight.dtype))

    @torch.no_grad()
    def labels_after(self, heads: np.ndarray, words: np.ndarray) -> np.ndarray:
        arcs = indices(np.stack([heads, words], 1)).to(self.tokens.device)
        with full_precision(arcs.device):
            return to_numpy(self.layer.label_output(combine(self.ends, arcs)))

    def tags(self) -> dict[str, np.ndarray]:
        return self.tag_scores
