"""Tables with a row for each word: making their rows, and reading them back as a treebank.

Sentences may be parsed in other processes, which cannot number them or share one Parquet file. So
each sentence is first packed into a line of JSON, and one `WordTable` makes rows of those lines.
"""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby, repeat
from typing import Any

from ...parser.errors import ArcwiseError, located
from ..sentences.dialects import NAMES
from ..sentences.sentence import FORM, HEAD, ID, MISC, UPOS, WIDTH, Sentence, with_entry
from .chunks import Chunk
from .files import warn
from .rows import ReadOptions, Row, Table, folded, on_one_line, other_cells, read_rows, written
from .tables.writing import TableWriter, from_text_cell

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
OFFSET_COLUMNS = {"word_start": "int64", "word_end": "int64"}
_OWN = {*COLUMNS, *K_BEST_COLUMNS, *OFFSET_COLUMNS, "language"}
_CONLLU = [name.lower() for name in NAMES]
_UNIVERSAL_TAGS = frozenset(
    "ADJ ADP ADV AUX CCONJ DET INTJ NOUN NUM PART PRON PROPN PUNCT SCONJ SYM VERB X".split()
)
_WHOLE = re.compile(r"([0-9]{1,18})(?:[.,]0*)?")
_UNWRITABLE = re.compile(r"[\t\n\r\0\ud800-\udfff]")
_CONVERTED = re.compile(r"[-+$€£]?[0-9]|#[A-Z/0]+[?!]|Err:")  # a number, a date or an error

Cells = Mapping[str, Any]  # of one word, under the names in `COLUMNS`


def packed_sentence(
    sentence: Sentence, chunk: Chunk, with_language: bool = False, word_spans: bool = False
) -> str:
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
        "word_spans": sentence.word_spans if word_spans else None,
        "language": [sentence.language] if with_language else [],
        "kept": chunk.kept,
    }
    return json.dumps(record) + "\n"


class WordTable:
    """Turns packed sentences into rows, and numbers the sentences within each document."""

    def __init__(self, table: TableWriter) -> None:
        self._table, self._k_best = table, "rank" in table.columns
        self._offsets = "word_start" in table.columns
        self.start_file()

    def start_file(self) -> None:
        """Note that the sentences of another input file follow."""
        self._document: str | None = None
        self._sentences = 0

    def write(self, lines: bytes) -> None:
        """Write the rows of the sentences that `packed_sentence` packed into these lines."""
        for record in map(json.loads, lines.splitlines()):
            if record["language"]:  # only the process that holds the model knows of this column
                self._table.columns["language"] = "string"
            self._table.write(self._rows(record), record["kept"])

    def _rows(self, record: dict[str, Any]) -> Iterator[tuple[Any, ...]]:
        if record["newdoc"]:
            self._document, self._sentences = record["newdoc"], 0
        if not self._k_best or record["rank"] == 1:
            self._sentences += 1
        columns = [record["cells"][place::WIDTH] for place in range(WIDTH)]
        for place in (ID, HEAD):
            columns[place] = list(map(_whole, columns[place]))
        confidences = record["confidences"] or repeat(None)
        spans = record["spans"] or repeat((None, None))
        before = self._document or record["file"], self._sentences
        ranking = [record["rank"], record["score"]] if self._k_best else []
        own_spans = record["word_spans"] or repeat((None, None) if self._offsets else ())
        after = record["sent_id"], *ranking
        for *cells, confidence, span, own in zip(
            *columns, confidences, spans, own_spans, strict=False
        ):
            yield *before, *cells, confidence, *span, *after, *own, *record["language"]


def _whole(cell: Any) -> int | None:
    """Read a whole number, which a table with gaps may have as 7.0."""
    found = _WHOLE.fullmatch(written(cell).strip())
    return int(found[1]) if found else None


def holds_words(names: Iterable[str]) -> bool:
    """Tell whether these are the columns of a table of words."""
    return {"sentence", "id", "form", "head", "deprel"} <= set(map(folded, names))


def word_chunks(table: Table, options: ReadOptions, guarded: bool) -> Iterator[Chunk]:
    """Read a table of words, as one chunk of CoNLL-U for each sentence.

    Args:
        options: A sentence with a missing or misplaced word counts as one bad row.
        guarded: Whether texts have the apostrophes of `as_text_cell`.
    """
    keys = {folded(name): name for name in reversed(table.names) if folded(name) in _OWN}

    def read(_: int, row: Row) -> Row:
        if guarded:
            row = Row(row.line, {name: from_text_cell(cell) for name, cell in row.cells.items()})
        cells = {name: row.cells.get(key) for name, key in keys.items()}
        return Row(row.line, cells | {"row": row})

    last_document, warned = None, False
    rows = read_rows(table, options, read)
    for words in _sentences(rows):
        first = words[0].cells
        if bad := next(filter(None, (_fault(words, k) for k in range(len(words)))), None):
            options.on_bad_row(ArcwiseError(located(table.source, *bad)))
            continue
        if not warned and (row := next(filter(_seems_converted, words), None)):
            cause = (
                f"{row.cells['form']!r} is not as long as its offsets say; if a spreadsheet made a "
                "number or date of this word, import the columns form and lemma as text"
            )
            warn(located(table.source, row.line, cause))
            warned = True
        document, number = on_one_line(first.get("document")), on_one_line(first["sentence"])
        name = "-".join(filter(None, [document.replace(" ", "_").replace("/", "_"), number]))
        comments = {
            "newdoc id": document if document != last_document else None,
            "sent_id": on_one_line(first.get("sent_id")) or name,
            **{key: first.get(key) for key in ("language", "rank", "score")},
        }
        last_document = document
        sentence = sentence_of([row.cells for row in words], comments)
        _restore_case_of_tags(sentence)
        line = words[0].line - sum(not before for before, _ in sentence.extras)
        kept = other_cells(first["row"], keys.values()) if options.keep_columns else {}
        yield Chunk(sentence.to_conllu(), table.source, line, document=document, kept=kept)


def _sentences(rows: Iterable[Row]) -> Iterator[list[Row]]:
    """Group rows by their sentence. Documents may share a name, so a word 1 opens one too."""
    words: list[Row] = []
    for row in rows:
        cells, last = row.cells, words[-1].cells if words else row.cells
        moved_on = any(cells.get(key) != last.get(key) for key in ("document", "sentence"))
        if words and (moved_on or _whole(cells["id"]) == 1):
            yield words
            words = []
        words.append(row)
    if words:
        yield words


def _fault(words: Sequence[Row], place: int) -> tuple[int, str] | None:
    """Return the line of a sentence's word and what is wrong with it, if anything is."""
    line, cells, _ = words[place]
    order = "a sentence needs all its rows, sorted by document, sentence and id"
    if _whole(cells["id"]) != place + 1:
        return line, f"expected the id {place + 1}, found {written(cells['id'])[:40]!r}; {order}"
    head, number = written(cells["head"]).strip(), _whole(cells["head"])
    if head not in ("", "_") and (number is None or number > len(words)):
        return line, f"the head {head[:40]!r} is not a number from 0 to {len(words)}; {order}"
    if not written(cells["form"]).strip():
        return line, "the form is empty; pandas needs keep_default_na=False to keep words like NA"
    if any(_UNWRITABLE.search(written(cells.get(name)).strip()) for name in _CONLLU):
        return line, "a cell has a tab or line break, which no column of a treebank can"
    return None


def _restore_case_of_tags(sentence: Sentence) -> None:
    """Take a universal tag that was typed as "noun" for NOUN, if the sentence has others of UD."""
    tags = sentence.upos
    if 2 * sum(tag in _UNIVERSAL_TAGS for tag in tags) >= len(tags):
        sentence.set_column(UPOS, [x.upper() if x.upper() in _UNIVERSAL_TAGS else x for x in tags])


def _span(word: Cells) -> tuple[int, int] | None:
    start, end = _whole(word.get("start")), _whole(word.get("end"))
    return None if start is None or end is None else (start, end)


def _seems_converted(row: Row) -> bool:
    form, span = written(row.cells["form"]), _span(row.cells)
    is_whole_token = "SpacesInToken" not in written(row.cells.get("misc"))
    return bool(
        _CONVERTED.match(form) and span and is_whole_token and len(form) != span[1] - span[0]
    )


def sentence_of(words: Sequence[Cells], comments: Mapping[str, Any]) -> Sentence:
    """Make a sentence of flat records, with their offsets and confidences in MISC.

    Words that share their offsets, and together are as long as those say, are a multiword token.
    """
    rows = [[written(word.get(name)).strip() or "_" for name in _CONLLU] for word in words]
    for number, (row, word) in enumerate(zip(rows, words, strict=True), 1):
        head = _whole(word.get("head"))
        row[ID], row[HEAD] = str(number), "_" if head is None else str(head)
        if confidence := on_one_line(word.get("confidence")).replace(",", "."):
            row[MISC] = with_entry(row[MISC], "Confidence", confidence)
    values = {key: on_one_line(value) for key, value in comments.items()}
    extras = [(0, f"# {key} = {value}") for key, value in values.items() if value]

    spans = [_span(word) for word in words]
    for span, own in groupby(range(len(rows)), spans.__getitem__):
        if span is None:
            continue
        places, token_range = list(own), f"{span[0]}:{span[1]}"
        first, last, form = places[0], places[-1], "".join(rows[k][FORM] for k in places)
        following = spans[last + 1] if last + 1 < len(spans) else None
        if last > first and len(form) == span[1] - span[0]:
            joined = "SpaceAfter=No|" if following and following[0] == span[1] else ""
            token = [f"{first + 1}-{last + 1}", form, *"_" * 7, f"{joined}TokenRange={token_range}"]
            extras.append((first, "\t".join(token)))
        else:
            for k in places:
                rows[k][MISC] = with_entry(rows[k][MISC], "TokenRange", token_range)
    return Sentence([cell for row in rows for cell in row], extras)
