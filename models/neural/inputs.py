"""Sentences to the tensors that the encoder reads. This needs no trainable weights."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...parser.tree import NONE
from ..decoding.batch import Arcs, Batch, by_length
from ..decoding.word_inputs import given_kinds, vector_numbers, vector_rows
from ..encoders.description import EncoderDescription
from ..encoders.subwords import Subwords, WordEncoder, subword_shares
from ..spec.blueprint import Blueprint
from .tensors import Device, Padding, indices, moved
from .transformer import Pieces

PIECES_PER_CALL = 4096


class Inputs(NamedTuple):
    """What a BiLSTM network reads of some sentences.

    Nodes are each sentence's ROOT and words in turn, and a last one for "no token".
    """

    values: Tensor  # (nodes, columns): the vocabulary's numbers
    padding: Padding
    given: Tensor | None  # (nodes,): in a later pass, the label and side of an arc that is there
    vectors: Tensor | None  # (nodes,): the row among the pretrained vectors
    pieces: list[Pieces]  # the subwords, if a transformer has yet to read them
    words: Tensor | None = None  # (words,): each word's node, if there is a transformer
    encoded: Tensor | None = None  # (words, layers, width): what the transformer gave for them

    def to(self, device: Device, non_blocking: bool = True) -> "Inputs":
        """Return a copy with every tensor on `device`."""
        return moved(self, device)


class InputReader:
    """Makes the `Inputs` of one pass.

    Args:
        blueprint: The model.
        step: The index of the pass.
        tokenizer: That of the model's transformer, as JSON, if its subwords are wanted.
        frozen: Gives the transformer's vectors instead, if it is not being trained.
    """

    def __init__(
        self,
        blueprint: Blueprint,
        step: int,
        tokenizer: str = "",
        frozen: WordEncoder | None = None,
    ) -> None:
        self.step, self.rows, self.frozen = step, vector_numbers(blueprint), frozen
        self.subwords: Subwords | None = None
        if not frozen and (description := EncoderDescription.of(blueprint)):
            self.subwords = Subwords(tokenizer or description.tokenizer, description)
            self.padding_id = description.config.get("pad_token_id") or 0

    def __deepcopy__(self, memo: dict[int, Any]) -> "InputReader":
        return self  # it never changes, and may be large

    def __call__(self, batch: Batch, given: Arcs | None) -> Inputs:
        inputs = Inputs(
            indices(batch.values),
            Padding.of(batch),
            indices(given_kinds(batch, given)) if self.step else None,
            indices(vector_rows(batch, self.rows)) if self.rows else None,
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
            shape = len(group), lengths[group[0]]
            ids, owners = np.full(shape, self.padding_id), np.full(shape, NONE)
            mask = np.zeros(shape, int)
            for row, window in enumerate(windows[k] for k in group):
                filled = row, slice(len(window.ids))
                ids[filled], owners[filled], mask[filled] = window.ids, window.words, 1
            weights = torch.from_numpy(shares[owners])
            calls.append(Pieces(indices(ids), indices(mask), indices(owners.clip(0)), weights))
        return calls
