"""Writing results as a table with a row for each word: CSV, TSV or Parquet.

Sentences may be parsed in other processes, which cannot number them or share one Parquet file. So
each sentence is first packed into a line of JSON, and one `WordTable` makes rows of those lines.
"""

import codecs
import contextlib
import csv
import io
import json
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import repeat
from typing import IO, Any

from ..extras import require
from ..sentences.sentence import HEAD, ID, WIDTH, Sentence
from .chunks import Chunk

TABLE_FORMATS = ("csv", "tsv", "parquet")
ROW_GROUP = 100_000  # words
COLUMNS = {  # with their types in Parquet
    "document": "string",
    "sentence": "int64",
    "id": "int64",
    **dict.fromkeys(("form", "lemma", "upos", "xpos", "feats"), "string"),
    "head": "int64",
    **dict.fromkeys(("deprel", "deps", "misc"), "string"),
    "confidence": "float64",
    "start": "int64",
    "end": "int64",
    "sent_id": "string",
}
K_BEST_COLUMNS = {"rank": "int64", "score": "float64"}
# What a spreadsheet may run. Apostrophes count too, so that the one we add can be taken off again.
_FORMULA = re.compile(r"['\s]*[=+\-@＝＋－＠\t\r]")

WriteRows = Callable[[Sequence[Sequence[Any]]], None]


def packed_sentence(sentence: Sentence, chunk: Chunk) -> str:
    """Pack a parsed sentence, which came from this chunk, into a line for `WordTable.write`."""
    if not sentence.cells:
        return ""
    record = {
        "file": chunk.name,
        "newdoc": sentence.comment("newdoc id"),
        "sent_id": None if chunk.format == "text" else sentence.comment("sent_id"),
        "rank": sentence.rank,
        "score": sentence.score,
        "cells": sentence.cells,
        "confidences": sentence.confidences,
        "spans": sentence.spans,
    }
    return json.dumps(record) + "\n"


class WordTable:
    """Turns packed sentences into rows, and numbers the sentences within each document."""

    def __init__(self, write_rows: WriteRows, k_best: bool) -> None:
        self._write_rows, self._k_best = write_rows, k_best
        self.start_file()

    def start_file(self) -> None:
        """Note that the sentences of another input file follow."""
        self._document: str | None = None
        self._sentences = 0

    def write(self, lines: bytes) -> None:
        """Write the rows of the sentences that `packed_sentence` packed into these lines."""
        self._write_rows([row for line in lines.splitlines() for row in self._rows(line)])

    def _rows(self, line: bytes) -> Iterator[tuple[Any, ...]]:
        record = json.loads(line)
        if record["newdoc"]:
            self._document, self._sentences = record["newdoc"], 0
        if not self._k_best or record["rank"] == 1:
            self._sentences += 1
        columns = [record["cells"][place::WIDTH] for place in range(WIDTH)]
        for place in (ID, HEAD):
            columns[place] = list(map(int, columns[place]))
        confidences, spans = record["confidences"], record["spans"] or repeat((None, None))
        before = self._document or record["file"], self._sentences
        after = [record["sent_id"]]
        if self._k_best:
            after += [record["rank"], record["score"]]
        for *cells, confidence, span in zip(*columns, confidences, spans, strict=False):
            yield *before, *cells, confidence, *span, *after


@contextlib.contextmanager
def word_table(stream: IO[bytes], kind: str, k_best: bool, marked: bool) -> Iterator[WordTable]:
    """Write a table to a stream. It is complete once the block ends.

    Args:
        kind: One of `TABLE_FORMATS`.
        k_best: Whether to add the columns `rank` and `score`.
        marked: Whether CSV and TSV open with a byte-order mark, without which Excel does not
            read them as UTF-8.

    Raises:
        ArcwiseError: If Parquet is asked for, and pyarrow is not installed.
    """
    columns = COLUMNS | K_BEST_COLUMNS if k_best else COLUMNS
    if kind == "parquet":
        with _parquet_writer(stream, columns) as write_rows:
            yield WordTable(write_rows, k_best)
        return

    def write_delimited(rows: Sequence[Sequence[Any]]) -> None:
        text = io.StringIO()
        writer = csv.writer(text, "excel" if kind == "csv" else "excel-tab")
        writer.writerows(map(_without_formulas, rows))
        stream.write(text.getvalue().encode())

    if marked:
        stream.write(codecs.BOM_UTF8)
    write_delimited([list(columns)])
    yield WordTable(write_delimited, k_best)


def _without_formulas(row: Sequence[Any]) -> list[Any]:
    """Put an apostrophe before each text that a spreadsheet would take for a formula."""
    return [f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row]


@contextlib.contextmanager
def _parquet_writer(stream: IO[bytes], columns: dict[str, str]) -> Iterator[WriteRows]:
    """Gather rows into row groups, since each document alone would make a tiny one."""
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    schema = arrow.schema(columns.items())
    waiting: list[Sequence[Any]] = []

    def flush() -> None:
        if waiting:
            writer.write_table(arrow.table(list(zip(*waiting, strict=True)), schema=schema))
            waiting.clear()

    def write_rows(rows: Sequence[Sequence[Any]]) -> None:
        waiting.extend(rows)
        if len(waiting) >= ROW_GROUP:
            flush()

    with parquet.ParquetWriter(stream, schema) as writer:
        yield write_rows
        flush()
