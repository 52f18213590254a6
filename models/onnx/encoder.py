"""Summed embeddings through BiLSTM layers and one linear layer, for sequences of any lengths."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property

import numpy as np

from ..spec.config import BOUND, EPSILON
from ..spec.model_file import under
from .graph import Graph, Session, integers
from .lstm import Lstm, Read, both_ways_agree, first_cells, pinned
from .operators import linear, stored

# What is worked on at a time, so that it stays in the processor's cache.
STEP_UNITS, TILE_UNITS = 24 << 10, 512 << 10  # of one direction of a layer
SUMMED = 16 << 10  # numbers
ALIKE = 0.8  # sequences are padded together if the shortest has this share of the longest's length
FEW = 8  # sequences, for which the fused LSTM is quicker


class Encoder:
    """`lstm` has the weights of a `BiLstm`, and `output` a linear layer's weight and bias.
    Each graph is built when it is first needed."""

    def __init__(
        self,
        table: np.ndarray,
        lstm: Mapping[str, np.ndarray],
        output: tuple[np.ndarray, np.ndarray],
        int8: bool,
        tile_units: int = TILE_UNITS,
    ) -> None:
        self.table, self.output, self.int8 = table, output, int8
        self.layers: list[Lstm] = []
        while under(f"rightward.{len(self.layers)}", lstm):
            sides = [
                under(f"{side}.{len(self.layers)}", lstm) for side in ("rightward", "leftward")
            ]
            self.layers.append(Lstm(sides, 1 if self.layers else BOUND, int8))
        self.units = self.layers[0].width
        self.tile_cells = tile_units // self.units
        self.cells = first_cells(max(STEP_UNITS // self.units, 1), self.units)
        self.stored_type = "uint8" if int8 else "float32"

    def _normalised(self, graph: Graph) -> str:
        shrink = np.full(self.table.shape[1], 1 / BOUND, np.float32)
        x = graph("LayerNormalization", graph.input("sums", "float32", 2), shrink, epsilon=EPSILON)
        return graph("Clip", x, np.array(-1, np.float32), np.array(1, np.float32))

    def _padded(self, way: Callable[[Lstm, Graph, str, str, str], Read]) -> Session:
        graph = Graph()
        lengths, cells = graph.input("lengths", "int64", 1), graph.input("cells", "float32", 3)
        x = graph.input("embeddings", self.stored_type, 2)
        x = graph("Gather", x, graph.input("grid", "int64", 2))
        for layer in self.layers:
            x = way(layer, graph, x, lengths, cells).vectors  # (positions, sequences, width)
        x = graph("Reshape", x, integers(-1, 2 * self.units))
        vectors = graph("Gather", x, graph.input("real", "int64", 1))
        return Session(graph, [vectors, linear(graph, vectors, *self.output, self.int8)])

    @cached_property
    def _normaliser(self) -> Session:
        return Session(graph := Graph(), [stored(graph, self._normalised(graph), self.int8)])

    @cached_property
    def _of_few(self) -> Session:
        return self._padded(Lstm.fused)

    @cached_property
    def _of_many(self) -> Session:
        return self._padded(Lstm.stepwise) if self.int8 and both_ways_agree() else self._of_few

    @cached_property
    def _of_one(self) -> Session:
        graph = Graph()
        x = pinned(graph, graph("Unsqueeze", self._normalised(graph), integers(1)))
        for k, layer in enumerate(self.layers):
            x = layer.alone(graph, x, 2 if k else 1)
        x = graph("Reshape", stored(graph, x, self.int8), integers(0, 2, -1))
        x = graph("Slice", x, *map(integers, (0, self.units, 2)))
        vectors = graph("Flatten", x)
        return Session(graph, [vectors, linear(graph, vectors, *self.output, self.int8)])

    def sums(self, rows: np.ndarray) -> np.ndarray:
        """The summed embeddings of each row of numbers."""
        sums = np.empty((len(rows), self.table.shape[1]), np.float32)
        count = max(SUMMED // sums.shape[1], 1)
        for start in range(0, len(rows), count):
            part = slice(start, start + count)
            np.add.reduce(self.table.take(rows[part].T, 0), out=sums[part])
        return sums

    def embeddings(self, sums: np.ndarray) -> np.ndarray:
        return self._normaliser({"sums": sums})[0]

    def run_one(self, sums: np.ndarray) -> list[np.ndarray]:
        """One sequence's vectors and outputs, in a single call."""
        return self._of_one({"sums": sums})

    def run(
        self, embeddings: np.ndarray, kinds: np.ndarray, lengths: list[int]
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """The vectors and outputs of one stretch after another, for sequences end to end. `kinds`
        has the row of each item's embedding. It is quickest if the longest sequences come first."""
        start = 0
        for tile in self._tiles(lengths):
            sizes, items = np.array(tile, np.int64), slice(start, start + sum(tile))
            sequences, positions = (np.arange(tile[0]) < sizes[:, None]).nonzero()
            grid = np.zeros((tile[0], len(tile)), np.int64)
            grid[positions, sequences] = kinds[items]
            inputs = {"embeddings": embeddings, "grid": grid, "lengths": sizes}
            inputs |= {
                "real": positions * len(tile) + sequences,
                "cells": self.cells[:, : len(tile)],
            }
            vectors, outputs = (self._of_few if len(tile) <= FEW else self._of_many)(inputs)
            yield items, vectors, outputs
            start = items.stop

    def _tiles(self, lengths: list[int]) -> Iterator[list[int]]:
        """Runs of sequences to pad together."""
        tile: list[int] = []
        for length in lengths:
            full = len(tile) == self.cells.shape[1] or len(tile) * length >= self.tile_cells
            if tile and (full or not ALIKE * tile[0] <= length <= tile[0]):
                yield tile
                tile = []
            tile.append(length)
        yield tile
