"""Words to vectors in context: summed attribute embeddings under a BiLSTM."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from ...data.vocabulary import ABSENT
from ...parser.tree import NONE
from ..batch import Arcs, Batch
from ..blueprint import Blueprint
from .network import embedding_table
from .pretrained import pretrained_modules

BOUND = 4.0  # embeddings are normalised and clipped, so that int8 needs no calibration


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

    def forward(self, batch: Batch, given: Arcs | None) -> Tensor:
        device = self.table.device
        values = torch.as_tensor(batch.values, device=device)  # (nodes, columns)
        present = torch.as_tensor(batch.values != ABSENT, device=device)
        if self.training:  # drop whole attributes
            draws = torch.rand(len(values), len(self.rates), device=device)
            present &= (draws >= torch.tensor(self.rates, device=device))[:, self.attribute_of]
        weights = present.to(self.table.dtype)
        total = nn.functional.embedding_bag(
            values, self.table, mode="sum", per_sample_weights=weights
        )
        for module in self.sources:
            total = total + module(batch)
        if self.given is not None:
            kinds = np.zeros(batch.size, int)
            if given:
                rightward = given.heads < np.arange(batch.size)
                kinds = np.where(given.labels == NONE, 0, 2 + 2 * given.labels + rightward)
            total = total + nn.functional.embedding(
                torch.as_tensor(kinds, device=device), self.given
            )
        return nn.functional.layer_norm(total, total.shape[1:]).clamp(-BOUND, BOUND)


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

    def __init__(self, inputs: int, width: int, layers: int, dropout: float) -> None:
        super().__init__()
        sizes = [inputs, *[2 * width] * (layers - 1)]
        self.rightward = nn.ModuleList(nn.LSTM(size, width) for size in sizes)
        self.leftward = nn.ModuleList(nn.LSTM(size, width) for size in sizes)
        self.dropout = dropout

    def drop(self, grid: Tensor) -> Tensor:
        """Dropout with one mask a sentence."""
        if not self.training:
            return grid
        return grid * nn.functional.dropout(grid.new_ones(grid.shape[1:]), self.dropout)

    def forward(self, flat: Tensor, padding: Padding) -> Tensor:
        grid = padding.pad(flat)  # (position, sentence, width)
        for rightward, leftward in zip(self.rightward, self.leftward, strict=True):
            grid = self.drop(grid)
            backward = padding.mirror(leftward(padding.mirror(grid))[0])
            grid = torch.cat([rightward(grid)[0], backward], 2)
        return padding.unpad(self.drop(grid))
