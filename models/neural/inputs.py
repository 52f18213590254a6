"""Sentences to the tensors that the encoder reads. This needs no trainable weights."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...parser.tree import NONE
from ..decoding.states.batch import Arcs, Batch, by_length
from ..decoding.states.word_inputs import given_kinds, vector_numbers, vector_rows
from ..encoders.description import EncoderDescription
from ..encoders.subwords import Subwords, WordEncoder, subword_shares
from ..spec.blueprint import Blueprint
from .pretrained.transformer import Pieces
from .tensors import Device, Padding, indices, moved

PIECES_PER_CALL = 4096  # subwords, with padding, that a transformer reads at a time


class Inputs(NamedTuple):
    """What a BiLSTM network reads of some sentences.

    Nodes are each sentence's ROOT and words in turn, and a last one for "no token".

    Attributes:
        values: The vocabulary's number for each attribute of a node, (nodes, columns).
        padding: Where each node lies among the padded sentences.
        given: In a later pass, the label and the side of the arc that a node has already, as one
            number, (nodes,).
        vectors: Each node's row among the pretrained word vectors, if there are any, (nodes,).
        pieces: The subwords, if a transformer has yet to read them.
        words: Each word's node, if there is a transformer, (words,).
        encoded: What the transformer gave for the words, once it has run, (words, layers, width).
    """

    values: Tensor
    padding: Padding
    given: Tensor | None
    vectors: Tensor | None
    pieces: list[Pieces]
    words: Tensor | None = None
    encoded: Tensor | None = None

    def to(self, device: Device, non_blocking: bool = True) -> "Inputs":
        """Return a copy with every tensor on `device`. Copies to CUDA never block."""
        return moved(self, device)


class InputReader:
    """Makes the `Inputs` of one pass.

    Args:
        pass_index: Which pass reads them, from 0.
        tokenizer: That of the model's transformer, as JSON, if its subwords are wanted.
        frozen: Gives the transformer's vectors instead, if it is not being trained.
    """

    def __init__(
        self,
        blueprint: Blueprint,
        pass_index: int,
        tokenizer: str = "",
        frozen: WordEncoder | None = None,
    ) -> None:
        self.pass_index, self.frozen = pass_index, frozen
        self.vector_numbers = vector_numbers(blueprint)
        self.subwords: Subwords | None = None
        if not frozen and (description := EncoderDescription.of(blueprint)):
            self.subwords = Subwords(tokenizer or description.tokenizer, description)
            self.padding_id = description.config.get("pad_token_id") or 0

    def __deepcopy__(self, memo: dict[int, Any]) -> "InputReader":
        return self  # it never changes, and may be large

    def __call__(self, batch: Batch, given_arcs: Arcs | None) -> Inputs:
        """Return the tensors of a batch, on the CPU. Only a later pass reads `given_arcs`."""
        numbers = self.vector_numbers
        inputs = Inputs(
            values=indices(batch.values),
            padding=Padding.of(batch),
            given=indices(given_kinds(batch, given_arcs)) if self.pass_index else None,
            vectors=indices(vector_rows(batch, numbers)) if numbers else None,
            pieces=[],
        )
        if self.frozen:
            encoded = torch.from_numpy(self.frozen([each.forms for each in batch.sentences]))
            return inputs._replace(words=indices(batch.words), encoded=encoded)
        if self.subwords:
            pieces = self._pieces(self.subwords, batch)
            return inputs._replace(words=indices(batch.words), pieces=pieces)
        return inputs

    def _pieces(self, subwords: Subwords, batch: Batch) -> list[Pieces]:
        """Pad the batch's windows of subwords, in groups of similar length."""
        windows = subwords.windows([each.forms for each in batch.sentences])
        shares, calls = subword_shares(windows, len(batch.words)), []
        lengths = [len(window.ids) for window in windows]
        for group in by_length(lengths, PIECES_PER_CALL, PIECES_PER_CALL):
            shape = len(group), lengths[group[0]]  # a group's longest window comes first
            ids, owners = np.full(shape, self.padding_id), np.full(shape, NONE)
            mask = np.zeros(shape, int)
            for row, window in enumerate(windows[k] for k in group):
                filled = row, slice(len(window.ids))
                ids[filled], owners[filled], mask[filled] = window.ids, window.words, 1
            weights = torch.from_numpy(shares[owners])
            calls.append(Pieces(indices(ids), indices(mask), indices(owners.clip(0)), weights))
        return calls
