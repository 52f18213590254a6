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
from .modules import Dropout, constant, embedding_table, full_precision, summed_rows
from .pretrained.sources import WordVectors
from .pretrained.transformer import LayerMix, Transformer
from .tensors import Padding

GRAMMATICAL = ("upos", "xpos", "feats", "morph", "shape", "treebank")  # none gives the word away
UNTAGGED_WORDS = 0.15  # in a sentence whose tags are shown, since users may give only some


class Embedder(nn.Module):
    """Sums what is known of each node: its attributes' embeddings, and any pretrained inputs.

    In training it drops single attributes, and for some words all that would identify them.

    Args:
        pass_index: Which pass it belongs to, from 0.
        first_member: In an ensemble, the embedder that holds the pretrained inputs for all others.
    """

    def __init__(
        self, blueprint: Blueprint, pass_index: int, first_member: "Embedder | None"
    ) -> None:
        super().__init__()
        vocabulary, config = blueprint.vocabulary, blueprint.config.network
        self.table = embedding_table(vocabulary.size, config.embedding, 0.1)
        self.pretrained = nn.ModuleDict()
        description = EncoderDescription.of(blueprint)
        if not first_member and "vectors" in blueprint.pretrained:
            self.pretrained["vectors"] = WordVectors(config, blueprint.pretrained["vectors"])
        if not first_member and description:
            self.pretrained["transformer"] = Transformer(blueprint.config, description)
        # In a plain dict, the first member's modules do not count among this one's weights.
        self.sources: dict[str, Any] = dict((first_member or self).pretrained.items())
        # A later pass sees the label and the side of the arcs that are already there.
        arc_kinds = 2 * len(blueprint.labels) + 2
        self.given = embedding_table(arc_kinds, config.embedding, 0.1) if pass_index else None
        self.mix = None
        if description and description.mixed_layers:
            self.mix = LayerMix(config, self.sources["transformer"].shape)

        self.hiding = Dropout(config.hiding)  # only its rate is read, which training turns down
        columns = vocabulary.columns  # an attribute such as FEATS may have several
        self.dropout_rates = constant([config.dropout_of(name) for name in columns])
        self.is_lexical = constant([name not in GRAMMATICAL for name in columns])
        self.attribute_of = constant([k for k, span in enumerate(columns.values()) for _ in span])
        self.given_tags = config.given_tags if config.predict else 0
        if self.given_tags:
            self.is_upos = constant([k in columns["upos"] for k in range(vocabulary.width)])
            self.no_upos = vocabulary.numbers["upos"].get("_", vocabulary.unknown["upos"])

    @property
    def transformer(self) -> Transformer | None:
        """The pretrained encoder, whether this network or its ensemble's first member holds it."""
        return self.sources.get("transformer")

    def encoded(self, inputs: Inputs) -> Inputs:
        """Run the transformer, if there is one and the inputs do not have its vectors yet."""
        if self.transformer is None or inputs.words is None or inputs.encoded is not None:
            return inputs
        return inputs._replace(encoded=self.transformer(inputs.pieces, len(inputs.words)))

    def forward(self, inputs: Inputs) -> Tensor:
        """Return each node's normalised embedding: (nodes, embedding)."""
        values = inputs.values
        if self.training and self.given_tags:
            values = self._with_tags_hidden(inputs)
        kept = values != ABSENT  # (nodes, columns)
        if self.training:
            kept = kept & ~self._dropped_columns(len(values))
        total = summed_rows(self.table, values, kept)
        if "vectors" in self.sources:
            total = total + self.sources["vectors"](inputs)
        if inputs.words is not None:
            total = total.index_add(0, inputs.words, self._projected(inputs).to(total.dtype))
        if self.given is not None and inputs.given is not None:
            total = total + nn.functional.embedding(inputs.given, self.given)
        return nn.functional.layer_norm(total, total.shape[1:], eps=EPSILON).clamp(-BOUND, BOUND)

    def _dropped_columns(self, nodes: int) -> Tensor:
        """Draw which values to drop, a whole attribute at a time: (nodes, columns)."""
        draws = torch.rand(nodes, 1 + len(self.dropout_rates), device=self.table.device)
        for_word, for_attributes = draws[:, :1], draws[:, 1:]
        hidden = (for_word < self.hiding.rate) & self.is_lexical
        dropped = hidden | (for_attributes < self.dropout_rates)
        return dropped.index_select(1, self.attribute_of)

    def _projected(self, inputs: Inputs) -> Tensor:
        """Return what the transformer adds to each word: (words, embedding)."""
        encoded: Any = self.encoded(inputs).encoded
        encoded = encoded.to(self.table.dtype)
        if self.mix is not None:
            return self.mix(encoded)
        has_subwords = encoded.any(2)
        return self.sources["transformer"].projection(encoded[:, 0]) * has_subwords

    def _with_tags_hidden(self, inputs: Inputs) -> Tensor:
        """Return the values with UPOS as in untagged input, but for a share of the sentences.

        So a tagger learns both to follow tags that the user gives, and to do without them.
        """
        values, sentences = inputs.values, inputs.padding.real.shape[1]
        by_sentence = torch.rand(sentences, device=values.device) < self.given_tags
        shown = by_sentence[inputs.padding.cells % sentences]
        shown = nn.functional.pad(shown, (0, 1))  # the last node is in no sentence
        shown = shown & (torch.rand(len(values), device=values.device) >= UNTAGGED_WORDS)
        hidden = ~shown[:, None] & self.is_upos & (values >= RESERVED)  # ROOT keeps its own value
        return values.masked_fill(hidden, self.no_upos)


def in_one_buffer(weights: Sequence[Tensor]) -> list[Tensor]:
    """Copy weights so that they lie end to end in memory. cuDNN warns of any that do not."""
    flat = torch.cat([each.flatten() for each in weights]).split([w.numel() for w in weights])
    return [piece.view(each.shape) for piece, each in zip(flat, weights, strict=True)]


class BiLstm(nn.Module):
    """Stacked bidirectional LSTMs over padded sentences.

    Each direction is its own LSTM, and the leftward one reads mirrored sentences. Padding then
    never comes before a word, without the cost of packed sequences.

    Args:
        config: Its `embedding`, `lstm`, `layers`, `dropout` and `recurrent_dropout` are read.
    """

    def __init__(self, config: NetworkConfig) -> None:
        super().__init__()
        width = config.lstm
        sizes = [config.embedding, *[2 * width] * (config.layers - 1)]
        self.rightward = nn.ModuleList(nn.LSTM(size, width) for size in sizes)
        self.leftward = nn.ModuleList(nn.LSTM(size, width) for size in sizes)
        self.drop, self.drop_weights = Dropout(config.dropout), Dropout(config.recurrent_dropout)

    def forward(self, flat: Tensor, padding: Padding) -> Tensor:
        """Map (nodes, embedding) to vectors in context, (positions, sentences, 2 * lstm)."""
        if torch.compiler.is_compiling():
            # Torch compiles no LSTM, and would make tiny graphs of all that lies between them.
            # As a decorator, `disable` would load the compiler with this module.
            uncompiled: Any = torch.compiler.disable(self._in_safe_precision)
            return uncompiled(flat, padding)
        return self._in_safe_precision(flat, padding)

    def _in_safe_precision(self, flat: Tensor, padding: Padding) -> Tensor:
        if flat.is_cuda and _autocasts_to_bf16("cuda"):
            # Autocast runs cuDNN's LSTM in float16 whichever type it was asked for (see torch's
            # AutocastRNN.cpp). Under bf16 no one scales the loss, so small gradients would vanish.
            with full_precision(flat.device):
                return self._run_layers(flat.to(next(self.parameters()).dtype), padding)
        return self._run_layers(flat, padding)

    def _run_layers(self, flat: Tensor, padding: Padding) -> Tensor:
        grid = padding.pad(flat)
        for rightward, leftward in zip(self.rightward, self.leftward, strict=True):
            grid = self.drop(grid)
            from_right = padding.mirror(self._run_direction(leftward, padding.mirror(grid)))
            grid = torch.cat([self._run_direction(rightward, grid), from_right], 2)
        return self.drop(grid)

    def _run_direction(self, lstm: Any, grid: Tensor) -> Tensor:
        """Run one LSTM, with dropout on its recurrent weights (Merity et al. 2018)."""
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


def _autocasts_to_bf16(device_type: str) -> bool:
    enabled = torch.is_autocast_enabled(device_type)
    return enabled and torch.get_autocast_dtype(device_type) == torch.bfloat16
