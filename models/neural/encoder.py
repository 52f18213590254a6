"""Tensors to vectors in context: summed attribute embeddings under a BiLSTM."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from ...data.features.vocabulary import ABSENT, RESERVED
from ..encoders.description import EncoderDescription
from ..spec.blueprint import Blueprint
from ..spec.config import BOUND, EPSILON, NetworkConfig
from .inputs import Inputs
from .modules import Dropout, constant, embedding_table, summed_rows
from .pretrained import WordVectors
from .tensors import Padding
from .transformer import LayerMix, Transformer

GRAMMATICAL = ("upos", "xpos", "feats", "morph", "shape")  # these do not give the word away
UNTAGGED_WORDS = 0.15  # in a sentence whose tags are shown, since users may give only some


class Embedder(nn.Module):
    """Sums what is known of each node: its attributes' embeddings, and any pretrained inputs.

    Args:
        blueprint: The model.
        step: The index of the pass.
        lender: An ensemble's first member, which holds the pretrained inputs for all the others.
    """

    def __init__(self, blueprint: Blueprint, step: int, lender: "Embedder | None") -> None:
        super().__init__()
        vocabulary, config = blueprint.vocabulary, blueprint.config.network
        self.table = embedding_table(vocabulary.size, config.embedding, 0.1)
        self.pretrained = nn.ModuleDict()
        description = EncoderDescription.of(blueprint)
        if not lender and "vectors" in blueprint.pretrained:
            self.pretrained["vectors"] = WordVectors(config, blueprint.pretrained["vectors"])
        if not lender and description:
            self.pretrained["transformer"] = Transformer(blueprint.config, description)
        # In a plain dict, borrowed modules do not count among this one's weights.
        self.sources: dict[str, Any] = dict((lender or self).pretrained.items())
        # A later pass sees the label and the side of the arcs that are already there.
        kinds = 2 * len(blueprint.labels) + 2
        self.given = embedding_table(kinds, config.embedding, 0.1) if step else None
        self.mix = None
        if description and description.mixed_layers:
            self.mix = LayerMix(config, self.sources["transformer"].shape)

        self.hiding = Dropout(config.hiding)
        columns = vocabulary.columns
        self.rates = constant([config.dropout_of(name) for name in columns])
        self.telling = constant([name not in GRAMMATICAL for name in columns])
        self.attribute_of = constant([k for k, span in enumerate(columns.values()) for _ in span])
        self.given_tags = config.given_tags if config.predict else 0
        if self.given_tags:
            self.is_upos = constant([k in columns["upos"] for k in range(vocabulary.width)])
            self.no_upos = vocabulary.numbers["upos"].get("_", vocabulary.unknown["upos"])

    @property
    def transformer(self) -> Transformer | None:
        """The pretrained encoder, whether this network holds it or borrows it."""
        return self.sources.get("transformer")

    def encoded(self, inputs: Inputs) -> Inputs:
        """Run the transformer, if there is one and the inputs do not have its vectors yet."""
        if self.transformer is None or inputs.words is None or inputs.encoded is not None:
            return inputs
        return inputs._replace(encoded=self.transformer(inputs.pieces, len(inputs.words)))

    def forward(self, inputs: Inputs) -> Tensor:
        """Return each node's normalised embedding: (nodes, embedding)."""
        values = (
            self._with_tags_hidden(inputs) if self.given_tags and self.training else inputs.values
        )
        kept = values != ABSENT  # (nodes, columns)
        if self.training:  # drop whole attributes
            draws = torch.rand(len(kept), 1 + len(self.rates), device=kept.device)
            hidden = (draws[:, :1] < self.hiding.rate) & self.telling
            dropped = hidden | (draws[:, 1:] < self.rates)
            kept = kept & ~dropped.index_select(1, self.attribute_of)
        total = summed_rows(self.table, values, kept)
        if "vectors" in self.sources:
            total = total + self.sources["vectors"](inputs)
        if inputs.words is not None:
            total = total.index_add(0, inputs.words, self._projected(inputs).to(total.dtype))
        if self.given is not None and inputs.given is not None:
            total = total + nn.functional.embedding(inputs.given, self.given)
        return nn.functional.layer_norm(total, total.shape[1:], eps=EPSILON).clamp(-BOUND, BOUND)

    def _projected(self, inputs: Inputs) -> Tensor:
        """Return what the transformer adds to each word: (words, embedding)."""
        encoded: Any = self.encoded(inputs).encoded
        encoded = encoded.to(self.table.dtype)
        if self.mix is not None:
            return self.mix(encoded)
        has_subwords = encoded.any(2)
        return self.sources["transformer"].projection(encoded[:, 0]) * has_subwords

    def _with_tags_hidden(self, inputs: Inputs) -> Tensor:
        """Return the values with UPOS as in untagged input, but for a share of the sentences."""
        values, sentences = inputs.values, inputs.padding.real.shape[1]
        shown = torch.rand(sentences, device=values.device) < self.given_tags
        shown = nn.functional.pad(shown[inputs.padding.cells % sentences], (0, 1))  # by node
        shown = shown & (torch.rand(len(values), device=values.device) >= UNTAGGED_WORDS)
        hidden = ~shown[:, None] & self.is_upos & (values >= RESERVED)
        return values.masked_fill(hidden, self.no_upos)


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
