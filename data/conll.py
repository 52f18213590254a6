"""Reading and writing CoNLL-U and CoNLL-X.

A file is first cut into chunks at sentence boundaries, which is cheap; chunks can then be read
anywhere, other processes included. What is plain in meaning is read, and the rest is refused.
"""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..parser.errors import ArcwiseError, ArcwiseWarning, located
from .files import PathLike, output_writer, source_name, text_blocks
from .sentence import FORM, HEAD, WIDTH, Sentence

CHUNK = 4_500_000  # characters: about 65,000 words of a fully annotated treebank
MAX_SENTENCE = 20_000_000  # characters

_IDS = [str(number) for number in range(1, 257)]
_RANGE = re.compile(r"([1-9][0-9]{0,8})-([1-9][0-9]{0,8})")
_EMPTY_NODE = re.compile(r"(0|[1-9][0-9]{0,8})\.[1-9][0-9]*")
_BLANK_LINE = re.compile(r"\n[^\S\n]*\n")
_RESTART = re.compile(r"\n[0-9]+\t[^\n]*\n(?=(?:#[^\n]*\n)*1(?:-[0-9]+)?\t)")
_QUOTED = re.compile(r'"((?:[^"]|"")*)"')

Warn = Callable[[str], None]


def warn(message: str) -> None:
    warnings.warn(message, ArcwiseWarning, stacklevel=2)


class Chunk(NamedTuple):
    """Whole sentences of a file, as text."""

    text: str
    source: str
    line: int  # of its first line


class Unreadable(NamedTuple):
    """A sentence that could not be read, and why."""

    text: str
    error: ArcwiseError


def read_chunks(path: PathLike, encoding: str | None = None, size: int = CHUNK) -> Iterator[Chunk]:
    source, line, pieces, length = source_name(path), 1, [], 0
    for block in text_blocks(path, encoding):
        start = max(size - length, 0)
        while start < len(block) and (
            boundary := _BLANK_LINE.search(block, start) or _RESTART.search(block, start)
        ):
            text = "".join([*pieces, block[: boundary.end()]])
            yield Chunk(text, source, line)
            line += text.count("\n")
            block, pieces, length, start = block[boundary.end() :], [], 0, size
        pieces.append(block)
        length += len(block)
        if length > size + MAX_SENTENCE:
            text = "".join(pieces)
            *_, last = (0, *(match.end() for match in _BLANK_LINE.finditer(text)))
            cause = f"no sentence ends within {MAX_SENTENCE:,} characters"
            hint = "for running text, use --input-format text"
            raise ArcwiseError(
                located(source, line + text.count("\n", 0, last), f"{cause}; {hint}")
            )
    if length:
        yield Chunk("".join(pieces), source, line)


def scan(chunk: Chunk, on_warning: Warn = warn) -> Iterator[Sentence | Unreadable]:
    """The chunk's sentences, good or bad. Comments that no word follows come last, wordless."""
    lines = chunk.text.split("\n")
    lines.append("")
    cells: list[str] = []
    extras: list[tuple[int, str]] = []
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
        return Sentence(cells, extras, chunk.source, chunk.line + first)

    for index, line in enumerate(lines):
        row = line.split("\t")
        expected = _IDS[words] if words < 256 else str(words + 1)
        if row[0] == expected and len(row) == WIDTH and index not in untidy:
            cells += row
            words += 1
        elif not line or line.isspace() or line == "\x1a":
            if failure or words or any(line[0] != "#" for _, line in extras):
                yield finish(index)
                cells, extras, words, covered, failure, start = [], [], 0, 0, None, index + 1
        elif failure:
            continue
        elif comment := _comment(line):
            extras.append((words, comment))
        else:
            try:
                row = _columns(row)
                if words and (row[0] == "1" or row[0].startswith("1-") or row[0] == "0.1"):
                    whole = cells[HEAD] in ("0", "_") and row[HEAD] != "1"
                    if row[0] == "1" and words == 1 and not whole:
                        raise ArcwiseError("word ID '1' occurs twice")
                    on_warning(str(error(index, "no blank line before this sentence")))
                    moved = []
                    while extras and extras[-1][0] == words and extras[-1][1][0] == "#":
                        moved.insert(0, (0, extras.pop()[1]))
                    yield finish(index - len(moved))
                    cells, extras, words, covered, start = [], moved, 0, 0, index - len(moved)
                if row[0] == str(words + 1):
                    cells += row
                    words += 1
                else:
                    covered = check_extra(row[0], words, covered)
                    extras.append((words, "\t".join(row)))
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


def _columns(row: list[str]) -> list[str]:
    """The ten columns of a line, without what editors and spreadsheets add."""
    while len(row) > WIDTH and not row[-1].strip():
        row = row[:-1]
    if len(row) == 1:
        if len(row[0].split()) >= WIDTH - 2 and row[0].split()[0].isdigit():
            raise ArcwiseError("columns are separated by spaces; CoNLL needs tabs")
        if re.match(r'"?[0-9]+"?([,;])(.*\1){8}', row[0][:500]):
            raise ArcwiseError("columns are separated by commas or semicolons; CoNLL needs tabs")
        raise ArcwiseError(
            "expected 10 tab-separated columns, found 1; "
            "for plain text, use --input-format text or --input-format tokens"
        )
    if len(row) != WIDTH:
        raise ArcwiseError(f"expected 10 tab-separated columns, found {len(row)}")
    row = [cell.strip(" ") or cell for cell in row]
    if row[0].startswith('"'):
        raise ArcwiseError("the columns are in quotes; save the file as tab-separated plain text")
    if not row[FORM]:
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


def read_conllu(path: PathLike, encoding: str | None = None) -> Iterator[Sentence]:
    """The sentences of a CoNLL-U or CoNLL-X file, lazily. `-` is standard input."""
    for chunk in read_chunks(path, encoding):
        yield from sentences_of(chunk)


def read_treebank(paths: Iterable[PathLike], encoding: str | None = None) -> list[Sentence]:
    """All sentences of files that must each hold at least one, with their trees checked."""
    sentences: list[Sentence] = []
    for path in paths:
        found = list(read_conllu(path, encoding))
        if not found:
            raise ArcwiseError(f"{source_name(path)}: no sentences")
        for sentence in found:
            sentence.tree()
        sentences += found
    return sentences


def write_conllu(sentences: Iterable[Sentence], path: PathLike) -> None:
    """Write sentences as UTF-8. The file appears only once it is complete."""
    with output_writer(path) as stream:
        for sentence in sentences:
            stream.write(sentence.to_conllu().encode("utf-8"))
