"""Linear layers and BiLSTMs as ONNX nodes, in int8 or fp32, from weights as torch keeps them.

All their inputs lie in [-1, 1]. So int8 has fixed scales and exact sums, and a word's vector does
not depend on the rest of its batch.
"""

from collections.abc import Mapping

import numpy as np

from .graph import Graph

# Without VNNI, x86 adds two byte products in 16 bits. With weights up to 64, 2 * 255 * 64 fits.
WEIGHT_LEVELS = 64
STEP, MIDDLE = np.array(1 / 127, np.float32), np.array(128, np.uint8)  # of a stored input

# ONNX Runtime's int8 LSTM takes its scales from the least and the greatest value in the batch. So
# every input and state has two more units, pinned at 1 and -1, which no weight reads.
PINS = np.array([1, -1], np.float32)
SATURATED = 100.0


def quantized(weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(..., outputs, inputs) as int8 (..., inputs, outputs), and each output's scale."""
    scale = np.maximum(np.abs(weight).max(-1), 1e-12) / WEIGHT_LEVELS
    return np.rint(weight / scale[..., None]).astype(np.int8).swapaxes(-1, -2), scale


def stored(graph: Graph, x: str, int8: bool) -> str:
    """As `linear` takes it."""
    return graph("QuantizeLinear", x, STEP, MIDDLE) if int8 else x


def linear(graph: Graph, x: str, weight: np.ndarray, bias: np.ndarray, int8: bool) -> str:
    if not int8:
        return graph("Gemm", x, weight, bias, transB=1)
    levels, scale = quantized(weight)
    return graph("com.microsoft.MatMulIntegerToFloat", x, levels, STEP, scale, MIDDLE, "", bias)


def first_cells(sentences: int, width: int) -> np.ndarray:
    """The cell states that a BiLSTM starts from: (direction, sentences, width and pins)."""
    cells = np.zeros((2, sentences, width + len(PINS)), np.float32)
    cells[:, :, width:] = SATURATED * PINS
    return cells


def _gates(rows: np.ndarray) -> np.ndarray:
    """(gates * width, columns) in ONNX's order of gates, with zeros for the pins."""
    i, f, g, o = np.split(rows, 4)
    return np.pad(np.stack([i, o, f, g]), [(0, 0), (0, len(PINS)), (0, 0)])


def _matrix(weight: np.ndarray, parts: int) -> np.ndarray:
    """For an input of so many `parts`, each followed by its pins."""
    by_part = weight.reshape(len(weight), parts, -1)
    columns = np.pad(by_part, [(0, 0), (0, 0), (0, len(PINS))]).reshape(len(weight), -1)
    return _gates(columns).reshape(-1, columns.shape[1])


def _bias(weights: Mapping[str, np.ndarray]) -> np.ndarray:
    bias = _gates((weights["bias_ih_l0"] + weights["bias_hh_l0"])[:, None])[:, :, 0]
    bias[:3, -len(PINS) :], bias[3, -len(PINS) :] = SATURATED, SATURATED * PINS
    return np.concatenate([bias.ravel(), np.zeros(bias.size, np.float32)])


def bilstm(
    graph: Graph,
    x: str,
    parts: int,
    directions: list[dict[str, np.ndarray]],
    lengths: str,
    cells: str,
    int8: bool,
) -> str:
    """(positions, sentences, parts * (inputs + pins)) to (positions, direction, sentences,
    width + pins). `cells` are the `first_cells`."""
    inward = np.stack([_matrix(each["weight_ih_l0"], parts) for each in directions])
    recurrent = np.stack([_matrix(each["weight_hh_l0"], 1) for each in directions])
    rest = np.stack([_bias(each) for each in directions]), lengths, "", cells
    settings = {"direction": "bidirectional", "hidden_size": recurrent.shape[2]}
    if not int8:
        return graph("LSTM", x, inward, recurrent, *rest, **settings)
    (inward, inward_scale), (recurrent, recurrent_scale) = quantized(inward), quantized(recurrent)
    zeros = np.zeros(inward_scale.shape, np.int8)
    scales = inward_scale, zeros, recurrent_scale, zeros
    return graph(
        "com.microsoft.DynamicQuantizeLSTM", x, inward, recurrent, *rest, "", *scales, **settings
    )
