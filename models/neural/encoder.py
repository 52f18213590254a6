"""Tensors to vectors in context: summed attribute embeddings under a BiLSTM."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from ...data.features.vocabulary import ABSENT
from ..spec.blueprint import Blueprint
from ..spec.config import BOUND, EPSILON, NetworkConfig
from .inputs import Inputs
from .modules import Dropout, constant, embedding_table, summed_rows
from .pretrained import pretrained_modules
from .tensors import Padding

GRAMMATICAL = ("upos", "xpos", "feats", "morph", "shape")  # these do not give the word away


class Embedder(nn.Module):
    def __init__(self, blueprint: Blueprint, step: int, lender: "Embedder | None") -> None:
        super().__init__()
        vocabulary, config = blueprint.vocabulary, blueprint.config.network
        self.table = embedding_table(vocabulary.size, config.embedding, 0.1)
        # An ensemble holds its pretrained inputs once, in the member that lends them.
        self.pretrained = nn.ModuleDict({} if lender else pretrained_modules(blueprint))
        self.sources = tuple((lender or self).pretrained.values())
        # A later pass sees the label and the side of the arcs that are already there.
        kinds = 2 * len(blueprint.labels) + 2
        self.given = embedding_table(kinds, config.embedding, 0.1) if step else None
        self.hiding = Dropout(config.hiding)
        columns = vocabulary.columns
        self.rates = constant([config.dropout_of(name) for name in columns])
        self.telling = constant([name not in GRAMMATICAL for name in columns])
        self.attribute_of = constant([k for k, span in enumerate(columns.values()) for _ in span])

    def forward(self, inputs: Inputs) -> Tensor:
        """(nodes, embedding)"""
        kept = inputs.values != ABSENT  # (nodes, columns)
        if self.training:  # drop whole attributes
            draws = torch.rand(len(kept), 1 + len(self.rates), device=kept.device)
            hidden = (draws[:, :1] < self.hiding.rate) & self.telling
            dropped = hidden | (draws[:, 1:] < self.rates)
            kept = kept & ~dropped.index_select(1, self.attribute_of)
        total = summed_rows(self.table, inputs.values, kept)
        for source in self.sources:
            total = total + source(inputs)
        if self.given is not None and inputs.given is not None:
            total = total + nn.functional.embedding(inputs.given, self.given)
        return nn.functional.layer_norm(total, total.shape[1:], eps=EPSILON).clamp(-BOUND, BOUND)


def in_one_buffer(weights: Sequence[Tensor]) -> list[Tensor]:
    """The same weights end to end in memory, which is how cuDNN takes them without a warning."""
    parts = torch.cat([each.flatten() for each in weights]).split([w.numel() for w in weights])
    return [part.view(each.shape) for part, each in zip(parts, weights, strict=True)]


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
        recurrent = self.drop_weights(lstm.weight_hh_l0)
        weights = [lstm.weight_ih_l0, recurrent, lstm.bias_ih_l0, lstm.bias_hh_l0]
        start = grid.new_zeros(1, grid.shape[1], lstm.hidden_size)
        return torch.lstm(
            grid,
            (start, start),
            weights if grid.is_cpu else in_one_buffer(weights),
            has_biases=True,
            num_layers=1,
            dropout=0.0,
            train=torch.is_grad_enabled(),  # even in eval mode, or cuDNN refuses a backward pass
            bidirectional=False,
            batch_first=False,
        )[0]

    def forward(self, flat: Tensor, padding: Padding) -> Tensor:
        """(nodes, embedding) to (positions, sentences, width)"""
        grid = padding.pad(flat)
        for rightward, leftward in zip(self.rightward, self.leftward, strict=True):
            grid = self.drop(grid)
            backward = padding.mirror(self.read(leftward, padding.mirror(grid)))
            grid = torch.cat([self.read(rightward, grid), backward], 2)
        return self.drop(grid)
