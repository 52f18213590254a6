"""Proving that what is read from a cache is what was written there.

A checksum is stored with the data, and is computed again at each reading. It is XXH3, which is
as fast as memory, and finds damage but not forgery. What fails the check is made again.
"""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

import xxhash

from ..formats.files import write_text

SEAL = "checksums.json"


def checksum(*parts: bytes) -> int:
    """Return 64 bits that stand for these bytes."""
    digest = xxhash.xxh3_64()
    for part in parts:
        digest.update(part)
    return digest.intdigest()


def seal(folder: Path, names: Iterable[str], record: Path | None = None) -> None:
    """Note the checksums of some finished files of a folder.

    Args:
        record: The file that holds them, if it is not to be in the folder.
    """
    write_text(record or folder / SEAL, json.dumps(_checksums(folder, names)))


def is_intact(folder: Path, record: Path | None = None) -> bool:
    """Tell whether a folder was sealed, and each of those files is as it was then."""
    try:
        noted = json.loads((record or folder / SEAL).read_bytes())
        return bool(noted) and noted == _checksums(folder, noted)
    except (OSError, ValueError, TypeError):
        return False


def _checksums(folder: Path, names: Iterable[str]) -> dict[str, str]:
    found = {}
    for name in names:
        with open(folder / name, "rb") as file:
            found[name] = hashlib.file_digest(file, xxhash.xxh3_64).hexdigest()  # type: ignore[arg-type]
    return found
