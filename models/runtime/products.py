"""Matrix products and sums of rows on a CPU, in int8 or fp32, between NumPy arrays."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..neural.tensors import to_numpy

LEVELS = 127
TILE = 1 << 14  # rows times width of what is worked on at a time, so that it stays in the cache
FEW_ROWS = 32  # from here on, calls that cost more to make but less for each row are quicker


def has_int8() -> bool:
    """Whether torch multiplies int8 matrices quickly here. Elsewhere it is slower than fp32."""
    supported = getattr(torch.cpu, "_is_vnni_supported", None)
    return bool(supported and supported() and torch.backends.mkldnn.is_available())


def sum_rows(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`table[rows].sum(1)`, added from left to right."""
    if len(rows) < FEW_ROWS:
        return np.add.reduce(table.take(rows, 0), 1)
    bags = torch.from_numpy(np.ascontiguousarray(rows))
    return torch.nn.functional.embedding_bag(bags, torch.from_numpy(table), mode="sum").numpy()


class FloatProduct:
    """`torch.mm` for one matrix. Torch leaves fp32 to MKL, and oneDNN is up to twice as fast."""

    def __init__(self, weight: Tensor) -> None:
        self.onednn: Any = torch.ops.mkldnn
        usable = torch.backends.mkldnn.is_available() and hasattr(self.onednn, "_linear_pointwise")
        self.packed = self.onednn._reorder_linear_weight(weight, 128) if usable else None
        self.weight = weight

    def __reduce__(self) -> tuple[Any, ...]:
        return FloatProduct, (self.weight,)  # a packed matrix cannot be copied

    def __call__(self, x: Tensor, weight: Tensor, out: Tensor) -> None:
        if self.packed is None or 4 * x.shape[0] < FEW_ROWS:
            torch.mm(x, weight, out=out)
        else:
            out.copy_(self.onednn._linear_pointwise(x, self.packed, None, "none", [], ""))


class Affine:
    """A linear layer for inputs in [-1, 1], which int8 holds times LEVELS."""

    def __init__(self, weight: Tensor, bias: Tensor, int8: bool) -> None:
        weight, bias, self.int8 = weight.float(), bias.float(), int8
        scale = torch.ones_like(bias)
        if int8:
            step = weight.abs().amax(1).clamp(min=1e-12) / LEVELS
            weight, scale = (weight / step[:, None]).round().to(torch.int8), step / LEVELS
        self.weight, self.scale = weight.clone().T, to_numpy(scale)
        self.bias = to_numpy(bias).copy()
        self.multiply: Any = torch._int_mm if int8 else FloatProduct(self.weight.T)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        out = np.empty((len(x), len(self.bias)), np.float32)
        count = max(8 * TILE // out.shape[1], 64)
        room = np.empty_like(out[:count], np.int32 if self.int8 else np.float32)
        for start in range(0, len(x), count):
            rows, part = torch.from_numpy(x[start : start + count]), out[start : start + count]
            self.multiply(rows, self.weight, out=torch.from_numpy(sums := room[: len(part)]))
            part[...] = sums
            if self.int8:
                part *= self.scale
            part += self.bias
        return out
