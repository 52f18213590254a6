"""JSON Lines: writing parsed sentences, reading them back, and reading texts from records."""

import json
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import Any

from ...parser.errors import ArcwiseError
from ..sentences.sentence import Sentence
from .chunks import Chunk
from .conll import Unreadable
from .python_inputs import as_text
from .rows import (
    ReadOptions,
    Row,
    Table,
    flattened,
    on_one_line,
    read_rows,
    refuse,
    row_damage,
    table_lines,
)
from .word_table import sentence_of

SAMPLE_RECORDS = 100  # the keys of these are the table's columns
# JSON allows these characters in a string, but `str.splitlines` would end a line at them.
_LINE_ENDS = {code: f"\\u{code:04x}" for code in (0x85, 0x2028, 0x2029)}


def json_line(
    item: Sentence | Unreadable,
    document: str,
    with_language: bool = False,
    kept: Mapping[str, Any] | None = None,
) -> str:
    """Write a parsed sentence, or the error about a bad one, as a line of JSON.

    Args:
        item: The sentence. One without words gives the empty string.
        document: The name of the file or row that it came from.
        with_language: Whether to write the sentence's language.
        kept: The other cells of that row.
    """
    if isinstance(item, Unreadable):
        return _json({"document": document, "error": str(item.error), "lines": item.text}) + "\n"
    if not item.cells:
        return ""
    # A zero in an id is where the sentence's number will go, and so is left as it is.
    name = item.comment("sent_id")
    written = f'"{name}"' if name and "\0" in name else _json(name)
    record: dict[str, Any] = {"document": document, "text": item.text}
    if with_language:
        record["language"] = item.language
    if item.score is not None:
        record |= {"rank": item.rank, "score": item.score}
    if kept:
        record["columns"] = kept
    rest = _json(record | {"words": item.to_dicts()})
    return f'{{"id": {written}, {rest[1:]}\n'


def _json(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if text.isascii() else text.translate(_LINE_ENDS)


def holds_trees(start: str) -> bool:
    """Tell whether a file that starts with this text was written by `json_line`."""
    record = _object(start.lstrip().partition("\n")[0])
    if record is None:  # the first line may be longer than the sample
        return start.startswith('{"id": ') and '"words": [{"id": 1, "form": ' in start
    return "document" in record and (isinstance(record.get("words"), list) or "lines" in record)


def _object(line: str) -> dict[str, Any] | None:
    try:
        value = json.loads(line, strict=False)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _records(blocks: Iterable[str]) -> Iterator[Row]:
    """Yield the object on each line that is not blank."""
    for number, line in enumerate(table_lines(blocks), 1):
        if not line.strip(" \t\n\x1a"):
            continue
        damage = row_damage(line)
        if not damage and (record := _object(line)) is not None:
            yield Row(number, record)
            continue
        damage = damage or "this line is not a JSON object; JSON Lines has a whole one on each line"
        if line.lstrip().startswith("["):
            damage += ", and `jq -c '.[]' FILE` makes that of an array"
        yield Row(number, {}, damage)


def json_table(blocks: Iterable[str], source: str, options: ReadOptions) -> Table:
    """Open JSON Lines as a table. A record that lacks a key has an empty cell there."""
    chosen, sample, names = options.columns, [], dict[str, Any]()
    rows = (row._replace(cells=flattened(row.cells, chosen)) for row in _records(blocks))
    for row in islice(rows, SAMPLE_RECORDS):
        sample.append(row)
        names |= row.cells
        if row.damage and options.on_bad_row is refuse and not names:
            break  # the run ends at this row
    return Table(source, list(names), chain(sample, rows))


def tree_chunks(blocks: Iterable[str], source: str, options: ReadOptions) -> Iterator[Chunk]:
    """Read what `json_line` wrote, as one chunk of CoNLL-U for each parsed sentence."""

    def read(_: int, row: Row) -> Chunk | None:
        record = row.cells
        if "error" in record:  # a sentence that `--skip-bad` passed through
            return None
        comments = {key: record.get(key) for key in ("text", "language", "rank", "score")}
        try:
            words = [word | {"deprel": word["label"]} for word in record["words"]]
            sentence = sentence_of(words, {"sent_id": record.get("id"), **comments})
            kept = dict(record.get("columns", {})) if options.keep_columns else {}
        except (KeyError, TypeError, ValueError) as error:
            raise ArcwiseError(f"this is not a sentence as arcwise writes it ({error})") from None
        text, document = (
            as_text(sentence.to_conllu(), "a word"),
            on_one_line(record.get("document")),
        )
        return Chunk(text, source, row.line, document=document, kept=kept)

    return filter(None, read_rows(Table(source, [], _records(blocks)), options, read))
