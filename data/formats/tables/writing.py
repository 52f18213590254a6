"""Writing rows as CSV, TSV or Parquet, with the cells that they keep from the input's table."""

import codecs
import contextlib
import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import IO, Any

from ...extras import require
from ..files import warn

TABLE_FORMATS = ("csv", "tsv", "parquet")
ROW_GROUP = 100_000  # rows
Types = Mapping[str, str]  # the names of columns, with their types in Parquet

# What a spreadsheet may run, which a lone sign is not. Apostrophes count too, so that the one we
# add can be taken off again.
_FORMULA = re.compile(r"(?![=+\-@＝＋－＠]\Z)['\s]*[=+\-@＝＋－＠\t\r]")
_GUARDED = re.compile(r"'['\s]*[=+\-@＝＋－＠\t\r]")
_NEGATIVE = re.compile(r"-[0-9]+(?:[.,][0-9]+)?")


def as_text_cell(cell: Any) -> Any:
    """Put an apostrophe before a text that a spreadsheet would take for a formula.

    Examples:
        >>> [as_text_cell(cell) for cell in ("=1+1", "-", -1)]
        ["'=1+1", '-', -1]
    """
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def from_text_cell(cell: str) -> str:
    """Undo `as_text_cell`."""
    return cell[1:] if _GUARDED.match(cell) else cell


def column_types(records: Iterable[Mapping[str, Any]]) -> dict[str, str]:
    """Return the keys of some records, each with the type in Parquet that holds all its values."""
    found: dict[str, set[type]] = {}
    for record in records:
        for name, value in record.items():
            is_huge = isinstance(value, int) and abs(value) >= 2**63
            found.setdefault(name, set()).add(str if is_huge else type(value))
    exact = {(bool,): "bool", (int,): "int64", (float,): "float64", (float, int): "float64"}
    return {
        name: exact.get(tuple(sorted(kinds - {type(None)}, key=str)), "string")
        for name, kinds in found.items()
    }


class TableWriter:
    """Writes CSV or TSV. Get one from `table_writer`.

    Attributes:
        columns: Its own columns. More may be added until the first row is written.
    """

    def __init__(self, stream: IO[bytes], kind: str, columns: Types, kept: Types) -> None:
        self.stream, self.kind, self.columns, self.kept = stream, kind, dict(columns), dict(kept)
        self.header: dict[str, str] = {}
        self._lost = set[str]()

    def write(self, rows: Iterable[Sequence[Any]], kept: Mapping[str, Any]) -> None:
        """Write some rows, each followed by the cells kept from the input's row."""
        if not self.header:
            self.kept |= {name: "string" for name in kept if name not in self.kept}
            self._start()
        if lost := kept.keys() - self.kept.keys() - self._lost:
            self._lost |= lost
            warn(f"the column {min(lost)!r} is not kept: the first row of the pipe lacked it")
        self._write(rows, [_typed(kept.get(name), kind) for name, kind in self.kept.items()])

    def finish(self) -> None:
        """Write whatever is still due, which in an empty table is the header."""
        if not self.header:
            self._start()

    def _start(self) -> None:
        self.header = dict(self.columns)
        for name, kind in self.kept.items():
            while name in self.header:
                name = f"row_{name}"
            self.header[name] = kind
        self._write_header()

    def _write_header(self) -> None:
        self._write([list(self.header)], [])

    def _write(self, rows: Iterable[Sequence[Any]], after: list[Any]) -> None:
        # A negative number that came from a table is to stay a number.
        after = [cell if _NEGATIVE.fullmatch(str(cell)) else as_text_cell(cell) for cell in after]
        text = io.StringIO()
        writer = csv.writer(text, "excel" if self.kind == "csv" else "excel-tab")
        writer.writerows([*map(as_text_cell, row), *after] for row in rows)
        self.stream.write(text.getvalue().encode())


class _ParquetWriter(TableWriter):
    """Gathers rows into row groups, since each document alone would make a tiny one."""

    file: Any = None

    def _write_header(self) -> None:
        self.arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
        self.file = parquet.ParquetWriter(self.stream, self.arrow.schema(self.header.items()))
        self.waiting: list[Sequence[Any]] = []

    def _write(self, rows: Iterable[Sequence[Any]], after: list[Any]) -> None:
        self.waiting += [(*row, *after) for row in rows]
        if len(self.waiting) >= ROW_GROUP:
            self._flush()

    def finish(self) -> None:
        super().finish()
        self._flush()

    def _flush(self) -> None:
        if self.waiting:
            columns = list(zip(*self.waiting, strict=True))
            self.file.write_table(self.arrow.table(columns, schema=self.file.schema))
            self.waiting.clear()


def _typed(value: Any, kind: str) -> Any:
    """Fit a kept value to its column. In one of text, a list or a number stands as in JSON."""
    if value is None or isinstance(value, str):
        return value
    if kind == "string":
        return json.dumps(value, ensure_ascii=False)
    return float(value) if kind == "float64" else value


@contextlib.contextmanager
def table_writer(
    stream: IO[bytes], kind: str, columns: Types, kept: Types, marked: bool
) -> Iterator[TableWriter]:
    """Write a table to a stream. It is complete once the block ends.

    Args:
        kind: One of `TABLE_FORMATS`.
        columns: Its own columns.
        kept: Those that it keeps from the input, as far as they are known. The first row may add
            others. One whose name is taken gets `row_` before it.
        marked: Whether CSV and TSV open with a byte-order mark, without which Excel does not
            read them as UTF-8.

    Raises:
        ArcwiseError: If Parquet is asked for, and pyarrow is not installed.
    """
    if marked and kind != "parquet":
        stream.write(codecs.BOM_UTF8)
    writer = (_ParquetWriter if kind == "parquet" else TableWriter)(stream, kind, columns, kept)
    try:
        yield writer
        writer.finish()
    finally:
        if isinstance(writer, _ParquetWriter) and writer.file:
            writer.file.close()
