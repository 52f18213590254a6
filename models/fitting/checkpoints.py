"""Lightning checkpoints in the model file's container, so that resuming runs no stored code."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import torch
from pytorch_lightning.plugins.io import CheckpointIO, TorchCheckpointIO

from ...parser.errors import ArcwiseError
from ..spec.blueprint import Blueprint
from ..spec.loading import read_model
from ..spec.migration import renamed
from ..spec.model_file import prefixed, read_file, write_file

# What a checkpoint has as plain JSON, to be read from the header without decoding the rest.
PLAIN_KEYS = ("blueprint", "unfinished")


def _encode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """Turn nested containers into JSON, and move their tensors into `arrays`.

    Each JSON object has one key, which names its type. Tensors on the CPU are not copied.
    """
    if isinstance(value, torch.Tensor):
        name, stored = str(len(arrays)), value.detach().cpu()
        arrays[name] = (stored.float() if stored.dtype == torch.bfloat16 else stored).numpy()
        return {"tensor": name}
    if isinstance(value, dict):
        return {"dict": [[key, _encode(item, arrays)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        items = [_encode(item, arrays) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    return value


def _decode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """Undo `_encode`."""
    match value:
        case {"tensor": name}:
            return torch.from_numpy(arrays[name])
        case {"dict": pairs}:
            return {key: _decode(item, arrays) for key, item in pairs}
        case {"tuple": items}:
            return tuple(_decode(items, arrays))
        case list():
            return [_decode(item, arrays) for item in value]
    return value


class SafeCheckpointIO(CheckpointIO):
    """A Lightning plug-in that saves checkpoints atomically, as safetensors and JSON."""

    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        arrays: dict[str, np.ndarray] = {}
        header = {key: checkpoint[key] for key in PLAIN_KEYS if key in checkpoint}
        rest = {key: value for key, value in checkpoint.items() if key not in PLAIN_KEYS}
        write_file(path, "checkpoint", {"state": _encode(rest, arrays), **header}, arrays)

    def load_checkpoint(
        self, path: Any, map_location: Any = None, weights_only: bool | None = None
    ) -> dict[str, Any]:
        header, arrays = read_file(path, "checkpoint")
        described = {"blueprint": header["blueprint"]} if header.get("blueprint") else {}
        return _decode(header["state"], arrays) | described

    def remove_checkpoint(self, path: Any) -> None:
        Path(path).unlink(missing_ok=True)


def read_checkpoint(path: Any, weights_only: bool) -> dict[str, Any]:
    """Read one of our checkpoints, or one in torch's format from a user's own Trainer."""
    if hasattr(path, "read"):
        return torch.load(path, "cpu", weights_only=weights_only)
    if os.path.isfile(path):
        with open(path, "rb") as file:
            if file.read(2) != b"PK":  # torch's are zip files
                return SafeCheckpointIO().load_checkpoint(path)
    return TorchCheckpointIO().load_checkpoint(path, weights_only=weights_only)


def blueprint_of(checkpoint: dict[str, Any], path: Any) -> Blueprint:
    """Return the blueprint in a checkpoint, or for format 1, that of the model beside its `path`.

    Raises:
        ArcwiseError: If there is neither.
    """
    if "blueprint" in checkpoint:
        tensors = checkpoint.get("profiles") or prefixed("pipeline", checkpoint.get("pipeline", {}))
        arrays = {name: np.asarray(each) for name, each in tensors.items()}
        return Blueprint.from_json(checkpoint["blueprint"], arrays)
    if (model := str(path).removesuffix(".checkpoint")) != str(path) and os.path.isfile(model):
        return read_model(model)[0]
    raise ArcwiseError(
        f"{path}: a checkpoint of format 1 has no vocabulary; keep its model file beside it, or "
        "pass data=, the TreebankDataModule that it was trained with"
    )


def reorder_optimizer(checkpoint: dict[str, Any], groups: list[list[str]]) -> None:
    """Renumber the optimizer's state in a checkpoint of format 1, whose weights had another order.

    Args:
        checkpoint: It is changed in place.
        groups: The names of the parameters in each of the optimizer's groups, in today's order.
    """
    saved = [renamed(name) for name in checkpoint["state_dict"]]
    old_order = [name for group in groups for name in saved if name in group]
    new_number = {name: k for k, name in enumerate(name for group in groups for name in group)}
    for optimizer in checkpoint.get("optimizer_states", ()):
        states = optimizer["state"].items()
        optimizer["state"] = {new_number[old_order[k]]: state for k, state in states}
