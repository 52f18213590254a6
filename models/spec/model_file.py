"""Model files and checkpoints: safetensors, with a versioned JSON header. Never a pickle."""

import json
import os
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from ...data.formats.files import PathLike, atomic_writer
from ...parser.errors import ArcwiseError

FORMAT = 3
MAX_HEADER = 64 << 20  # bytes


class Misfit(Exception):
    """Arrays that are missing, or not of the shapes that the header implies."""


def _checksum(arrays: Mapping[str, np.ndarray]) -> int:
    total = 0
    for name in sorted(arrays):
        total = zlib.crc32(arrays[name].reshape(-1).view(np.uint8).data, total)
    return total


def write_file(
    path: PathLike, kind: str, header: dict[str, Any], arrays: Mapping[str, np.ndarray]
) -> None:
    arrays = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    header = {"format": FORMAT, "kind": kind, "checksum": _checksum(arrays), **header}
    text = json.dumps(header, ensure_ascii=False, separators=(",", ":"))
    data = safetensors.numpy.save(arrays, {"arcwise": text})
    if int.from_bytes(data[:8], "little") > MAX_HEADER:
        raise ArcwiseError(
            f"{path}: the vocabulary exceeds the header limit of {MAX_HEADER >> 20} MB; "
            "raise min_count or lower network.max_vectors"
        )
    with atomic_writer(path) as stream:
        stream.write(data)


def read_file(path: PathLike, kind: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    foreign = f"{path}: not an arcwise {kind}"
    try:
        with open(path, "rb") as stream:
            start = stream.read(9)
        length = int.from_bytes(start[:8], "little")
        if start[8:] != b"{" or length >> 40:
            pickled = start[:2] == b"PK" or start[:1] == b"\x80"
            raise ArcwiseError(
                foreign + (": it is a zip or pickle, which is never loaded" * pickled)
            )
        if length > MAX_HEADER:
            raise ArcwiseError(f"{path}: its header exceeds the limit of {MAX_HEADER >> 20} MB")
        with safetensors.safe_open(os.fspath(path), "numpy") as file:
            if "arcwise" not in (metadata := file.metadata() or {}):
                raise ArcwiseError(f"{foreign}: it is some other safetensors file")
            header = json.loads(metadata["arcwise"])
            if header["format"] > FORMAT:
                raise ArcwiseError(
                    f"{path}: its format version, {header['format']}, is newer than this "
                    f"release reads ({FORMAT}); upgrade arcwise"
                )
            if header["kind"] != kind:
                raise ArcwiseError(f"{foreign}: it is a {header['kind']}")
            arrays = {name: file.get_tensor(name) for name in list(file.keys())}
        if header["checksum"] != _checksum(arrays):
            raise ArcwiseError(f"{path}: the {kind} is damaged: its checksum does not match")
        return header, arrays
    except ArcwiseError:
        raise
    except OSError as error:
        raise ArcwiseError(f"{path}: {error.strerror or error}") from None
    except (safetensors.SafetensorError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise ArcwiseError(f"{path}: the {kind} is truncated or damaged ({error})") from None


def prefixed(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def under(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The inverse of `prefixed`."""
    start = prefix + "."
    return {name[len(start) :]: array for name, array in arrays.items() if name.startswith(start)}


def stored(arrays: Mapping[str, np.ndarray], storage: str) -> dict[str, np.ndarray]:
    """Copies, with weights in the type that the file keeps them in."""
    return {
        name: array.astype(storage if array.dtype.kind == "f" else array.dtype)
        for name, array in arrays.items()
    }
