"""Moving named tuples of tensors between devices, and padding sentences of different lengths."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from ..decoding.states.batch import Layout

Device = torch.device | str | int
Nested = TypeVar("Nested")


def moved(value: Nested, device: Device) -> Nested:
    """Copy nested named tuples, lists and dicts, with every tensor on `device`.

    The host does not wait for a copy to a CUDA device.
    """
    item: Any = value
    if isinstance(item, Tensor):
        item = item.to(device, non_blocking=torch.device(device).type == "cuda")
    elif isinstance(item, dict):
        item = {key: moved(each, device) for key, each in item.items()}
    elif isinstance(item, list):
        item = [moved(each, device) for each in item]
    elif isinstance(item, tuple):
        named_tuple: Any = type(item)
        item = named_tuple(*[moved(each, device) for each in item])
    return item


def indices(array: np.ndarray) -> Tensor:
    """Turn whole numbers into an int64 tensor on the CPU, which may share their memory."""
    return torch.from_numpy(np.ascontiguousarray(array, np.int64))


def to_numpy(tensor: Tensor) -> np.ndarray:
    """Read a tensor from any device as a float32 array. On a GPU, the host waits for it."""
    return tensor.detach().float().cpu().numpy()


class Padding(NamedTuple):
    """Converts between a batch's nodes, which lie end to end, and a padded grid.

    The grid is (positions, sentences). Its cells are numbered row by row.

    Attributes:
        real: Whether a cell holds a node rather than padding, (positions, sentences).
        nodes: The node in each cell, (cells,). Padding has the last node, "no token".
        mirrored: For each cell, the one that is as far from its sentence's other end, (cells,).
        cells: The cell of each node but the last, (nodes - 1,).
    """

    real: Tensor
    nodes: Tensor
    mirrored: Tensor
    cells: Tensor

    @classmethod
    def of(cls, batch: Layout) -> "Padding":
        """Make the padding for a batch of sentences, each with its ROOT."""
        return cls.of_lengths(batch.lengths + 1)

    @classmethod
    def of_lengths(cls, lengths: np.ndarray) -> "Padding":
        """Make the padding for any sequences, from the number of nodes in each."""
        count, no_token = len(lengths), lengths.sum()
        position = np.arange(lengths.max())[:, None]
        real = position < lengths
        first_nodes = lengths.cumsum() - lengths
        nodes = np.where(real, first_nodes + position, no_token)
        mirrored = np.where(real, lengths - 1 - position, position) * count + np.arange(count)
        cells = np.zeros(no_token, int)
        cells[nodes[real]] = np.flatnonzero(real)
        return cls(
            torch.from_numpy(real),
            indices(nodes.ravel()),
            indices(mirrored.ravel()),
            indices(cells),
        )

    def pad(self, flat: Tensor) -> Tensor:
        """Lay (nodes, width) out as (positions, sentences, width)."""
        return flat.index_select(0, self.nodes).view(*self.real.shape, -1)

    def mirror(self, grid: Tensor) -> Tensor:
        """Reverse each sentence of (positions, sentences, width), with its padding still last."""
        return grid.flatten(0, 1).index_select(0, self.mirrored).view(grid.shape)

    def unpad(self, grid: Tensor) -> Tensor:
        """Take (nodes - 1, width) out of (positions, sentences, width). "No token" has no cell."""
        return grid.flatten(0, 1).index_select(0, self.cells)
