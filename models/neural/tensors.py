"""Named tuples of tensors, which a DataLoader can pin and Lightning can move."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from ..decoding.batch import Layout

Device = torch.device | str | int
Nested = TypeVar("Nested")


def moved(value: Nested, device: Device) -> Nested:
    """A copy with every tensor on `device`. The host does not wait for a copy to a CUDA device."""
    item: Any = value
    if isinstance(item, Tensor):
        item = item.to(device, non_blocking=torch.device(device).type == "cuda")
    elif isinstance(item, dict):
        item = {key: moved(each, device) for key, each in item.items()}
    elif isinstance(item, list):
        item = [moved(each, device) for each in item]
    elif isinstance(item, tuple):
        kind: Any = type(item)
        item = kind(*[moved(each, device) for each in item])
    return item


def indices(array: np.ndarray) -> Tensor:
    return torch.from_numpy(np.ascontiguousarray(array, np.int64))


def to_numpy(tensor: Tensor) -> np.ndarray:
    return tensor.detach().float().cpu().numpy()


class Padding(NamedTuple):
    """Between a batch's flat nodes and a (position, sentence) grid, which has ROOT at 0."""

    real: Tensor  # (positions, sentences): whether a node is there
    nodes: Tensor  # (cells,): the node in each cell, or the last one, which stands for NONE
    mirrored: Tensor  # (cells,): the cell as far from the sentence's other end
    cells: Tensor  # (nodes - 1,): the cell of each node

    @classmethod
    def of(cls, batch: Layout) -> "Padding":
        return cls.of_lengths(batch.lengths + 1)

    @classmethod
    def of_lengths(cls, lengths: np.ndarray) -> "Padding":
        """For sequences of so many nodes."""
        count, position = len(lengths), np.arange(lengths.max())[:, None]
        real = position < lengths
        nodes = np.where(real, lengths.cumsum() - lengths + position, lengths.sum())
        mirrored = np.where(real, lengths - 1 - position, position) * count + np.arange(count)
        cells = np.zeros(lengths.sum(), int)
        cells[nodes[real]] = np.flatnonzero(real)
        flat = (indices(array.ravel()) for array in (nodes, mirrored, cells))
        return cls(torch.from_numpy(real), *flat)

    def pad(self, flat: Tensor) -> Tensor:
        return flat.index_select(0, self.nodes).view(*self.real.shape, -1)

    def mirror(self, grid: Tensor) -> Tensor:
        """Reverse each sentence, leaving its padding at the end."""
        return grid.flatten(0, 1).index_select(0, self.mirrored).view(grid.shape)

    def unpad(self, grid: Tensor) -> Tensor:
        return grid.flatten(0, 1).index_select(0, self.cells)
