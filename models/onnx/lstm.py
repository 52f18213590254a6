"""One BiLSTM layer as ONNX nodes, from (positions, sentences, inputs) to (positions, sentences,
2 * width), both as `stored`.

`fused` is ONNX Runtime's own LSTM, which costs least for a few sentences. `stepwise` is a loop over
matrix products, which in int8 is about twice as fast for many. They give the same bits.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .graph import TYPES, Graph, Operand, Session, integers
from .operators import MIDDLE, STEP, Quantized, int8_linear, quantized, stored

# The fused int8 LSTM takes its scales from the least and the greatest value in the batch. So its
# input and its state have two more units, pinned at 1 and -1, which no weight reads.
PINS = np.array([1, -1], np.float32)
SATURATED = 100.0


class Read(NamedTuple):
    vectors: str
    last_cells: str  # only for comparing the two ways


class Lstm:
    """`directions` have the weights of torch's LSTM, whose inputs were `bound` times ours."""

    def __init__(
        self, directions: Sequence[Mapping[str, np.ndarray]], bound: float, int8: bool
    ) -> None:
        self.int8, self.width = int8, directions[0]["weight_hh_l0"].shape[1]
        self.gates: list[list[Quantized]] = []  # by direction: input, output, forget, cell
        for each in directions:
            weight = np.hstack([each["weight_ih_l0"] * bound, each["weight_hh_l0"]])
            bias = each["bias_ih_l0"] + each["bias_hh_l0"]
            pairs = zip(np.split(weight, 4), np.split(bias, 4), strict=True)
            i, f, g, o = (quantized(w, b) if int8 else Quantized(w.T, b, b) for w, b in pairs)
            self.gates.append([i, o, f, g])

    def _side_by_side(self, part: str, pins: float) -> np.ndarray:
        """(direction, ..., gates * (width + pins))"""
        array = np.array([[getattr(gate, part) for gate in gates] for gates in self.gates])
        padded = np.full((*array.shape[:-1], self.width + len(PINS)), pins, array.dtype)
        padded[..., : self.width] = array
        return np.moveaxis(padded, 1, -2).reshape(2, *array.shape[2:-1], -1)

    def fused(self, graph: Graph, x: str, lengths: str, cells: Operand) -> Read:
        """`cells` are the `first_cells`."""
        x = graph("DequantizeLinear", x, STEP, MIDDLE) if self.int8 else x
        lengths = graph("Cast", lengths, to=TYPES["int32"])
        x, cells = self._fused(graph, pinned(graph, x), lengths, cells, 1)
        x = graph("Slice", stored(graph, x, self.int8), *map(integers, (0, self.width, 3)))
        x = graph("Reshape", graph("Transpose", x, perm=[0, 2, 1, 3]), integers(0, 0, -1))
        return Read(x, cells)

    def alone(self, graph: Graph, x: str, parts: int) -> str:
        """For one sentence, in fewer nodes. Input and output are not `stored`, and have their pins:
        the input after each of its `parts`, and the output after each direction."""
        x = self._fused(graph, x, "", first_cells(1, self.width), parts).vectors
        return graph("Reshape", x, integers(0, 1, -1))

    def _fused(self, graph: Graph, x: str, lengths: str, cells: Operand, parts: int) -> Read:
        inward, recurrent = np.split(self._side_by_side("levels", 0), [-self.width], 1)
        inward, recurrent = _past_pins(inward, parts), _past_pins(recurrent, 1)
        bias = self._side_by_side("bias", SATURATED)
        bias[:, -len(PINS) :] *= PINS
        rest = np.hstack([bias, 0 * bias]), lengths, "", cells
        settings = {"direction": "bidirectional", "hidden_size": self.width + len(PINS)}
        if self.int8:
            scale = self._side_by_side("scale", 1)
            scales = [scale, np.zeros(scale.shape, np.int8)] * 2
            operands = x, inward, recurrent, *rest, "", *scales
            x, _, cells = graph.several(
                3, "com.microsoft.DynamicQuantizeLSTM", *operands, **settings
            )
        else:
            x, _, cells = graph.several(3, "LSTM", x, inward.mT, recurrent.mT, *rest, **settings)
        return Read(x, cells)

    def stepwise(self, graph: Graph, x: str, lengths: str, cells: str) -> Read:
        """Only in int8."""
        cell = graph(
            "Slice", graph("Gather", cells, np.array(0)), *map(integers, (0, self.width, 1))
        )
        state = stored(graph, cell, int8=True)  # zeros, as the cells are

        def read(x: str, gates: list[Quantized]) -> list[str]:
            body = _step(Graph(f"step{len(graph.nodes)}."), gates)
            return graph.several(3, "Scan", state, cell, x, body=body, num_scan_inputs=1)

        _, last_cells, rightward = read(x, self.gates[0])
        _, _, leftward = read(graph("ReverseSequence", x, lengths), self.gates[1])
        leftward = graph("ReverseSequence", leftward, lengths)
        return Read(graph("Concat", rightward, leftward, axis=2), last_cells)


def pinned(graph: Graph, x: str) -> str:
    for pin in PINS:
        x = graph("Pad", x, integers(0, 0, 0, 0, 0, 1), np.array(pin))
    return x


def _past_pins(weights: np.ndarray, parts: int) -> np.ndarray:
    """(direction, inputs, outputs), with zeros for the pins after each part of the inputs."""
    padding = [(0, 0), (0, len(PINS)), (0, 0)]
    return np.concatenate([np.pad(part, padding) for part in np.split(weights, parts, 1)], 1)


def _step(graph: Graph, gates: list[Quantized]) -> bytes:
    state, cell = graph.input("state", "uint8", 2), graph.input("cell", "float32", 2)
    both = graph("Concat", graph.input("x", "uint8", 2), state, axis=1)
    i, o, f = (graph("Sigmoid", int8_linear(graph, both, gate)) for gate in gates[:3])
    g = graph("Tanh", int8_linear(graph, both, gates[3]))
    cell = graph("Add", graph("Mul", cell, f), graph("Mul", i, g))
    state = stored(graph, graph("Mul", graph("Tanh", cell), o), int8=True)
    return graph.to_bytes([state, cell, graph("Identity", state)])


def first_cells(sentences: int, width: int) -> np.ndarray:
    """The cell states to start from: (direction, sentences, width + pins)."""
    cells = np.zeros((2, sentences, width + len(PINS)), np.float32)
    cells[:, :, width:] = SATURATED * PINS
    return cells


@cache
def both_ways_agree() -> bool:
    """Whether they do on this machine. A compiler may have merged a product and a sum in one of
    them, as is usual on ARM."""
    random, (positions, sentences, width) = np.random.default_rng(0), (6, 9, 20)
    shapes = {"weight_ih_l0": (4 * width, width), "weight_hh_l0": (4 * width, width)}
    shapes |= {"bias_ih_l0": (4 * width,), "bias_hh_l0": (4 * width,)}
    weights = {name: random.random(shape, np.float32) - 0.5 for name, shape in shapes.items()}
    lstm, graph = Lstm([weights, weights], 1, int8=True), Graph()
    inputs = {
        "x": random.integers(0, 255, (positions, sentences, width), np.uint8),
        "lengths": np.full(sentences, positions, np.int64),
        "cells": first_cells(sentences, width),
    }
    names = [graph.input(name, array.dtype.name, array.ndim) for name, array in inputs.items()]
    fused, stepwise = lstm.fused(graph, *names), lstm.stepwise(graph, *names)
    vectors, cells, same_vectors, same_cells = Session(graph, [*fused, *stepwise])(inputs)
    return np.array_equal(vectors, same_vectors) and np.array_equal(cells[0, :, :width], same_cells)
