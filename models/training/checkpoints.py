"""Lightning checkpoints in the model file's container, so that resuming runs no stored code."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from pytorch_lightning.plugins.io import CheckpointIO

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
        write_file(path, "checkpoint", {"state": _encode(checkpoint, arrays)}, arrays)

    def load_checkpoint(
        self, path: Any, map_location: Any = None, weights_only: bool | None = None
    ) -> dict[str, Any]:
        header, arrays = read_file(path, "checkpoint")
        return _decode(header["state"], arrays)

    def remove_checkpoint(self, path: Any) -> None:
        Path(path).unlink(missing_ok=True)
