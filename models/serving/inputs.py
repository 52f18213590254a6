"""Reading the inputs of `arcwise parse` in turn, and keeping count of how far that has come."""

import contextlib
import logging
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ...data.formats.chunks import Chunk
from ...data.formats.detection import opened
from ...data.formats.rows import refuse
from ...data.sentences.dialects import Dialect
from ...parser.errors import ArcwiseError, located
from .jobs import Options, document_name
from .outputs import FilePair, InputFormat

log = logging.getLogger("arcwise")
MAX_NAMED_ROWS = 20


class Inputs:
    """The chunks of all inputs, each with the number of its file.

    Attributes:
        size: That of all inputs in bytes, or None if one of them is a pipe.
        position: About how many of those bytes have been read.
        skipped_files: The numbers of the files that `skip_bad` left out.
        skipped_rows: How many rows of tables it left out.
    """

    def __init__(self, pairs: Sequence[FilePair], reads: InputFormat, options: Options) -> None:
        self._pairs, self._reads, self._options = pairs, reads, options
        self._sizes = [_size(pair.input) for pair in pairs]
        self.size = None if None in self._sizes else sum(filter(None, self._sizes))
        self.position = 0.0
        self.skipped_files = set[int]()
        self.skipped_rows = 0

    def __iter__(self) -> Iterator[tuple[int, Chunk]]:
        with contextlib.closing(_Names()) as names:
            for number, chunk in self._all_chunks():
                if chunk.row and chunk.text and not names.has_repeat:
                    name = document_name(chunk, self._options)
                    if names.is_repeat(self._pairs[number].output, name):
                        cause = (
                            f"an earlier document is named {name[:40]!r} too, so the output cannot "
                            "tell them apart; choose a column without repeats with --id-column"
                        )
                        log.warning(f"warning: {located(chunk.source, chunk.line, cause)}")
                yield number, chunk

    def _all_chunks(self) -> Iterator[tuple[int, Chunk]]:
        dialects: dict[str, Dialect] = {}  # by output
        start = 0
        for number, (file, output) in enumerate(self._pairs):
            size = self._sizes[number] or 0
            for chunk in self._chunks(number, file, start, size):
                if self._options.output_format == "conllu":
                    first = dialects.setdefault(output, chunk.dialect)
                    if first is not chunk.dialect and first != chunk.dialect:
                        cause = "it has other columns than the input before it; give -o a folder"
                        raise ArcwiseError(located(chunk.source, 0, cause))
                yield number, chunk
            start += size

    def _chunks(self, number: int, file: str, start: int, size: int) -> Iterator[Chunk]:
        """Open one file, which takes up `size` of all bytes from `start` on."""

        def on_progress(share: float) -> None:
            self.position = start + share * size

        skip_bad = self._options.skip_bad
        if skip_bad and self._options.several_inputs and size and (error := self._failure(file)):
            log.warning(f"warning: {error} (the file is skipped)")
            self.skipped_files.add(number)
            return iter(())
        on_bad_row = self.skip_row if skip_bad else refuse
        options = replace(self._reads.options, on_bad_row=on_bad_row, on_progress=on_progress)
        return opened(file, self._reads.name, self._reads.encoding, options)[1]

    def _failure(self, file: str) -> ArcwiseError | None:
        """Read a file to its end on trial, so that none of a bad one reaches the output."""
        options = replace(self._reads.options, on_bad_row=lambda error: None)
        try:
            with warnings.catch_warnings(action="ignore"):
                for _ in opened(file, self._reads.name, self._reads.encoding, options)[1]:
                    pass
        except ArcwiseError as error:
            return error
        return None

    def skip_row(self, error: ArcwiseError | str) -> None:
        """Count a bad row, and name it if it is among the first."""
        self.skipped_rows += 1
        if self.skipped_rows <= MAX_NAMED_ROWS:
            log.warning(f"warning: {error} (the row is skipped)")


class _Names:
    """The names of the documents so far. They go to disk, so that memory does not grow."""

    def __init__(self) -> None:
        self.has_repeat = False
        self._store: Any = None

    def is_repeat(self, output: str, name: str) -> bool:
        """Note a document's name, and tell whether its output has it already."""
        if self._store is None:
            import sqlite3

            self._store = sqlite3.connect("", check_same_thread=False)  # a temporary file
            self._store.execute("CREATE TABLE names (name BLOB PRIMARY KEY) WITHOUT ROWID")
        key = f"{hash(output):x} {name}".encode()
        added = self._store.execute("INSERT OR IGNORE INTO names VALUES (?)", [key]).rowcount
        self.has_repeat = self.has_repeat or not added
        return not added

    def close(self) -> None:
        if self._store:
            self._store.close()


def _size(file: str) -> int | None:
    return os.path.getsize(file) if file != "-" and os.path.isfile(file) else None
