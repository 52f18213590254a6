"""Sentences to the tensors that the encoder reads. This needs no weights."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...data.extras import require
from ...data.features.attributes import canonical
from ..decoding.batch import Arcs, Batch, by_length
from ..decoding.word_inputs import given_kinds, vector_numbers, vector_rows
from ..spec.blueprint import Blueprint
from .tensors import Device, Padding, indices, moved

MAX_PIECES = 16  # subwords read of one word
PIECES_PER_CALL = 4096


class Pieces(NamedTuple):
    """Windows of subwords for one call of a transformer. All are (windows, subwords)."""

    ids: Tensor
    mask: Tensor
    owners: Tensor  # the node that a subword is read for
    shares: Tensor  # one over that node's subwords; 0 for context and padding


class Inputs(NamedTuple):
    values: Tensor  # (nodes, columns): the vocabulary's numbers
    padding: Padding
    given: Tensor | None  # (nodes,): in a later pass, the label and side of an arc that is there
    vectors: Tensor | None  # (nodes,): the row among the pretrained vectors
    pieces: list[Pieces]

    def to(self, device: Device, non_blocking: bool = True) -> "Inputs":
        return moved(self, device)


class InputReader:
    def __init__(self, blueprint: Blueprint, step: int) -> None:
        self.step, self.rows = step, vector_numbers(blueprint)
        transformer = blueprint.pretrained.get("transformer")
        self.subwords = Subwords(transformer) if transformer else None

    def __deepcopy__(self, memo: dict[int, Any]) -> "InputReader":
        return self  # it never changes, and may be large

    def __call__(self, batch: Batch, given: Arcs | None) -> Inputs:
        return Inputs(
            indices(batch.values),
            Padding.of(batch),
            indices(given_kinds(batch, given)) if self.step else None,
            indices(vector_rows(batch, self.rows)) if self.rows else None,
            self.subwords(batch) if self.subwords else [],
        )


def windows_over(length: int, size: int) -> list[tuple[range, range]]:
    """Overlapping windows over `length` subwords, each with the part that is read from it."""
    margin, found, done = size // 4, [], 0
    while done < length:
        start = max(min(done - margin, length - size), 0)
        end = min(start + size, length)
        found.append((range(start, end), range(done, end if end == length else end - margin)))
        done = found[-1][1].stop
    return found


class Subwords:
    def __init__(self, transformer: dict[str, Any]) -> None:
        tokenizers = require("tokenizers", "transformers")
        self.tokenizer = tokenizers.Tokenizer.from_str(transformer["tokenizer"])
        probe = self.tokenizer.encode("a")
        inner = [k for k, sequence in enumerate(probe.sequence_ids) if sequence is not None]
        self.opening, self.closing = probe.ids[: inner[0]], probe.ids[inner[-1] + 1 :]
        self.window = max(transformer["window"] - len(self.opening) - len(self.closing), 1)
        self.padding = transformer["config"].get("pad_token_id") or 0

    def _windows(self, batch: Batch) -> list[tuple[list[int], list[int]]]:
        """Windows of subwords, with the node that each one is read for, or the spare last one."""
        windows, spare = [], batch.size - 1
        for sentence, root in zip(batch.sentences, batch.roots.tolist(), strict=True):
            ids, nodes = [], []
            for node, form in enumerate(sentence.forms, root + 1):
                text = " " + canonical(form[:200])  # byte-level tokenizers mark the space
                pieces = self.tokenizer.encode(text, add_special_tokens=False).ids[:MAX_PIECES]
                ids += pieces
                nodes += [node] * len(pieces)
            for span, read in windows_over(len(ids), self.window):
                owners = [nodes[k] if k in read else spare for k in span]
                inputs = self.opening + ids[span.start : span.stop] + self.closing
                windows.append((inputs, [spare] * len(self.opening) + owners))
        return windows

    def __call__(self, batch: Batch) -> list[Pieces]:
        windows, calls = self._windows(batch), []
        read = np.array([node for _, nodes in windows for node in nodes], int)
        share = 1 / np.maximum(np.bincount(read, minlength=batch.size), 1).astype(np.float32)
        share[-1] = 0
        for group in by_length([len(ids) for ids, _ in windows], PIECES_PER_CALL, PIECES_PER_CALL):
            shape = len(group), len(windows[group[0]][0])
            ids, owners = np.full(shape, self.padding), np.full(shape, batch.size - 1)
            mask = np.zeros(shape, int)
            for row, (inputs, nodes) in enumerate(windows[k] for k in group):
                ids[row, : len(inputs)], mask[row, : len(inputs)] = inputs, 1
                owners[row, : len(nodes)] = nodes
            shares = torch.from_numpy(share[owners])
            calls.append(Pieces(indices(ids), indices(mask), indices(owners), shares))
        return calls
