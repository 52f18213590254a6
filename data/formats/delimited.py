"""Reading texts from CSV and TSV, as programs write them and as spreadsheets save them."""

import contextlib
import csv
import io
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from ...parser.errors import ArcwiseError, located
from .files import BLOCK, warn, whole_lines
from .rows import MAX_CELL, ReadOptions, Row, choose_columns, matching_columns

DELIMITERS = ",;\t|"
SAMPLE_ROWS = 50  # the header must be among these


class Header(NamedTuple):
    """A table's header, and what its first rows say about how it is written."""

    names: list[str]
    delimiter: str
    lines: int  # up to its end, any title included
    has_text_column: bool
    is_regular: bool  # whether rows follow, and all have as many cells as the header

    @property
    def is_padded(self) -> bool:
        """Whether a space follows each delimiter, as people type it."""
        return len(self.names) > 1 and all(name.startswith(" ") for name in self.names[1:])


def find_header(start: str, text_column: str | None, likeliest: str = ",") -> Header | None:
    """Find a table's delimiter and header, which may stand below a title.

    Args:
        text_column: The name of the column of texts, if it is not `text`.
        likeliest: The delimiter that the file's name suggests. It wins a tie.

    Returns:
        The best reading, or None if the file is blank.
    """
    delimiters = dict.fromkeys(likeliest + DELIMITERS)
    readings = [_header_with(each, start, text_column or "text") for each in delimiters]
    return max(
        filter(None, readings),
        key=lambda header: (header.has_text_column, _width(header.names), header.is_regular),
        default=None,
    )


def _width(cells: list[str]) -> int:
    """Count the cells up to the last one that is filled."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def _header_with(delimiter: str, start: str, text_column: str) -> Header | None:
    """Read the first rows with one delimiter, and pick the header among them."""
    reader = csv.reader(io.StringIO(start), delimiter=delimiter)
    rows, ends = [], []
    with contextlib.suppress(csv.Error):
        for cells in islice(filter(_width, reader), SAMPLE_ROWS):
            rows.append(cells)
            ends.append(reader.line_num)
    if not rows:
        return None

    # A title is narrower than the header. So a row that has the column's name below one that is
    # as wide is data, such as the value "text" in a column of media types.
    candidates, widest = [], 0
    for place, cells in enumerate(rows):
        names = [cell.strip().strip('"') for cell in cells]
        if matching_columns(names, text_column) and (_width(cells) > widest or widest == 1):
            candidates.append(place)
        if not cells[0].startswith("#") or len(cells[0]) == 1:  # not a comment
            widest = max(widest, _width(cells))
    place = max(candidates or range(len(rows)), key=lambda place: _width(rows[place]))

    body = rows[place + 1 :]
    if len(body) > 1 and len(start) >= BLOCK // 4:  # a character takes up to four bytes
        body.pop()  # the sample may end in the middle of it
    is_regular = bool(body) and all(len(cells) == len(rows[place]) for cells in body)
    return Header(rows[place], delimiter, ends[place], bool(candidates), is_regular)


class _Lines:
    """A file's lines, which remembers those of the current row so that they can be read again."""

    def __init__(self, blocks: Iterable[str], source: str) -> None:
        pieces = (io.StringIO(text, newline="\n") for _, text in whole_lines(blocks, source))
        self._unread = chain.from_iterable(pieces)
        self._put_back = deque[str]()
        self._source, self._size = source, 0
        self.row: list[str] = []
        self.first = 1  # the number of the row's first line

    def __iter__(self) -> "_Lines":
        return self

    def __next__(self) -> str:
        line = self._put_back.popleft() if self._put_back else next(self._unread)
        self.row.append(line)
        self._size += len(line)
        if self._size > MAX_CELL:
            cause = f"the row is longer than the limit of {MAX_CELL:,} characters"
            hint = "is a quotation mark not closed?"
            raise ArcwiseError(located(self._source, self.first, f"{cause}; {hint}"))
        return line

    def start_row(self) -> None:
        """Forget the lines of the last row."""
        self.first += len(self.row)
        self.row, self._size = [], 0

    def keep_first_line(self) -> None:
        """End the current row after its first line. The others will be read again."""
        self._put_back.extendleft(reversed(self.row[1:]))
        del self.row[1:]


def delimited_rows(
    blocks: Iterable[str], header: Header, source: str, options: ReadOptions
) -> Iterator[Row]:
    """Read a table's rows, without empty ones and repeats of the header.

    Args:
        blocks: The file's text, from its start.
        header: What `find_header` found.
        options: The columns to read, and what to do with a bad row.

    Raises:
        ArcwiseError: If the choice of columns is unclear, or a row is damaged or too long.
    """
    names = [name.strip().strip('"') for name in header.names]
    text_place, id_place = choose_columns(names, options, source)
    warned = False
    for line, cells in _records(_Lines(blocks, source), header, source, options):
        # Programs write the empty cell of a table with one column as "", which is no empty row.
        if (not _width(cells) and cells != [""]) or cells == header.names:
            continue
        if _width(cells) > len(names):
            cause = (
                f"the row has {_width(cells)} cells, but the header {len(names)}; "
                f"a text with {header.delimiter!r} in it must stand in quotation marks"
            )
            options.on_bad_row(ArcwiseError(located(source, line, cause)))
            continue
        if len(cells) <= text_place and not warned:
            warned = True
            cause = "the row ends before the text column; is a line break outside quotation marks?"
            warn(located(source, line, cause))
        cells += [""] * (len(names) - len(cells))
        yield Row(line, cells[text_place], None if id_place is None else cells[id_place])


def _records(
    lines: _Lines, header: Header, source: str, options: ReadOptions
) -> Iterator[tuple[int, list[str]]]:
    """Yield the cells of each row below the header, with the number of its first line."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL))
    reader = csv.reader(
        lines, delimiter=header.delimiter, skipinitialspace=header.is_padded, strict=True
    )
    deque(islice(lines, header.lines), maxlen=0)  # skip the title and the header
    while True:
        lines.start_row()
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error:
            cells = None
        if header.delimiter == "\t" and _is_unquoted(lines.row, cells, len(header.names)):
            lines.keep_first_line()
            cells = lines.row[0].removesuffix("\n").split("\t")
        if cells is None:
            lines.keep_first_line()
            cause = "a quotation mark is not closed, or one inside a quoted cell is not doubled"
            options.on_bad_row(ArcwiseError(located(source, lines.first, cause)))
        else:
            yield lines.first, cells


def _is_unquoted(lines: list[str], cells: list[str] | None, width: int) -> bool:
    """Tell whether a quotation mark in these lines of TSV is part of the text.

    Spreadsheets quote cells in TSV, but most programs do not. Their marks give themselves away:
    read as quoting, they fail (`cells` is None), or swallow tabs of lines that are whole rows.
    """
    if cells is not None and not any("\t" in cell for cell in cells):
        return False
    return all(line.count("\t") == width - 1 for line in lines if line.strip())
