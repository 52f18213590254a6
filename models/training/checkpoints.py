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
from ..spec.model_file import read_file, write_file


def _encode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """JSON for nested containers of tensors. Each JSON object has one key, which names a type."""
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
    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        arrays: dict[str, np.ndarray] = {}
        # A blueprint is JSON as it is, and large.
        rest = {key: value for key, value in checkpoint.items() if key != "blueprint"}
        header = {"state": _encode(rest, arrays), "blueprint": checkpoint.get("blueprint")}
        write_file(path, "checkpoint", header, arrays)

    def load_checkpoint(
        self, path: Any, map_location: Any = None, weights_only: bool | None = None
    ) -> dict[str, Any]:
        header, arrays = read_file(path, "checkpoint")
        described = {"blueprint": header["blueprint"]} if header.get("blueprint") else {}
        return _decode(header["state"], arrays) | described

    def remove_checkpoint(self, path: Any) -> None:
        Path(path).unlink(missing_ok=True)


def read_checkpoint(path: Any, weights_only: bool) -> dict[str, Any]:
    """One of ours, or one in torch's format from a user's own Trainer."""
    if hasattr(path, "read"):
        return torch.load(path, "cpu", weights_only=weights_only)
    if os.path.isfile(path):
        with open(path, "rb") as file:
            if file.read(2) != b"PK":
                return SafeCheckpointIO().load_checkpoint(path)
    return TorchCheckpointIO().load_checkpoint(path, weights_only=weights_only)


def blueprint_of(checkpoint: dict[str, Any], path: Any) -> Blueprint:
    if "blueprint" in checkpoint:
        blueprint = Blueprint.from_json(checkpoint["blueprint"])
        blueprint.parts = {name: each.numpy() for name, each in checkpoint["pipeline"].items()}
        return blueprint
    if (model := str(path).removesuffix(".checkpoint")) != str(path) and os.path.isfile(model):
        return read_model(model)[0]
    raise ArcwiseError(
        f"{path}: a checkpoint of format 1 has no vocabulary; keep its model file beside it, or "
        "pass data=, the TreebankDataModule that it was trained with"
    )


def reorder_optimizer(checkpoint: dict[str, Any], groups: list[list[str]]) -> None:
    """An optimizer numbers its parameters, which format 1 had in another order. `groups` has their
    names in today's."""
    saved = [renamed(name) for name in checkpoint["state_dict"]]
    before = [name for group in groups for name in saved if name in group]
    number = {name: k for k, name in enumerate(name for group in groups for name in group)}
    for optimizer in checkpoint.get("optimizer_states", ()):
        optimizer["state"] = {number[before[k]]: state for k, state in optimizer["state"].items()}
