"""Summed embeddings through BiLSTM layers and one linear layer, for sequences of any lengths."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property

import numpy as np

from ..spec.config import BOUND, EPSILON
from ..spec.model_file import under
from .graph import Graph, Session, integers
from .lstm import Lstm, LstmOutput, both_ways_agree, first_columns, initial_cells, with_anchors
from .operators import as_activations, linear

# A *tile* is a few sequences of similar length that are padded and run together. These limits keep
# what is worked on in the processor's cache. They count the units of one direction of a layer.
STEP_UNITS = 24 << 10  # at one position of a tile
TILE_UNITS = 512 << 10  # in a whole tile
SUMMED_AT_ONCE = 16 << 10  # numbers, in summing embeddings
SIMILAR_LENGTH = 0.8  # a tile's shortest sequence has at least this share of its longest's length
MAX_FUSED = 8  # sequences in a tile; for more, the stepwise LSTM is quicker


class Encoder:
    """Runs the encoder of a parser, whose items are nodes, or of a tokenizer, with characters.

    A batch goes through `sums`, `embeddings` and `run`, and a single sequence through `run_one`.
    Each graph is built when it is first needed.

    Args:
        table: The embeddings, (vocabulary, embedding).
        lstm: The weights of a `BiLstm`, by their names in it.
        output: The weight and the bias of the linear layer on top.
        int8: Whether to quantise the weights and the activations.
        tile_units: Takes the place of `TILE_UNITS`.

    Attributes:
        activation_type: The NumPy type of embeddings and vectors; see `operators.py`.
    """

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
        while rightward := under(f"rightward.{len(self.layers)}", lstm):
            leftward = under(f"leftward.{len(self.layers)}", lstm)
            input_scale = 1 if self.layers else BOUND  # here, embeddings are shrunk to [-1, 1]
            self.layers.append(Lstm([rightward, leftward], input_scale, int8))
        self.units = self.layers[0].width
        self.tile_items = tile_units // self.units
        self.tile_sequences = max(STEP_UNITS // self.units, 1)
        self.first_cells = initial_cells(self.tile_sequences, self.units)
        self.activation_type = "uint8" if int8 else "float32"

    def sums(self, rows: np.ndarray) -> np.ndarray:
        """Sum each item's rows of the table: (items, columns) to (items, embedding)."""
        sums = np.empty((len(rows), self.table.shape[1]), np.float32)
        count = max(SUMMED_AT_ONCE // sums.shape[1], 1)
        for start in range(0, len(rows), count):
            items = slice(start, start + count)
            np.add.reduce(self.table.take(rows[items].T, 0), out=sums[items])
        return sums

    def embeddings(self, sums: np.ndarray) -> np.ndarray:
        """Normalise and clip (items, embedding), and return them as activations."""
        return self._normalising_session({"sums": sums})[0]

    def run(
        self, embeddings: np.ndarray, kinds: np.ndarray, lengths: list[int]
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Encode sequences that lie end to end. It is quickest if the longest come first.

        Args:
            embeddings: What the method `embeddings` gave. Equal items can share a row.
            kinds: Each item's row in `embeddings`, (items,).

        Yields:
            For one tile after another: which items it has; the BiLSTM's activations for them,
            (items, 2 * units); and the linear layer's floats, (items, outputs).
        """
        start = 0
        for tile in self._tiles(lengths):
            sizes, items = np.array(tile, np.int64), slice(start, start + sum(tile))
            sequences, positions = (np.arange(tile[0]) < sizes[:, None]).nonzero()
            grid = np.zeros((tile[0], len(tile)), np.int64)  # (positions, sequences)
            grid[positions, sequences] = kinds[items]
            inputs = {
                "embeddings": embeddings,
                "grid": grid,
                "lengths": sizes,
                "real": positions * len(tile) + sequences,  # each item's place in the grid
                "cells": self.first_cells[:, : len(tile)],
            }
            session = self._session_for_few if len(tile) <= MAX_FUSED else self._session_for_many
            vectors, outputs = session(inputs)
            yield items, vectors, outputs
            start = items.stop

    def run_one(self, sums: np.ndarray) -> list[np.ndarray]:
        """Encode one sequence from its `sums` in a single call, giving two arrays as `run` does."""
        return self._session_for_one({"sums": sums})

    def _tiles(self, lengths: list[int]) -> Iterator[list[int]]:
        """Cut the lengths into runs that are padded together, each with its longest first."""
        tile: list[int] = []
        for length in lengths:
            full = len(tile) == self.tile_sequences or len(tile) * length >= self.tile_items
            if tile and (full or not SIMILAR_LENGTH * tile[0] <= length <= tile[0]):
                yield tile
                tile = []
            tile.append(length)
        yield tile

    # The graphs.

    @cached_property
    def _normalising_session(self) -> Session:
        graph = Graph()
        return Session(graph, [as_activations(graph, self._normalised_sums(graph), self.int8)])

    @cached_property
    def _session_for_one(self) -> Session:
        graph = Graph()
        x = with_anchors(graph, graph("Unsqueeze", self._normalised_sums(graph), integers(1)))
        for depth, layer in enumerate(self.layers):
            x = layer.fused_for_one_sentence(graph, x, input_blocks=2 if depth else 1)
        by_direction = graph("Reshape", as_activations(graph, x, self.int8), integers(0, 2, -1))
        vectors = graph("Flatten", first_columns(graph, by_direction, self.units, axis=2))
        return Session(graph, [vectors, linear(graph, vectors, *self.output, self.int8)])

    @cached_property
    def _session_for_few(self) -> Session:
        return self._tile_session(Lstm.fused)

    @cached_property
    def _session_for_many(self) -> Session:
        if self.int8 and both_ways_agree():
            return self._tile_session(Lstm.stepwise)
        return self._session_for_few

    def _normalised_sums(self, graph: Graph) -> str:
        """Add the input `sums`, normalised and clipped as in torch, but divided by `BOUND`."""
        shrink = np.full(self.table.shape[1], 1 / BOUND, np.float32)
        x = graph("LayerNormalization", graph.input("sums", "float32", 2), shrink, epsilon=EPSILON)
        return graph("Clip", x, np.array(-1, np.float32), np.array(1, np.float32))

    def _tile_session(
        self, add_layer: Callable[[Lstm, Graph, str, str, str], LstmOutput]
    ) -> Session:
        """Build the graph that pads a tile, runs the layers, and takes the padding out again."""
        graph = Graph()
        lengths, cells = graph.input("lengths", "int64", 1), graph.input("cells", "float32", 3)
        x = graph.input("embeddings", self.activation_type, 2)
        x = graph("Gather", x, graph.input("grid", "int64", 2))
        for layer in self.layers:
            x = add_layer(layer, graph, x, lengths, cells).vectors  # (positions, sequences, width)
        x = graph("Reshape", x, integers(-1, 2 * self.units))
        vectors = graph("Gather", x, graph.input("real", "int64", 1))
        return Session(graph, [vectors, linear(graph, vectors, *self.output, self.int8)])
