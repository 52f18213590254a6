"""A frozen encoder's vectors on disk, so that each sentence is encoded once for all runs.

A cache is two files that only grow. `vectors` has a row of float16 for each word. `index` has a
record for each sentence, with the place and the checksum of its rows. A sentence whose rows do not
match is missing, whatever happened to either file. Any number of processes may share one cache.
"""

import hashlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import filelock
import numpy as np
from tqdm import tqdm

from ...data.cache.checksums import checksum
from ...parser.errors import ArcwiseError
from ..decoding.states.batch import windows
from .subwords import Forms, WordEncoder

ROW_TYPE = np.dtype("<f2")
CHUNK_WORDS = 3000  # encoded and written at a time
CLAIMS = 64  # lock files, by which processes share out the chunks


class Record(NamedTuple):
    """Where a sentence's rows are, and what they must be."""

    key: bytes
    start: int  # in bytes
    layers: int
    width: int
    checksum: int


RECORD = np.dtype(list(zip(Record._fields, ("V16", "<u8", "<u4", "<u4", "<u8"), strict=True)))


def _key(forms: Forms) -> bytes:
    return hashlib.blake2b("\t".join(forms).encode(), digest_size=16).digest()


def _checksum(key: bytes, layers: int, width: int, rows: bytes) -> int:
    return checksum(key, b"%d %d" % (layers, width), rows)


class VectorCache:
    """The vectors of the sentences that `fill` was given, here or in any earlier run.

    Args:
        folder: Where the files are. Its name must tell this encoder from all others.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.records: dict[bytes, Record] = {}  # the latest of each sentence
        self.records_read = 0
        self.checked: set[bytes] = set()  # the sentences that were right when they were last read

    def read(self, sentences: Sequence[Forms]) -> np.ndarray | None:
        """Return the vectors, (words, layers, width), or None if any are missing or damaged."""
        found = [self._rows(forms) for forms in sentences if forms]
        intact = [rows for rows in found if rows is not None]
        return np.concatenate(intact) if len(intact) == len(found) else None

    def fill(
        self, sentences: Sequence[Forms], make_encoder: Callable[[], WordEncoder], progress: bool
    ) -> None:
        """Encode those of the sentences that the cache lacks, or has in a damaged state.

        Args:
            make_encoder: Gives the encoder. It is called only if there is something to encode.
            progress: Whether to show a progress bar on a terminal.

        Raises:
            ArcwiseError: If the cache cannot be written.
        """
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if missing := self._missing(sentences):
                encoder, words = make_encoder(), sum(map(len, missing))
                hidden = None if progress else True
                with tqdm(None, "encoding", words, False, unit=" words", disable=hidden) as bar:
                    distinct = dict.fromkeys(map(tuple, sentences))
                    self._encode(sorted(distinct, key=len), encoder, bar.update)
        except OSError as error:
            raise ArcwiseError(
                f"{self.folder}: cannot cache the encoder's vectors: {error.strerror or error}; "
                "set ARCWISE_CACHE to a folder with room"
            ) from None

    def _encode(
        self, sentences: Sequence[Forms], encoder: WordEncoder, report: Callable[[int], Any]
    ) -> None:
        """Take the chunks that no other process is at, and then wait for the others."""
        chunks = list(windows(sentences, len, CHUNK_WORDS))
        for timeout in (0, -1):
            for number, chunk in enumerate(chunks):
                try:
                    with filelock.FileLock(self.folder / f"{number % CLAIMS}.lock", timeout):
                        if missing := self._missing(chunk):
                            vectors = encoder(missing)
                            ends = np.cumsum([len(forms) for forms in missing])
                            self._append([*map(_key, missing)], np.split(vectors, ends[:-1]))
                            report(len(vectors))
                except filelock.Timeout:
                    continue

    def _missing(self, sentences: Sequence[Forms]) -> list[Forms]:
        self._read_index()
        by_key = {_key(forms): forms for forms in sentences if forms}
        unchecked = [forms for key, forms in by_key.items() if key not in self.checked]
        return [forms for forms in unchecked if self._rows(forms) is None]

    def _rows(self, forms: Forms) -> np.ndarray | None:
        """Read a sentence's rows, if they are there and match their checksum."""
        self.checked.discard(key := _key(forms))
        if key not in self.records:
            return None
        _, start, layers, width, expected = self.records[key]
        size = len(forms) * layers * width * ROW_TYPE.itemsize
        try:
            with open(self.folder / "vectors", "rb") as file:
                if start + size > file.seek(0, os.SEEK_END):
                    return None
                file.seek(start)
                rows = file.read(size)
        except OSError:
            return None
        if _checksum(key, layers, width, rows) != expected:
            return None
        self.checked.add(key)
        return np.frombuffer(rows, ROW_TYPE).reshape(len(forms), layers, width)

    def _read_index(self) -> None:
        """Learn of the sentences that were added since the last time, by whichever process."""
        if (path := self.folder / "index").exists():
            total = path.stat().st_size // RECORD.itemsize
            first = self.records_read if self.records_read <= total else 0  # or it was replaced
            new = np.fromfile(path, RECORD, total - first, offset=first * RECORD.itemsize)
            self.records |= {each.key: each for each in map(Record._make, new.tolist())}
            self.records_read = total

    def _append(self, keys: Sequence[bytes], by_sentence: Sequence[np.ndarray]) -> None:
        limit, records = np.finfo(ROW_TYPE).max, []
        with filelock.FileLock(self.folder / "append.lock"):
            with open(self.folder / "vectors", "ab") as file:
                for key, vectors in zip(keys, by_sentence, strict=True):
                    rows = vectors.clip(-limit, limit).astype(ROW_TYPE).tobytes()
                    _, layers, width = vectors.shape
                    expected = _checksum(key, layers, width, rows)
                    records.append(Record(key, file.tell(), layers, width, expected))
                    file.write(rows)
            with open(self.folder / "index", "ab") as file:
                file.truncate(file.tell() - file.tell() % RECORD.itemsize)  # a record cut short
                file.write(np.array(records, RECORD).tobytes())
        self.records |= {each.key: each for each in records}
