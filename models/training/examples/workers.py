"""Making batches in a DataLoader's worker processes."""

import io
import pickle
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch.utils.data import get_worker_info

from ....parser.plugins import LOADED, Plugin, load_plugin
from ...neural.collation import Collator, Example, TrainingBatch


class BatchMaker:
    """A DataLoader's `collate_fn`, from the indices of examples to their batch."""

    def __init__(self, collator: Collator, examples: Sequence[Example]) -> None:
        self.collator, self.examples = collator, examples

    def __call__(self, indices: Sequence[int]) -> Any:
        batch = self.collator.collate([self.examples[k] for k in indices])
        return _SentByValue(batch) if get_worker_info() else batch

    def __reduce__(self) -> tuple[Any, ...]:
        # A spawned worker starts afresh. It must run the plug-ins before it unpickles the collator,
        # which may hold a transition system that one of them defines.
        return _unpickle_after_plugins, (list(LOADED), pickle.dumps((self.collator, self.examples)))


def _unpickle_after_plugins(plugins: list[Plugin], arguments: bytes) -> BatchMaker:
    for plugin in plugins:
        load_plugin(plugin)
    return BatchMaker(*pickle.loads(arguments))


class _SentByValue:
    """Leaves a worker as plain bytes, and arrives as the batch that it holds.

    Torch would send each tensor through shared memory, which keeps a file open for as long as the
    tensor lives. The batches that are read ahead would then pass the usual limit of 1,024 files.
    """

    def __init__(self, batch: TrainingBatch) -> None:
        self.batch = batch

    def __reduce__(self) -> tuple[Any, ...]:
        _TensorsAsArrays(buffer := io.BytesIO()).dump(self.batch)
        return pickle.loads, (buffer.getvalue(),)


class _TensorsAsArrays(pickle.Pickler):
    """Pickles tensors as NumPy's arrays, which is many times quicker than torch's own way."""

    def reducer_override(self, obj: Any) -> Any:
        return (_tensor, (obj.numpy(),)) if isinstance(obj, torch.Tensor) else NotImplemented


def _tensor(array: np.ndarray) -> torch.Tensor:
    return torch.from_numpy(array if array.flags.writeable else array.copy())
