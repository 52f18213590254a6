"""One BiLSTM network, from the arrays of a model file. A test holds it to `BiLstmNetwork`."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property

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
from .graph import Graph, Session, integers
from .lstm import Lstm, Read, both_ways_agree, first_cells
from .operators import MIDDLE, STEP, linear, stored

# What is worked on at a time, so that it stays in the processor's cache.
STEP_UNITS, TILE_UNITS = 24 << 10, 512 << 10  # of one direction of a layer
ROWS = 128  # words whose embeddings are summed
ALIKE = 0.8  # sentences are padded together if the shortest has this share of the longest's length
FEW = 8  # sentences, for which the fused LSTM is quicker


class RuntimeNetwork:
    def __init__(self, blueprint: Blueprint, arrays: Mapping[str, np.ndarray], int8: bool) -> None:
        self.blueprint, self.config, self.int8 = blueprint, blueprint.config.network, int8
        self.addresses = [Address.parse(address) for address in blueprint.system.addresses]
        weights = {name: array.astype(np.float32, copy=False) for name, array in arrays.items()}
        self.table, self.given = weights["embedder.table"], weights.get("embedder.given")
        self.table[ABSENT] = 0  # the network gives this row no weight, so nothing is lost
        self.output = _linear(weights, "layer.transition_output")
        self.cells = first_cells(max(STEP_UNITS // self.config.lstm, 1), self.config.lstm)
        self.slots = _linear(weights, "layer.slots")
        self.layers = [
            Lstm(
                [under(f"lstm.{side}.{k}", weights) for side in ("rightward", "leftward")],
                1 if k else BOUND,
                int8,
            )
            for k in range(self.config.layers)
        ]
        self.labeller = self._labeller(weights)
        self.tagger = self._tagger(weights) if blueprint.tags else None

        no_token = np.tanh(weights["layer.no_token"][0])
        self.no_slots = self.slots[0] @ no_token + self.slots[1]
        self.no_token = (np.rint(no_token / STEP) + MIDDLE).astype(np.uint8) if int8 else no_token

    def _input(self, graph: Graph, name: str) -> str:
        return graph.input(name, "uint8" if self.int8 else "float32", 2)

    def _normalised(self, graph: Graph) -> str:
        shrink = np.full(self.config.embedding, 1 / BOUND, np.float32)
        x = graph("LayerNormalization", graph.input("sums", "float32", 2), shrink, epsilon=EPSILON)
        x = graph("Clip", x, np.array(-1, np.float32), np.array(1, np.float32))
        return stored(graph, x, self.int8)

    def _encoder(self, way: Callable[[Lstm, Graph, str, str, str], Read]) -> Session:
        graph = Graph()
        lengths, cells = graph.input("lengths", "int64", 1), graph.input("cells", "float32", 3)
        x = graph("Gather", self._input(graph, "embeddings"), graph.input("grid", "int64", 2))
        for layer in self.layers:
            x = way(layer, graph, x, lengths, cells).vectors  # (positions, sentences, width)
        x = graph("Reshape", x, integers(-1, 2 * self.config.lstm))
        tokens = graph("Gather", x, graph.input("real", "int64", 1))  # (nodes, width)
        return Session(graph, [tokens, linear(graph, tokens, *self.slots, self.int8)])

    @cached_property
    def normaliser(self) -> Session:
        return Session(graph := Graph(), [self._normalised(graph)])

    @cached_property
    def encoder_of_few(self) -> Session:
        return self._encoder(Lstm.fused)

    @cached_property
    def encoder_of_many(self) -> Session:
        if self.int8 and both_ways_agree():
            return self._encoder(Lstm.stepwise)
        return self.encoder_of_few

    @cached_property
    def encoder_of_one(self) -> Session:
        """From a lone sentence's sums to its tokens and slots, with NONE's, in one call."""
        graph, width = Graph(), 2 * self.config.lstm
        x = graph("Unsqueeze", self._normalised(graph), integers(1))
        for layer in self.layers:
            x = layer.fused(graph, x, "", self.cells[:, :1]).vectors
        tokens = graph("Reshape", x, integers(-1, width))
        slots = linear(graph, tokens, *self.slots, self.int8)
        tokens = graph("Concat", tokens, self.no_token[None], axis=0)
        return Session(graph, [tokens, graph("Concat", slots, self.no_slots[None], axis=0)])

    def _labeller(self, weights: Mapping[str, np.ndarray]) -> Session:
        graph, hidden = Graph(), self.config.hidden
        ends = graph("Gather", self._input(graph, "tokens"), graph.input("arcs", "int64", 2))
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
        tokens = self._input(graph := Graph(), "tokens")
        outputs = [
            linear(graph, tokens, *_linear(weights, f"taggers.{name}"), self.int8)
            for name in self.blueprint.tags
        ]
        return Session(graph, outputs)

    def _sums(self, rows: np.ndarray) -> np.ndarray:
        """The summed embeddings of each row of the vocabulary's numbers."""
        sums = np.empty((len(rows), self.config.embedding), np.float32)
        for start in range(0, len(rows), ROWS):
            part = slice(start, start + ROWS)
            np.add.reduce(self.table.take(rows[part].T, 0), out=sums[part])
        return sums

    def _sums_by_node(
        self, batch: Batch, given: Arcs | None, vectors: np.ndarray | None
    ) -> np.ndarray:
        sums = self._sums(batch.values)
        if vectors is not None:
            sums += vectors
        if self.given is not None:
            sums += self.given[given_kinds(batch, given)]
        return sums

    def scorer(self, batch: Batch, given: Arcs | None, vectors: np.ndarray | None) -> SlotScorer:
        """`vectors` is what pretrained ones add to each node."""
        if len(batch.roots) == 1:
            sums = self._sums_by_node(batch, given, vectors)[:-1]
            return RuntimeScorer(self, *self.encoder_of_one({"sums": sums}))
        if vectors is None and self.given is None:  # then equal words have equal embeddings
            if self not in (kept := batch.window.kept):
                (kept[self],) = self.normaliser({"sums": self._sums(batch.window.rows)})
            return self._encoded(batch, kept[self], batch.kinds)
        (embeddings,) = self.normaliser({"sums": self._sums_by_node(batch, given, vectors)})
        return self._encoded(batch, embeddings, np.arange(batch.size))

    def _encoded(self, batch: Batch, embeddings: np.ndarray, kinds: np.ndarray) -> SlotScorer:
        """`kinds` has the row of each node's embedding."""
        tokens = np.empty((batch.size, len(self.no_token)), self.no_token.dtype)
        slots = np.empty((batch.size, len(self.no_slots)), np.float32)
        tokens[-1], slots[-1], start = self.no_token, self.no_slots, 0
        for tile in self._tiles((batch.lengths + 1).tolist()):
            lengths, nodes = np.array(tile), slice(start, start + sum(tile))
            sentences, positions = (np.arange(max(tile)) < lengths[:, None]).nonzero()
            grid = np.zeros((max(tile), len(tile)), np.int64)
            grid[positions, sentences] = kinds[nodes]
            inputs = {
                "embeddings": embeddings,
                "grid": grid,
                "real": positions * len(tile) + sentences,
            }
            inputs |= {"lengths": lengths, "cells": self.cells[:, : len(tile)]}
            encoder = self.encoder_of_few if len(tile) <= FEW else self.encoder_of_many
            tokens[nodes], slots[nodes] = encoder(inputs)
            start = nodes.stop
        return RuntimeScorer(self, tokens, slots)

    def _tiles(self, lengths: list[int]) -> Iterator[list[int]]:
        """Runs of sentences to pad together. They are long if the longest sentences come first."""
        sentences, cells = self.cells.shape[1], TILE_UNITS // self.config.lstm
        tile: list[int] = []
        for length in lengths:
            full = len(tile) == sentences or len(tile) * length >= cells
            if tile and (full or not ALIKE * tile[0] <= length <= tile[0]):
                yield tile
                tile = []
            tile.append(length)
        yield tile


def _linear(weights: Mapping[str, np.ndarray], name: str) -> tuple[np.ndarray, np.ndarray]:
    return weights[f"{name}.weight"], weights[f"{name}.bias"]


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
