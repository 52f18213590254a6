"""Reading the lines of a treebank. What is plain in meaning is read, and the rest is refused."""

import re
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...parser.errors import ArcwiseError, ArcwiseWarning, located
from ..sentences.dialects import STANDARD, Dialect
from ..sentences.sentence import HEAD, ID, WIDTH, Sentence
from .chunks import Chunk

_IDS = [str(number) for number in range(1, 257)]
_RANGE = re.compile(r"([1-9][0-9]{0,8})-([1-9][0-9]{0,8})")
_EMPTY_NODE = re.compile(r"(0|[1-9][0-9]{0,8})\.[1-9][0-9]*")
_QUOTED = re.compile(r'"((?:[^"]|"")*)"')

Warn = Callable[[str], None]


def warn(message: str) -> None:
    warnings.warn(message, ArcwiseWarning, stacklevel=2)


class Unreadable(NamedTuple):
    """A sentence that could not be read, and why."""

    text: str
    error: ArcwiseError


def scan(chunk: Chunk, on_warning: Warn = warn) -> Iterator[Sentence | Unreadable]:
    """The chunk's sentences, good or bad. Comments that no word follows come last, wordless."""
    lines = chunk.text.split("\n")
    lines.append("")
    cells: list[str] = []
    extras: list[tuple[int, str]] = []
    rows: list[list[str]] = []  # as written, if the columns are not the standard ones
    dialect, standard = chunk.dialect, chunk.dialect == STANDARD
    words = start = covered = 0  # `covered` is the last word of the latest multiword token
    failure: ArcwiseError | None = None
    untidy = _untidy_lines(chunk.text)

    def error(index: int, cause: str) -> ArcwiseError:
        return ArcwiseError(located(chunk.source, chunk.line + index, cause))

    def finish(end: int) -> Sentence | Unreadable:
        problem = failure
        if not problem and covered > words:
            problem = error(end - 1, f"a multiword token reaches word {covered}, which is missing")
        if not problem and not words and any(line[0] != "#" for _, line in extras):
            problem = error(end - 1, "the sentence has no words")
        if problem:
            return Unreadable("\n".join(lines[start:end]).strip("\n") + "\n\n", problem)
        first = end - words - len(extras)
        sentence = Sentence(cells, extras, chunk.source, chunk.line + first)
        sentence.dialect, sentence.rows = dialect, rows[:]
        return sentence

    for index, line in enumerate(lines):
        row = line.split("\t")
        expected = _IDS[words] if words < 256 else str(words + 1)
        if row[0] == expected and len(row) == WIDTH and standard and index not in untidy:
            cells += row
            words += 1
        elif not line or line.isspace() or line == "\x1a":
            if failure or words or any(line[0] != "#" for _, line in extras):
                yield finish(index)
                rows.clear()
                cells, extras, words, covered, failure, start = [], [], 0, 0, None, index + 1
        elif failure:
            continue
        elif (comment := _comment(line)) and not _opens_with_hash(row, dialect):
            extras.append((words, comment))
        else:
            try:
                written = _columns(row, dialect)
                row = written if standard else dialect.read(written)
                if "ID" not in dialect.names:
                    row[ID] = expected
                if words and (row[0] == "1" or row[0].startswith("1-") or row[0] == "0.1"):
                    whole = cells[HEAD] in ("0", "_") and row[HEAD] != "1"
                    if row[0] == "1" and words == 1 and not whole:
                        raise ArcwiseError("word ID '1' occurs twice")
                    on_warning(str(error(index, "no blank line before this sentence")))
                    moved = []
                    while extras and extras[-1][0] == words and extras[-1][1][0] == "#":
                        moved.insert(0, (0, extras.pop()[1]))
                    yield finish(index - len(moved))
                    rows.clear()
                    cells, extras, words, covered, start = [], moved, 0, 0, index - len(moved)
                if row[0] == str(words + 1):
                    cells += row
                    words += 1
                    rows += [] if standard else [written]
                else:
                    covered = check_extra(row[0], words, covered)
                    extras.append((words, "\t".join(row if standard else row + written)))
            except ArcwiseError as cause:
                failure = error(index, str(cause))
    if extras:
        yield finish(len(lines) - 1)


def _untidy_lines(text: str) -> set[int]:
    """The lines that may have padded, empty or quoted columns. Most files have none, and NumPy
    finds that out several times faster than a test on each line."""
    codes = np.frombuffer(f"{text}\n".encode(errors="replace"), np.uint8)
    before, after = codes[:-1], codes[1:]
    suspects = np.flatnonzero((before <= ord('"')) & (after <= ord('"')))
    pairs = before[suspects].astype(int) * 256 + after[suspects]
    wanted = [int.from_bytes(pair) for pair in (b" \t", b"\t ", b"\t\t", b" \n", b"\t\n", b'""')]
    found = suspects[np.isin(pairs, wanted)]
    return (
        set(np.searchsorted(np.flatnonzero(codes == 10), found).tolist()) if len(found) else set()
    )


def _comment(line: str) -> str | None:
    if line[0] == "#":
        return line.rstrip("\t")  # a spreadsheet pads every line to ten columns
    line = line.lstrip(" ").rstrip("\t")
    if line.startswith('"#') and (quoted := _QUOTED.fullmatch(line)):
        return quoted[1].replace('""', '"')
    return line if line.startswith("#") else None


def _opens_with_hash(row: list[str], dialect: Dialect) -> bool:
    """Whether this is a word such as `#`, in a file whose first column is not ID."""
    if dialect.names[0] == "ID" or len(row) != len(dialect.names):
        return False
    return bool(row[-1]) if len(row) > 1 else " " not in row[0]


def _columns(row: list[str], dialect: Dialect) -> list[str]:
    """The columns of a line, without what editors and spreadsheets add."""
    width = len(dialect.names)
    while len(row) > width and not row[-1].strip():
        row = row[:-1]
    if len(row) == 1 < width:
        if len(row[0].split()) >= min(width, WIDTH - 2) and row[0].split()[0].isdigit():
            raise ArcwiseError("columns are separated by spaces; CoNLL needs tabs")
        if re.match(r'"?[0-9]+"?([,;])(.*\1){6}', row[0][:500]):
            raise ArcwiseError("columns are separated by commas or semicolons; CoNLL needs tabs")
        raise ArcwiseError(
            f"expected {width} tab-separated columns, found 1; "
            "for plain text, use --input-format text or --input-format tokens"
        )
    if len(row) < width or (len(row) > width and not dialect.open_ended):
        raise ArcwiseError(f"expected {width} tab-separated columns, found {len(row)}")
    row = [cell.strip(" ") or cell for cell in row]
    if row[0].startswith('"') and dialect.names[0] == "ID":
        raise ArcwiseError("the columns are in quotes; save the file as tab-separated plain text")
    if not row[dialect.names.index("FORM")]:
        raise ArcwiseError("FORM is empty")
    if '""""' in row:  # how a spreadsheet saves a quotation mark
        row = ['"' if cell == '""""' else cell for cell in row]
    return [cell or "_" for cell in row]


def check_extra(identifier: str, words: int, covered: int) -> int:
    """Check the ID of a line that is not the next word. Returns the new `covered`."""
    if span := _RANGE.fullmatch(identifier):
        first, last = int(span[1]), int(span[2])
        if first != words + 1 or last < first or first <= covered:
            raise ArcwiseError(
                f"multiword token {identifier} is reversed, overlaps another, "
                "or does not stand directly before its words"
            )
        return last
    if not (node := _EMPTY_NODE.fullmatch(identifier)):
        raise ArcwiseError(f"expected word ID {words + 1}, found {identifier[:40]!r}")
    if int(node[1]) != words:
        raise ArcwiseError(f"empty node {identifier} does not follow word {node[1]}")
    return covered


def sentences_of(chunk: Chunk) -> Iterator[Sentence]:
    for item in scan(chunk):
        if isinstance(item, Unreadable):
            raise item.error
        if item.cells:
            yield item
