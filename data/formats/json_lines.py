"""JSON Lines: writing parsed sentences, reading them back, and reading texts from records."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from ...parser.errors import ArcwiseError, located
from ..sentences.sentence import Sentence
from .chunks import Chunk
from .conll import Unreadable
from .files import whole_lines
from .rows import ReadOptions, Row, choose_columns

SAMPLE_RECORDS = 100  # the keys of these are the table's columns
# JSON allows these characters in a string, but `str.splitlines` would end a line at them.
_LINE_ENDS = {code: f"\\u{code:04x}" for code in (0x85, 0x2028, 0x2029)}


def json_line(item: Sentence | Unreadable, document: str) -> str:
    """Write a parsed sentence, or the error about a bad one, as a line of JSON.

    Args:
        item: The sentence. One without words gives the empty string.
        document: The name of the file or row that it came from.
    """
    if isinstance(item, Unreadable):
        return _json({"document": document, "error": str(item.error), "lines": item.text}) + "\n"
    if not item.cells:
        return ""
    # A zero in an id is where the sentence's number will go, and so is left as it is.
    name = item.comment("sent_id")
    written = f'"{name}"' if name and "\0" in name else _json(name)
    place = {} if item.score is None else {"rank": item.rank, "score": item.score}
    rest = _json({"document": document, "text": item.text, **place, "words": item.to_dicts()})
    return f'{{"id": {written}, {rest[1:]}\n'


def _json(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if text.isascii() else text.translate(_LINE_ENDS)


def first_record(start: str) -> dict[str, Any] | None:
    """Return the object on the first line of a text, or None if that line is not one."""
    return _object(start.lstrip().partition("\n")[0])


def holds_trees(start: str) -> bool:
    """Tell whether a file that starts with this text was written by `json_line`."""
    record = first_record(start)
    if record is None:  # the first line may be longer than the sample
        return start.startswith('{"id": ') and '"words": [{"id": 1, "form": ' in start
    return "document" in record and (isinstance(record.get("words"), list) or "lines" in record)


def _object(line: str) -> dict[str, Any] | None:
    try:
        value = json.loads(line, strict=False)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _records(
    blocks: Iterable[str], source: str, options: ReadOptions
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield the object on each line that is not blank, with the line's number."""
    for first, text in whole_lines(blocks, source):
        for number, line in enumerate(text.split("\n"), first):
            if not line.strip(" \t\x1a"):
                continue
            if (record := _object(line)) is not None:
                yield number, record
                continue
            cause = "this line is not a JSON object; JSON Lines has a whole one on each line"
            if line.lstrip().startswith("["):
                cause += ", and `jq -c '.[]' FILE` makes that of an array"
            options.on_bad_row(ArcwiseError(located(source, number, cause)))


def json_rows(blocks: Iterable[str], source: str, options: ReadOptions) -> Iterator[Row]:
    """Read JSON Lines as a table. A record that lacks a key has an empty cell there.

    Args:
        options: The keys to read, and what to do with a bad line.

    Raises:
        ArcwiseError: If the choice of keys is unclear, or a line is not an object.
    """
    records = _records(blocks, source, options)
    if not (sample := list(islice(records, SAMPLE_RECORDS))):
        return
    names = list(dict.fromkeys(key for _, record in sample for key in record))
    text_place, id_place = choose_columns(names, options, source)
    for line, record in chain(sample, records):
        name = None if id_place is None else record.get(names[id_place])
        yield Row(line, record.get(names[text_place]), name)


def tree_chunks(blocks: Iterable[str], source: str, options: ReadOptions) -> Iterator[Chunk]:
    """Read what `json_line` wrote, as one chunk of CoNLL-U for each parsed sentence.

    Raises:
        ArcwiseError: If a line is not such a record.
    """
    for line, record in _records(blocks, source, options):
        if "error" in record:  # a sentence that `--skip-bad` passed through
            continue
        try:
            yield Chunk(_sentence(record).to_conllu(), source, line)
        except (ArcwiseError, KeyError, TypeError) as error:
            cause = f"this is not a sentence as arcwise writes it ({error})"
            raise ArcwiseError(located(source, line, cause)) from None


def _sentence(record: dict[str, Any]) -> Sentence:
    def column(key: str) -> list[Any]:
        return [word[key] for word in record["words"]]

    sentence = Sentence.from_words(
        column("form"),
        lemmas=column("lemma"),
        upos=column("upos"),
        xpos=column("xpos"),
        feats=column("feats"),
        heads=column("head"),
        labels=column("label"),
    )
    comments = {"sent_id": record.get("id"), "text": record.get("text")}
    sentence.extras = [
        (0, f"# {key} = {' '.join(str(value).split())}") for key, value in comments.items() if value
    ]
    return sentence
