"""Reading the lines of a treebank. What is plain in meaning is read, and the rest is refused."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...parser.errors import ArcwiseError, located
from ..sentences.dialects import STANDARD, Dialect
from ..sentences.sentence import HEAD, ID, WIDTH, Sentence
from .chunks import Chunk
from .files import warn

_CACHED_IDS = 256
_IDS = [str(number + 1) for number in range(_CACHED_IDS)]
_DOS_END_OF_FILE = "\x1a"
_RANGE = re.compile(r"([1-9][0-9]{0,8})-([1-9][0-9]{0,8})")
_EMPTY_NODE = re.compile(r"(0|[1-9][0-9]{0,8})\.[1-9][0-9]*")
_QUOTED = re.compile(r'"((?:[^"]|"")*)"')

Warn = Callable[[str], None]


class Unreadable(NamedTuple):
    """A sentence that could not be read, and why."""

    text: str
    error: ArcwiseError


def scan(chunk: Chunk, on_warning: Warn = warn) -> Iterator[Sentence | Unreadable]:
    """Read a chunk's sentences, good or bad.

    Args:
        chunk: Whole sentences of a treebank.
        on_warning: Is told where a blank line is missing between two sentences.

    Yields:
        Each sentence, or its lines and the error if it cannot be read. Comments that no word
        follows come last, as a sentence without words.
    """
    lines = [*chunk.text.split("\n"), ""]
    untidy, standard = _untidy_lines(chunk.text), chunk.dialect == STANDARD
    draft = _Draft(chunk, lines, 0)
    cells, words = draft.cells, 0
    for index, line in enumerate(lines):
        row = line.split("\t")
        expected = _IDS[words] if words < _CACHED_IDS else str(words + 1)
        # Nearly every line is the next word, cleanly written. That case makes no call.
        if row[0] == expected and len(row) == WIDTH and standard and index not in untidy:
            cells += row
            words += 1
            continue
        if not line or line.isspace() or line == _DOS_END_OF_FILE:
            if draft.has_content():
                yield draft.finish(index)
                draft = _Draft(chunk, lines, index + 1)
        elif draft.failure:
            pass  # the rest of a bad sentence
        elif (comment := _comment(line)) and (standard or not _opens_with_hash(row, chunk.dialect)):
            draft.extras.append((words, comment))
            continue
        else:
            try:
                row, written = _read_row(row, chunk.dialect, expected)
                if draft.is_ended_by(row):
                    on_warning(str(draft.error(index, "no blank line before this sentence")))
                    finished, draft = draft, draft.split_off_comments(index)
                    yield finished.finish(draft.start)
                draft.add(row, written)
            except ArcwiseError as cause:
                draft.failure = draft.error(index, str(cause))
        cells = draft.cells
        words = len(cells) // WIDTH
    if draft.extras:
        yield draft.finish(len(lines) - 1)


class _Draft:
    """The sentence that `scan` is reading. Lines are counted from 0, within the chunk."""

    __slots__ = ("cells", "chunk", "covered", "extras", "failure", "lines", "rows", "start")

    def __init__(self, chunk: Chunk, lines: list[str], start: int) -> None:
        self.chunk, self.lines, self.start = chunk, lines, start
        self.cells: list[str] = []  # these three are as in `Sentence`
        self.extras: list[tuple[int, str]] = []
        self.rows: list[list[str]] = []
        self.covered = 0  # the last word of the latest multiword token
        self.failure: ArcwiseError | None = None

    def error(self, index: int, cause: str) -> ArcwiseError:
        """Make an error that names one of the chunk's lines."""
        return ArcwiseError(located(self.chunk.source, self.chunk.line + index, cause))

    def has_content(self) -> bool:
        """Tell whether more than comments was read. Those alone wait for the next sentence."""
        return bool(self.cells or self.failure) or any(line[0] != "#" for _, line in self.extras)

    def is_ended_by(self, row: list[str]) -> bool:
        """Tell whether this row opens another sentence, though no blank line came before it."""
        if not self.cells or not (row[ID] in ("1", "0.1") or row[ID].startswith("1-")):
            return False
        if row[ID] == "1" and len(self.cells) == WIDTH:
            is_whole_sentence = self.cells[HEAD] in ("0", "_") and row[HEAD] != "1"
            if not is_whole_sentence:
                raise ArcwiseError("word ID '1' occurs twice")
        return True

    def split_off_comments(self, index: int) -> "_Draft":
        """Start the sentence whose first row is at `index`, with the comments just above it."""
        words, comments = len(self.cells) // WIDTH, []
        while self.extras and self.extras[-1][0] == words and self.extras[-1][1][0] == "#":
            comments.insert(0, (0, self.extras.pop()[1]))
        following = _Draft(self.chunk, self.lines, index - len(comments))
        following.extras = comments
        return following

    def add(self, row: list[str], written: list[str]) -> None:
        """Add a word, multiword token or empty node, as `_read_row` gave it."""
        words = len(self.cells) // WIDTH
        if row[ID] == str(words + 1):
            self.cells += row
            if written:
                self.rows.append(written)
        else:
            self.covered = check_extra(row[ID], words, self.covered)
            self.extras.append((words, "\t".join(row + written)))

    def finish(self, end: int) -> Sentence | Unreadable:
        """Make the sentence that ends before the line `end`."""
        words, problem = len(self.cells) // WIDTH, self.failure
        if not problem and self.covered > words:
            cause = f"a multiword token reaches word {self.covered}, which is missing"
            problem = self.error(end - 1, cause)
        if not problem and not words and self.has_content():
            problem = self.error(end - 1, "the sentence has no words")
        if problem:
            return Unreadable("\n".join(self.lines[self.start : end]).strip("\n") + "\n\n", problem)
        first_line = self.chunk.line + end - words - len(self.extras)
        sentence = Sentence(self.cells, self.extras, self.chunk.source, first_line)
        sentence.dialect, sentence.rows = self.chunk.dialect, self.rows
        return sentence


def _read_row(cells: list[str], dialect: Dialect, next_id: str) -> tuple[list[str], list[str]]:
    """Return a line's ten CoNLL-U columns, and its own columns if the file has other ones."""
    written = _columns(cells, dialect)
    if dialect == STANDARD:
        return written, []
    row = dialect.read(written)
    if "ID" not in dialect.names:
        row[ID] = next_id
    return row, written


def _untidy_lines(text: str) -> set[int]:
    """Find the lines that may have padded, empty or quoted columns.

    Most files have none, and NumPy finds that out several times faster than a test on each line.
    """
    codes = np.frombuffer(f"{text}\n".encode(errors="replace"), np.uint8)
    before, after = codes[:-1], codes[1:]
    # Tabs, line ends, spaces and quotation marks all lie at or below '"' in ASCII.
    suspects = np.flatnonzero((before <= ord('"')) & (after <= ord('"')))
    pairs = before[suspects].astype(int) * 256 + after[suspects]
    wanted = [int.from_bytes(pair) for pair in (b" \t", b"\t ", b"\t\t", b" \n", b"\t\n", b'""')]
    found = suspects[np.isin(pairs, wanted)]
    if not len(found):
        return set()
    return set(np.searchsorted(np.flatnonzero(codes == ord("\n")), found).tolist())


def _comment(line: str) -> str | None:
    """Return the line without a spreadsheet's padding and quotes if it is a comment, else None."""
    if line[0] == "#":
        return line.rstrip("\t")  # a spreadsheet pads every line to ten columns
    line = line.lstrip(" ").rstrip("\t")
    if line.startswith('"#') and (quoted := _QUOTED.fullmatch(line)):
        return quoted[1].replace('""', '"')
    return line if line.startswith("#") else None


def _opens_with_hash(row: list[str], dialect: Dialect) -> bool:
    """Tell whether this is a word such as `#`, in a file whose first column is not ID."""
    if dialect.names[0] == "ID" or len(row) != len(dialect.names):
        return False
    return bool(row[-1]) if len(row) > 1 else " " not in row[0]


def _columns(row: list[str], dialect: Dialect) -> list[str]:
    """Clean a line's cells of what editors and spreadsheets add, or say what is wrong with them."""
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
        hint = "; for a table of texts, use --text-column" if len(row) < width // 2 else ""
        raise ArcwiseError(f"expected {width} tab-separated columns, found {len(row)}{hint}")
    row = [cell.strip(" ") or cell for cell in row]
    if row[0].startswith('"') and dialect.names[0] == "ID":
        raise ArcwiseError("the columns are in quotes; save the file as tab-separated plain text")
    if not row[dialect.names.index("FORM")]:
        raise ArcwiseError("FORM is empty")
    if '""""' in row:  # how a spreadsheet saves a quotation mark
        row = ['"' if cell == '""""' else cell for cell in row]
    return [cell or "_" for cell in row]


def check_extra(identifier: str, words: int, covered: int) -> int:
    """Check the ID of a line that is not the next word: a multiword token or an empty node.

    Args:
        identifier: The ID, such as "3-4" or "2.1".
        covered: The last word of the latest multiword token, or 0.

    Returns:
        The new value of `covered`.

    Raises:
        ArcwiseError: If the ID is malformed or out of place.
    """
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
    """Yield a chunk's sentences that have words, and raise the error of the first bad one."""
    for item in scan(chunk):
        if isinstance(item, Unreadable):
            raise item.error
        if item.cells:
            yield item
