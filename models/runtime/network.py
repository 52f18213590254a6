"""One BiLSTM network, from the arrays of a model file. A test holds it to `BiLstmNetwork`."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...data.vocabulary import ABSENT
from ...parser.features import Address
from ..decoding.batch import Arcs, Batch
from ..decoding.slots import SlotScorer
from ..decoding.word_inputs import given_kinds
from ..spec.blueprint import Blueprint
from ..spec.config import BOUND, EPSILON
from ..spec.labels import label_parts
from ..spec.model_file import under
from .graph import Graph, Session
from .operators import MIDDLE, PINS, STEP, bilstm, first_cells, linear, stored

# What is worked on at a time, so that it stays in the processor's cache.
SENTENCES, CELLS, ROWS = 32, 2048, 128


def integers(*values: int) -> np.ndarray:
    return np.array(values, np.int64)


class RuntimeNetwork:
    def __init__(self, blueprint: Blueprint, arrays: Mapping[str, np.ndarray], int8: bool) -> None:
        self.blueprint, self.config, self.int8 = blueprint, blueprint.config.network, int8
        self.addresses = [Address.parse(address) for address in blueprint.system.addresses]
        weights = {name: array.astype(np.float32, copy=False) for name, array in arrays.items()}
        self.table, self.given = weights["embedder.table"].copy(), weights.get("embedder.given")
        self.table[ABSENT] = 0  # the network gives this row no weight
        self.output = _linear(weights, "layer.transition_output")
        self.cells = first_cells(SENTENCES, self.config.lstm)
        self.encoder, self.labeller = self._encoder(weights), self._labeller(weights)
        self.tagger = self._tagger(weights) if blueprint.tags else None

        no_token = np.tanh(weights["layer.no_token"][0])
        weight, bias = _linear(weights, "layer.slots")
        self.no_slots = weight @ no_token + bias
        self.no_token = (np.rint(no_token / STEP) + MIDDLE).astype(np.uint8) if int8 else no_token

    def _encoder(self, weights: Mapping[str, np.ndarray]) -> Session:
        graph, config = Graph(), self.config
        sums, grid = graph.input("sums", "float32", 2), graph.input("grid", "int64", 2)
        lengths, cells = graph.input("lengths", "int32", 1), graph.input("cells", "float32", 3)
        x = graph("Gather", sums, grid)  # (positions, sentences, embedding)
        shrink = np.full(config.embedding, 1 / BOUND, np.float32)
        x = graph("LayerNormalization", x, shrink, epsilon=EPSILON)
        x = graph("Pad", graph("Clip", x, PINS[1, ...], PINS[0, ...]), integers(0, 0, 0, 0, 0, 2))
        x = graph("Add", x, np.concatenate([0 * shrink, PINS]))
        for k in range(config.layers):
            directions = [under(f"lstm.{name}.{k}", weights) for name in ("rightward", "leftward")]
            if k:
                x = graph("Reshape", graph("Transpose", x, perm=[0, 2, 1, 3]), integers(0, 0, -1))
            else:
                for each in directions:
                    each["weight_ih_l0"] = each["weight_ih_l0"] * BOUND
            x = bilstm(graph, x, 2 if k else 1, directions, lengths, cells, self.int8)
        x = graph("Slice", stored(graph, x, self.int8), *map(integers, (0, config.lstm, 3)))
        x = graph(
            "Reshape", graph("Transpose", x, perm=[2, 0, 1, 3]), integers(-1, 2 * config.lstm)
        )
        tokens = graph("Gather", x, graph.input("real", "int64", 1))  # (nodes, width)
        slots = linear(graph, tokens, *_linear(weights, "layer.slots"), self.int8)
        return Session(graph, [tokens, slots])

    def _tokens(self, graph: Graph) -> str:
        return graph.input("tokens", "uint8" if self.int8 else "float32", 2)

    def _labeller(self, weights: Mapping[str, np.ndarray]) -> Session:
        graph, hidden = Graph(), self.config.hidden
        ends = graph("Gather", self._tokens(graph), graph.input("arcs", "int64", 2))
        ends = graph("Reshape", ends, integers(0, -1))  # (arcs, the head's and the word's width)
        weight, bias = _linear(weights, "layer.arc_ends")
        weight, bias = np.hstack([weight[:hidden], weight[hidden:]]), bias[:hidden] + bias[hidden:]
        gate = linear(graph, ends, weight[: hidden // 2], bias[: hidden // 2], self.int8)
        value = linear(graph, ends, weight[hidden // 2 :], bias[hidden // 2 :], self.int8)
        pairs = label_parts(self.blueprint.labels)[1]
        weight, bias = (each[pairs].sum(1) for each in _linear(weights, "layer.label_output.parts"))
        gated = graph("Mul", graph("Relu", gate), value)
        return Session(graph, [linear(graph, gated, weight, bias, int8=False)])

    def _tagger(self, weights: Mapping[str, np.ndarray]) -> Session:
        tokens = self._tokens(graph := Graph())
        outputs = [
            linear(graph, tokens, *_linear(weights, f"taggers.{name}"), self.int8)
            for name in self.blueprint.tags
        ]
        return Session(graph, outputs)

    def sums(self, rows: np.ndarray) -> np.ndarray:
        """The summed embeddings of each row of the vocabulary's numbers."""
        sums = np.empty((len(rows), self.config.embedding), np.float32)
        for start in range(0, len(rows), ROWS):
            part = slice(start, start + ROWS)
            np.add.reduce(self.table.take(rows[part].T, 0), out=sums[part])
        return sums

    def encode(
        self, batch: Batch, given: Arcs | None, vectors: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The tokens, and their projections for the addresses. `vectors` is what pretrained ones
        add to each node."""
        if (sums := batch.window.kept.get(self)) is None:
            sums = batch.window.kept[self] = self.sums(batch.window.rows)
        kinds = batch.kinds
        if vectors is not None or self.given is not None:
            sums, kinds = sums[kinds], np.arange(batch.size)
            sums += 0 if vectors is None else vectors
            sums += 0 if self.given is None else self.given[given_kinds(batch, given)]

        tokens = np.empty((batch.size, len(self.no_token)), self.no_token.dtype)
        slots = np.empty((batch.size, len(self.no_slots)), np.float32)
        tokens[-1], slots[-1], start = self.no_token, self.no_slots, 0
        for lengths in _tiles((batch.lengths + 1).tolist()):
            counts = np.array(lengths, np.int32)
            real = np.arange(max(lengths)) < counts[:, None]  # (sentences, positions)
            nodes, grid = (
                slice(start, start := start + sum(lengths)),
                np.zeros(real.shape, np.int64),
            )
            grid[real] = kinds[nodes]
            inputs = {"sums": sums, "grid": grid.T, "real": real.ravel().nonzero()[0]}
            inputs |= {"lengths": counts, "cells": self.cells[:, : len(lengths)]}
            tokens[nodes], slots[nodes] = self.encoder(inputs)
        return tokens, slots


def _linear(weights: Mapping[str, np.ndarray], name: str) -> tuple[np.ndarray, np.ndarray]:
    return weights[f"{name}.weight"], weights[f"{name}.bias"]


def _tiles(lengths: list[int]) -> Iterator[list[int]]:
    start = 0
    while start < len(lengths):
        count = max(min(CELLS // max(lengths[start : start + SENTENCES]), SENTENCES), 1)
        yield lengths[start : start + count]
        start += count


class RuntimeScorer(SlotScorer):
    arcs_at_once = 512

    def __init__(self, network: RuntimeNetwork, tokens: np.ndarray, slots: np.ndarray) -> None:
        super().__init__(network.addresses, slots, *network.output)
        self.network, self.tokens = network, tokens

    def labels_after(self, heads: np.ndarray, words: np.ndarray) -> np.ndarray:
        arcs = np.array([heads, words], np.int64).T
        return self.network.labeller({"tokens": self.tokens, "arcs": arcs})[0]

    def tags(self) -> dict[str, np.ndarray]:
        if self.network.tagger is None:
            return {}
        scores = self.network.tagger({"tokens": self.tokens})
        return dict(zip(self.network.blueprint.tags, scores, strict=True))
