"""Linear layers as ONNX nodes, in int8 or fp32.

All their inputs lie in [-1, 1]. So int8 has fixed scales and exact sums, and a word's vector does
not depend on the rest of its batch.
"""

from typing import NamedTuple

import numpy as np

from .graph import Graph

# Without VNNI, x86 adds two byte products in 16 bits. With weights up to 64, 2 * 255 * 64 fits.
WEIGHT_LEVELS = 64
STEP, MIDDLE = np.array(2 / 255, np.float32), np.array(127, np.uint8)  # of a stored input


class Quantized(NamedTuple):
    levels: np.ndarray  # (inputs, outputs)
    scale: np.ndarray  # (outputs,)
    bias: np.ndarray


def quantized(weight: np.ndarray, bias: np.ndarray) -> Quantized:
    """An output's unit, `STEP * scale`, has only three bits, and its bias is a multiple of that.
    Then fp32 holds every partial sum exactly, in whatever order a kernel adds them."""
    fraction, exponent = np.frexp(np.maximum(np.abs(weight).max(1), 1e-4) / WEIGHT_LEVELS * STEP)
    unit = np.ldexp(np.ceil(8 * fraction) / 8, exponent).astype(np.float32)
    scale = unit / STEP
    for side in (np.float32(0), np.float32(np.inf)):  # where the division rounded the wrong way
        beside = np.nextafter(scale, side)
        scale = np.where(beside * STEP == unit, beside, scale)
    levels = np.rint(weight / scale[:, None]).astype(np.int8)
    return Quantized(levels.T, scale, np.rint(bias / unit) * unit)


def stored(graph: Graph, x: str, int8: bool) -> str:
    """As `linear` takes it."""
    return graph("QuantizeLinear", x, STEP, MIDDLE) if int8 else x


def int8_linear(graph: Graph, x: str, layer: Quantized) -> str:
    operands = layer.levels, STEP, layer.scale, MIDDLE, "", layer.bias
    return graph("com.microsoft.MatMulIntegerToFloat", x, *operands)


def linear(graph: Graph, x: str, weight: np.ndarray, bias: np.ndarray, int8: bool) -> str:
    if int8:
        return int8_linear(graph, x, quantized(weight, bias))
    return graph("Gemm", x, weight, bias, transB=1)
