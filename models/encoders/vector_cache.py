"""A frozen encoder's vectors on disk, so that each sentence is encoded once for all runs.

A cache is two files that only grow. `vectors` has a row of float16 for each word. `index` has a
record for each sentence, which is written after its rows are on disk, so a process that is killed
leaves nothing that could be misread. Any number of processes may fill and read one cache.
"""

import hashlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import filelock
import numpy as np
from tqdm import tqdm

from ...parser.errors import ArcwiseError
from ..decoding.states.batch import windows
from .subwords import Forms, WordEncoder

RECORD = np.dtype([("sentence", "V16"), ("first_row", "<i8"), ("shape", "<i4", 2)])
ROW_TYPE = np.dtype("<f2")
CHUNK_WORDS = 3000  # encoded and written at a time
CLAIMS = 64  # lock files, by which processes share out the chunks


def _key(forms: Forms) -> bytes:
    return hashlib.blake2b("\t".join(forms).encode(), digest_size=16).digest()


class VectorCache(WordEncoder):
    """The vectors of the sentences that `fill` was given, here or in any earlier run.

    Args:
        folder: Where the files are. Its name must tell this encoder from all others.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.shape = 0, 0  # of a row: the layers that are read, and their width
        self.first_rows: dict[bytes, int] = {}
        self.records_read = 0

    def __call__(self, sentences: Sequence[Forms]) -> np.ndarray:
        # The file is mapped anew for each batch, so that its pages do not add up in the process.
        path = self.folder / "vectors"
        shape = path.stat().st_size // self._row_bytes, *self.shape
        rows = np.asarray(np.memmap(path, ROW_TYPE, "r", shape=shape))
        starts = [self.first_rows[_key(forms)] for forms in sentences]
        pairs = zip(starts, sentences, strict=True)
        return np.concatenate([rows[start : start + len(forms)] for start, forms in pairs])

    def has(self, sentences: Sequence[Forms]) -> bool:
        """Tell whether all of these sentences were in the cache when `fill` last looked."""
        return all(_key(forms) in self.first_rows for forms in sentences)

    def fill(
        self, sentences: Sequence[Forms], make_encoder: Callable[[], WordEncoder], progress: bool
    ) -> None:
        """Encode those of the sentences that the cache lacks.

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
                            with filelock.FileLock(self.folder / "append.lock"):
                                self._append(missing, vectors)
                            report(len(vectors))
                except filelock.Timeout:
                    continue
        self._read_index()

    @property
    def _row_bytes(self) -> int:
        return self.shape[0] * self.shape[1] * ROW_TYPE.itemsize

    def _missing(self, sentences: Sequence[Forms]) -> list[Forms]:
        self._read_index()
        by_key = {_key(forms): forms for forms in sentences if forms}
        return [forms for key, forms in by_key.items() if key not in self.first_rows]

    def _read_index(self) -> None:
        """Learn of the sentences that were added since the last time, by whichever process."""
        if (path := self.folder / "index").exists():
            count = path.stat().st_size // RECORD.itemsize - self.records_read
            records = np.fromfile(path, RECORD, count, offset=self.records_read * RECORD.itemsize)
            self.first_rows.update(records[["sentence", "first_row"]].tolist())
            self.shape = tuple(records["shape"][0].tolist()) if len(records) else self.shape
            self.records_read += len(records)

    def _append(self, sentences: Sequence[Forms], vectors: np.ndarray) -> None:
        limit = np.finfo(ROW_TYPE).max
        rows, self.shape = vectors.clip(-limit, limit).astype(ROW_TYPE), vectors.shape[1:]
        row, records = _append_whole(self.folder / "vectors", rows, self._row_bytes), []
        for forms in sentences:
            records.append((_key(forms), row, self.shape))
            row += len(forms)
        _append_whole(self.folder / "index", np.array(records, RECORD), RECORD.itemsize)


def _append_whole(path: Path, items: np.ndarray, item_bytes: int) -> int:
    """Append after the file's last whole item, and return how many items came before."""
    with open(path, "ab") as file:
        before = file.tell() // item_bytes
        file.truncate(before * item_bytes)
        file.write(items.tobytes())
        file.flush()
        os.fsync(file.fileno())
    return before
