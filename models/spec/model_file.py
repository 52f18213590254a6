"""Model files and checkpoints: safetensors, with a versioned JSON header. Never a pickle."""

import contextlib
import json
import os
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import safetensors

from ...data.formats.files import PathLike, atomic_writer
from ...parser.errors import ArcwiseError

FORMAT = 4
MAX_HEADER = 64 << 20  # bytes
# A safetensors file has the length of its header in so many bytes, the header, and then the arrays.
LENGTH_BYTES = 8
TYPE_LETTERS = {"f": "F", "i": "I", "u": "U"}  # NumPy's kinds; safetensors adds their bits


class Misfit(Exception):
    """Arrays that are missing, or not of the shapes that the header implies."""


def _bytes_of(array: np.ndarray) -> memoryview:
    """Return the memory of a contiguous array, without copying it."""
    return array.reshape(-1).view(np.uint8).data


def _checksum(arrays: Mapping[str, np.ndarray]) -> int:
    total = 0
    for name in sorted(arrays):
        total = zlib.crc32(_bytes_of(arrays[name]), total)
    return total


def write_file(
    path: PathLike, kind: str, header: dict[str, Any], arrays: Mapping[str, np.ndarray]
) -> None:
    """Write a file that appears only once it is complete.

    The arrays go straight from their memory to the stream. The safetensors library would first
    make two copies of them all, or else needs a path of its own to write to.

    Args:
        kind: "model" or "checkpoint".
        header: Anything that JSON can hold.
        arrays: The arrays, by name.

    Raises:
        ArcwiseError: If the header is too large, or the file cannot be written.
    """
    # With the widest types first, each array starts at a multiple of its item size.
    names = sorted(arrays, key=lambda name: (-arrays[name].itemsize, name))
    arrays = {
        name: np.asarray(arrays[name], arrays[name].dtype.newbyteorder("<"), order="C")
        for name in names
    }
    header = {"format": FORMAT, "kind": kind, "checksum": _checksum(arrays), **header}
    contents = _table_of_contents(header, arrays)
    if len(contents) > MAX_HEADER:
        raise ArcwiseError(
            f"{path}: the vocabulary exceeds the header limit of {MAX_HEADER >> 20} MB; "
            "raise min_count or lower network.max_vectors"
        )
    with atomic_writer(path) as stream:
        stream.write(len(contents).to_bytes(LENGTH_BYTES, "little"))
        stream.write(contents)
        for array in arrays.values():
            stream.write(_bytes_of(array))


def _table_of_contents(header: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> bytes:
    """Return the header of a safetensors file with these arrays, and our own header inside it."""
    compact: dict[str, Any] = {"ensure_ascii": False, "separators": (",", ":")}
    table: dict[str, Any] = {"__metadata__": {"arcwise": json.dumps(header, **compact)}}
    start = 0
    for name, array in arrays.items():
        kind = array.dtype.kind
        table[name] = {
            "dtype": "BOOL" if kind == "b" else f"{TYPE_LETTERS[kind]}{8 * array.itemsize}",
            "shape": array.shape,
            "data_offsets": [start, start + array.nbytes],
        }
        start += array.nbytes
    text = json.dumps(table, **compact).encode()
    return text + b" " * (-len(text) % LENGTH_BYTES)


def read_file(path: PathLike, kind: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Read the header and the arrays of a "model" or a "checkpoint".

    Raises:
        ArcwiseError: If the file is missing, damaged, of another kind or from a newer release.
    """
    with _opened(path, kind) as (header, file):
        arrays = {name: file.get_tensor(name) for name in list(file.keys())}
        if header["checksum"] != _checksum(arrays):
            raise ArcwiseError(f"{path}: the {kind} is damaged: its checksum does not match")
    return header, arrays


def read_header(path: PathLike, kind: str) -> dict[str, Any]:
    """Read only the header, with the errors of `read_file`."""
    with _opened(path, kind) as (header, _):
        return header


@contextlib.contextmanager
def _opened(path: PathLike, kind: str) -> Iterator[tuple[dict[str, Any], Any]]:
    """Yield our header and the open file, and turn any failure to read into an `ArcwiseError`."""
    foreign = f"{path}: not an arcwise {kind}"
    try:
        with open(path, "rb") as stream:
            start = stream.read(LENGTH_BYTES + 1)
        length = int.from_bytes(start[:LENGTH_BYTES], "little")
        if not start[LENGTH_BYTES:].startswith(b"{") or length >= 1 << 40:
            if start.startswith((b"PK", b"\x80")):
                raise ArcwiseError(f"{foreign}: it is a zip or pickle, which is never loaded")
            raise ArcwiseError(foreign)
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
            yield header, file
    except ArcwiseError:
        raise
    except OSError as error:
        raise ArcwiseError(f"{path}: {error.strerror or error}") from None
    except (safetensors.SafetensorError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise ArcwiseError(f"{path}: the {kind} is truncated or damaged ({error})") from None


def prefixed(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the arrays with the prefix and a dot before each name."""
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def under(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the arrays whose names have this prefix, without it. This undoes `prefixed`."""
    start = prefix + "."
    return {name[len(start) :]: array for name, array in arrays.items() if name.startswith(start)}


def stored(arrays: Mapping[str, np.ndarray], storage: str) -> dict[str, np.ndarray]:
    """Return copies, with all floating-point arrays in the type `storage`, such as "float16"."""
    return {
        name: array.astype(storage if array.dtype.kind == "f" else array.dtype)
        for name, array in arrays.items()
    }
