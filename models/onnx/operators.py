"""Linear layers as ONNX nodes, in int8 or float32.

All their inputs lie in [-1, 1]. So int8 has fixed scales and exact sums, and a word's vector does
not depend on the rest of its batch.

*Activations* are such inputs in the type that the layers take: float32, or in int8 mode the bytes
`round(x / INPUT_SCALE) + INPUT_ZERO`.
"""

from typing import NamedTuple

import numpy as np

from .graph import Graph

# Without VNNI, x86 adds two byte products in 16 bits. With weights up to 64, 2 * 255 * 64 fits.
WEIGHT_LEVELS = 64
INPUT_SCALE, INPUT_ZERO = np.array(2 / 255, np.float32), np.array(127, np.uint8)
SMALLEST_RANGE = 1e-4  # keeps the scale of an output whose weights are all zero above zero


class Quantized(NamedTuple):
    """A linear layer in int8, whose weight is about `levels * scale`.

    Attributes:
        levels: Whole numbers of at most `WEIGHT_LEVELS` in size, (inputs, outputs).
        scale: What one level is worth, (outputs,).
        bias: In float32, (outputs,).
    """

    levels: np.ndarray
    scale: np.ndarray
    bias: np.ndarray


def quantized(weight: np.ndarray, bias: np.ndarray) -> Quantized:
    """Quantise a linear layer so that its result is the same in whatever order it is summed.

    Each output is a whole multiple of its unit, `INPUT_SCALE * scale`. The unit is rounded up to
    three significant bits, and the bias to a multiple of it. Then float32 holds every partial sum
    exactly.

    Args:
        weight: As in torch, (outputs, inputs).
        bias: (outputs,).
    """
    largest = np.maximum(np.abs(weight).max(1), SMALLEST_RANGE)
    fraction, exponent = np.frexp(largest / WEIGHT_LEVELS * INPUT_SCALE)
    unit = np.ldexp(np.ceil(8 * fraction) / 8, exponent).astype(np.float32)
    scale = unit / INPUT_SCALE
    # Where that division rounded the wrong way, a neighbouring float gives the unit back exactly.
    for side in (np.float32(0), np.float32(np.inf)):
        neighbour = np.nextafter(scale, side)
        scale = np.where(neighbour * INPUT_SCALE == unit, neighbour, scale)
    levels = np.rint(weight / scale[:, None]).astype(np.int8)
    return Quantized(levels.T, scale, np.rint(bias / unit) * unit)


def as_activations(graph: Graph, x: str, int8: bool) -> str:
    """Convert floats in [-1, 1] to the type that `linear` takes."""
    return graph("QuantizeLinear", x, INPUT_SCALE, INPUT_ZERO) if int8 else x


def int8_linear(graph: Graph, x: str, layer: Quantized) -> str:
    """Add a quantised layer, from bytes of (..., inputs) to floats of (..., outputs)."""
    no_weight_zero = ""
    operands = layer.levels, INPUT_SCALE, layer.scale, INPUT_ZERO, no_weight_zero, layer.bias
    return graph("com.microsoft.MatMulIntegerToFloat", x, *operands)


def linear(graph: Graph, x: str, weight: np.ndarray, bias: np.ndarray, int8: bool) -> str:
    """Add a linear layer, from activations of (rows, inputs) to floats of (rows, outputs).

    Args:
        weight: As in torch, (outputs, inputs).
        bias: (outputs,).
    """
    if int8:
        return int8_linear(graph, x, quantized(weight, bias))
    return graph("Gemm", x, weight, bias, transB=1)
