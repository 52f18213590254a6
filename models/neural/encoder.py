"""Words to vectors in context: summed attribute embeddings under a BiLSTM."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ...data.vocabulary import ABSENT
from ...parser.tree import NONE
from ..decoding.batch import Arcs, Batch
from ..spec.blueprint import Blueprint
from ..spec.config import NetworkConfig
from .network import Dropout, embedding_table
from .pretrained import pretrained_modules

GRAMMATICAL = ("upos", "xpos", "feats", "morph", "shape")  # these do not give the word away
BOUND = 4.0  # embeddings are normalised and clipped, so that int8 needs no calibration
EPSILON = 1e-5


class Embedder(nn.Module):
    def __init__(
        self, blueprint: Blueprint, step: int, rates: Sequence[float], lender: "Embedder | None"
    ) -> None:
        super().__init__()
        vocabulary, width = blueprint.vocabulary, blueprint.config.network.embedding
        self.table = embedding_table(vocabulary.size, width, 0.1)
        # An ensemble holds its pretrained inputs once, in the member that lends them.
        self.pretrained = nn.ModuleDict({} if lender else pretrained_modules(blueprint))
        self.sources = tuple((lender or self).pretrained.values())
        # A later pass sees the label and the side of the arcs that are already there.
        self.given = embedding_table(2 * len(blueprint.labels) + 2, width, 0.1) if step else None
        self.rates = rates
        spans = vocabulary.columns.values()
        self.attribute_of = [k for k, span in enumerate(spans) for _ in span]
        self.hiding = Dropout(blueprint.config.network.hiding)
        self.telling = [name not in GRAMMATICAL for name in vocabulary.columns]

    def forward(self, batch: Batch, given: Arcs | None) -> Tensor:
        device = self.table.device
        values = torch.as_tensor(batch.values, device=device)  # (nodes, columns)
        weights = torch.as_tensor((batch.values != ABSENT).astype(np.float32), device=device)
        if self.training:  # drop whole attributes
            draws = torch.rand(len(values), len(self.rates), device=device)
            hidden = torch.rand(len(values), 1, device=device) < self.hiding.rate
            dropped = draws < torch.tensor(self.rates, device=device)
            dropped |= hidden & torch.tensor(self.telling, device=device)
            weights *= ~dropped[:, self.attribute_of]
        total = nn.functional.embedding_bag(
            values, self.table, mode="sum", per_sample_weights=weights.to(self.table.dtype)
        )
        total = sum(self.other_inputs(batch, given), total)
        return nn.functional.layer_norm(total, total.shape[1:], eps=EPSILON).clamp(-BOUND, BOUND)

    def other_inputs(self, batch: Batch, given: Arcs | None) -> Iterator[Tensor]:
        """What is added to the attributes' embeddings: pretrained vectors, and given arcs."""
        for module in self.sources:
            yield module(batch)
        if self.given is not None:
            kinds = np.zeros(batch.size, int)
            if given:
                rightward = given.heads < np.arange(batch.size)
                kinds = np.where(given.labels == NONE, 0, 2 + 2 * given.labels + rightward)
            indices = torch.as_tensor(kinds, device=self.given.device)
            yield nn.functional.embedding(indices, self.given)


class Padding:
    """Indices between a batch's flat nodes and a (position, sentence) grid."""

    def __init__(self, batch: Batch, device: torch.device) -> None:
        count, position = len(batch.lengths), np.arange(batch.lengths.max() + 1)[:, None]
        real = position <= batch.lengths
        self.shape = real.shape
        nodes = np.where(real, batch.roots + position, batch.size - 1)
        mirror = np.where(real, batch.lengths - position, position) * count + np.arange(count)
        cells = np.zeros(batch.size - 1, int)
        cells[nodes[real]] = np.flatnonzero(real)
        self.real, self._nodes, self._mirror, self._cells = (
            torch.as_tensor(array, device=device)
            for array in (real, nodes.ravel(), mirror.ravel(), cells)
        )

    def pad(self, flat: Tensor) -> Tensor:
        return flat.index_select(0, self._nodes).unflatten(0, self.shape)

    def mirror(self, grid: Tensor) -> Tensor:
        """Reverse each sentence, leaving its padding at the end."""
        return grid.flatten(0, 1).index_select(0, self._mirror).unflatten(0, self.shape)

    def unpad(self, grid: Tensor) -> Tensor:
        return grid.flatten(0, 1).index_select(0, self._cells)


class BiLstm(nn.Module):
    """Each direction is its own LSTM, and the backward one reads mirrored sentences. Padding
    then never comes before a word, without the cost of packed sequences."""

    def __init__(self, config: NetworkConfig) -> None:
        super().__init__()
        width = config.lstm
        sizes = [config.embedding, *[2 * width] * (config.layers - 1)]
        self.rightward = nn.ModuleList(nn.LSTM(size, width) for size in sizes)
        self.leftward = nn.ModuleList(nn.LSTM(size, width) for size in sizes)
        self.drop, self.drop_weights = Dropout(config.dropout), Dropout(config.recurrent_dropout)

    def read(self, lstm: Any, grid: Tensor) -> Tensor:
        """One direction. Training drops recurrent weights (Merity et al. 2018)."""
        if not self.drop_weights.rate:
            return lstm(grid)[0]
        start = grid.new_zeros(1, grid.shape[1], lstm.hidden_size)
        inward, recurrent, *biases = lstm.all_weights[0]
        weights = [inward, self.drop_weights(recurrent), *biases]
        # With biases, one layer, no dropout, training, one direction, position first.
        return torch.lstm(grid, (start, start), weights, True, 1, 0.0, True, False, False)[0]

    def forward(self, flat: Tensor, padding: Padding) -> Tensor:
        grid = padding.pad(flat)  # (position, sentence, width)
        for rightward, leftward in zip(self.rightward, self.leftward, strict=True):
            grid = self.drop(grid)
            backward = padding.mirror(self.read(leftward, padding.mirror(grid)))
            grid = torch.cat([self.read(rightward, grid), backward], 2)
        return padding.unpad(self.drop(grid))
