"""One BiLSTM layer as ONNX nodes, in two ways that give the same bits.

The *fused* way is ONNX Runtime's own LSTM operator, which costs least for a few sentences. The
*stepwise* way is a loop over matrix products, which in int8 is about twice as fast for many.

The fused int8 operator chooses its scales from the least and the greatest value in the batch, so a
word's vector would depend on its neighbours in the batch. To prevent that, its input and its state
get two *anchors*: extra units that are always 1 and -1, and that no weight reads. All other values
lie between those, so the scales are always those of `operators.py`.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .graph import TYPES, Graph, Operand, Session, integers
from .operators import INPUT_SCALE, INPUT_ZERO, Quantized, as_activations, int8_linear, quantized

ANCHORS = np.array([1, -1], np.float32)
SATURATED = 100.0  # its sigmoid and its tanh are exactly 1
LEFT_OUT = ""  # an optional operand that is not passed


class Gates(NamedTuple):
    """One direction's linear layers over the joined input and state, in the order of ONNX.

    In float32 mode, `levels` holds the weights themselves, and `scale` is not used.
    """

    input: Quantized
    output: Quantized
    forget: Quantized
    cell: Quantized


class LstmOutput(NamedTuple):
    """The names of a layer's results in its graph."""

    vectors: str
    last_cells: str  # only for comparing the two ways


class Lstm:
    """The weights of one BiLSTM layer, which can add itself to a graph.

    Args:
        directions: The weights of torch's rightward and leftward LSTM, by their names there.
        input_scale: How many times larger torch's inputs are than ours, which lie in [-1, 1].
        int8: Whether to quantise the weights and the activations.

    Attributes:
        width: The units of one direction.
    """

    def __init__(
        self, directions: Sequence[Mapping[str, np.ndarray]], input_scale: float, int8: bool
    ) -> None:
        self.int8, self.width = int8, directions[0]["weight_hh_l0"].shape[1]
        self.directions = [_gates(weights, input_scale, int8) for weights in directions]

    def fused(self, graph: Graph, x: str, lengths: str, first_cells: Operand) -> LstmOutput:
        """Add the layer as ONNX Runtime's LSTM operator.

        Args:
            x: Activations, (positions, sentences, inputs).
            lengths: Those of the sentences, (sentences,).
            first_cells: What `initial_cells` gives.

        Returns:
            Activations of (positions, sentences, 2 * width), and the last cell states.
        """
        if self.int8:
            x = graph("DequantizeLinear", x, INPUT_SCALE, INPUT_ZERO)
        lengths = graph("Cast", lengths, to=TYPES["int32"])
        output = self._operator(graph, with_anchors(graph, x), lengths, first_cells, input_blocks=1)
        x = as_activations(graph, output.vectors, self.int8)
        x = first_columns(graph, x, self.width, axis=3)  # (positions, directions, sentences, width)
        x = graph("Reshape", graph("Transpose", x, perm=[0, 2, 1, 3]), integers(0, 0, -1))
        return LstmOutput(x, output.last_cells)

    def fused_for_one_sentence(self, graph: Graph, x: str, input_blocks: int) -> str:
        """Add the layer for a single sentence, in as few nodes as possible.

        Layers then pass each other floats with their anchors still in place.

        Args:
            x: Floats, (positions, 1, inputs and anchors).
            input_blocks: How many equal blocks the input has, each followed by anchors: one for
                embeddings, and two for the directions of the layer below.

        Returns:
            Floats, (positions, 1, 2 * (width + anchors)).
        """
        output = self._operator(graph, x, LEFT_OUT, initial_cells(1, self.width), input_blocks)
        return graph("Reshape", output.vectors, integers(0, 1, -1))

    def stepwise(self, graph: Graph, x: str, lengths: str, first_cells: str) -> LstmOutput:
        """Add an int8 layer as a loop for each direction. It takes and gives what `fused` does."""
        rightward_cells = graph("Gather", first_cells, np.array(0))
        zero_cell = first_columns(graph, rightward_cells, self.width, axis=1)
        zero_state = as_activations(graph, zero_cell, int8=True)

        def scan(x: str, gates: Gates) -> LstmOutput:
            body = _loop_body(Graph(f"step{len(graph.nodes)}."), gates)
            _, last_cells, states = graph.several(
                3, "Scan", zero_state, zero_cell, x, body=body, num_scan_inputs=1
            )
            return LstmOutput(states, last_cells)

        rightward = scan(x, self.directions[0])
        mirrored = scan(graph("ReverseSequence", x, lengths), self.directions[1])
        leftward = graph("ReverseSequence", mirrored.vectors, lengths)
        both = graph("Concat", rightward.vectors, leftward, axis=2)
        return LstmOutput(both, rightward.last_cells)

    def _operator(
        self, graph: Graph, x: str, lengths: str, first_cells: Operand, input_blocks: int
    ) -> LstmOutput:
        """Add the LSTM operator, whose floats are (positions, directions, sentences, units)."""
        weights = self._joined_gates("levels", for_anchors=0)
        input_weights = _ignoring_anchors(weights[:, : -self.width], input_blocks)
        state_weights = _ignoring_anchors(weights[:, -self.width :], blocks=1)
        # An anchor's gates are wide open, and its cell gate, which comes last, gives it its sign.
        bias = self._joined_gates("bias", for_anchors=SATURATED)
        bias[:, -len(ANCHORS) :] *= ANCHORS
        bias = np.hstack([bias, 0 * bias])  # ONNX has one for the input, and one for the state
        first_states = peepholes = LEFT_OUT

        if self.int8:
            scale = self._joined_gates("scale", for_anchors=1)
            zero = np.zeros(scale.shape, np.int8)
            operator = "com.microsoft.DynamicQuantizeLSTM"
            operands = [x, input_weights, state_weights, bias, lengths, first_states, first_cells]
            operands += [peepholes, scale, zero, scale, zero]
        else:
            operator = "LSTM"
            operands = [x, input_weights.mT, state_weights.mT, bias, lengths]
            operands += [first_states, first_cells]
        states, _, last_cells = graph.several(
            3, operator, *operands, direction="bidirectional", hidden_size=self.width + len(ANCHORS)
        )
        return LstmOutput(states, last_cells)

    def _joined_gates(self, field: str, for_anchors: float) -> np.ndarray:
        """Join one field of `Quantized` over all gates, adding the value `for_anchors` to each.

        The result is (directions, gates * units), or for weights (directions, inputs, gates *
        units), where the units are the width and the anchors.
        """

        def with_anchor_units(array: np.ndarray) -> np.ndarray:
            anchors = np.full((*array.shape[:-1], len(ANCHORS)), for_anchors, array.dtype)
            return np.concatenate([array, anchors], -1)

        return np.array(
            [
                np.concatenate([with_anchor_units(getattr(gate, field)) for gate in gates], -1)
                for gates in self.directions
            ]
        )


def _gates(weights: Mapping[str, np.ndarray], input_scale: float, int8: bool) -> Gates:
    """Cut the weights of one of torch's LSTMs into its four gates."""
    weight = np.hstack([weights["weight_ih_l0"] * input_scale, weights["weight_hh_l0"]])
    bias = weights["bias_ih_l0"] + weights["bias_hh_l0"]
    layers = [
        quantized(rows, biases) if int8 else Quantized(rows.T, np.ones_like(biases), biases)
        for rows, biases in zip(np.split(weight, 4), np.split(bias, 4), strict=True)
    ]
    input_gate, forget_gate, cell_gate, output_gate = layers  # the order of torch
    return Gates(input_gate, output_gate, forget_gate, cell_gate)


def _ignoring_anchors(weights: np.ndarray, blocks: int) -> np.ndarray:
    """Insert zeros into (directions, inputs, outputs) for the anchors after each input block."""
    padding = [(0, 0), (0, len(ANCHORS)), (0, 0)]
    return np.concatenate([np.pad(block, padding) for block in np.split(weights, blocks, 1)], 1)


def _loop_body(graph: Graph, gates: Gates) -> bytes:
    """Write one step of an int8 LSTM, from state, cell and input to state, cell and output."""
    state, cell = graph.input("state", "uint8", 2), graph.input("cell", "float32", 2)
    both = graph("Concat", graph.input("x", "uint8", 2), state, axis=1)
    input_gate = graph("Sigmoid", int8_linear(graph, both, gates.input))
    output_gate = graph("Sigmoid", int8_linear(graph, both, gates.output))
    forget_gate = graph("Sigmoid", int8_linear(graph, both, gates.forget))
    candidate = graph("Tanh", int8_linear(graph, both, gates.cell))
    cell = graph("Add", graph("Mul", cell, forget_gate), graph("Mul", input_gate, candidate))
    state = as_activations(graph, graph("Mul", graph("Tanh", cell), output_gate), int8=True)
    return graph.to_bytes([state, cell, graph("Identity", state)])


def with_anchors(graph: Graph, x: str) -> str:
    """Append the anchors to each vector of (positions, sentences, inputs)."""
    one_more_at_the_end = integers(0, 0, 0, 0, 0, 1)
    for anchor in ANCHORS:
        x = graph("Pad", x, one_more_at_the_end, np.array(anchor))
    return x


def first_columns(graph: Graph, x: str, count: int, axis: int) -> str:
    """Keep the first `count` entries along an axis, which cuts off the anchors after them."""
    return graph("Slice", x, integers(0), integers(count), integers(axis))


def initial_cells(sentences: int, width: int) -> np.ndarray:
    """Return the cell states to start from: (directions, sentences, width + anchors)."""
    cells = np.zeros((2, sentences, width + len(ANCHORS)), np.float32)
    cells[:, :, width:] = SATURATED * ANCHORS
    return cells


@cache
def both_ways_agree() -> bool:
    """Try out whether the fused and the stepwise int8 LSTM give the same bits on this machine.

    A compiler may have merged a product and a sum in one of them, as is usual on ARM.
    """
    random = np.random.default_rng(0)
    positions, sentences, width = 6, 9, 20
    shapes = {"weight_ih_l0": (4 * width, width), "weight_hh_l0": (4 * width, width)}
    shapes |= {"bias_ih_l0": (4 * width,), "bias_hh_l0": (4 * width,)}
    weights = {name: random.random(shape, np.float32) - 0.5 for name, shape in shapes.items()}
    lstm, graph = Lstm([weights, weights], input_scale=1, int8=True), Graph()
    inputs = {
        "x": random.integers(0, 255, (positions, sentences, width), np.uint8),
        "lengths": np.full(sentences, positions, np.int64),
        "cells": initial_cells(sentences, width),
    }
    names = [graph.input(name, array.dtype.name, array.ndim) for name, array in inputs.items()]
    session = Session(graph, [*lstm.fused(graph, *names), *lstm.stepwise(graph, *names)])
    fused_vectors, fused_cells, stepwise_vectors, stepwise_cells = session(inputs)
    same_cells = np.array_equal(fused_cells[0, :, :width], stepwise_cells)
    return same_cells and np.array_equal(fused_vectors, stepwise_vectors)
