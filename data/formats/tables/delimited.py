"""Reading CSV and TSV, as programs write them and as spreadsheets save them."""

import contextlib
import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from ....parser.errors import ArcwiseError, located
from ..files import BLOCK, warn
from ..rows import (
    MAX_HELD,
    ReadOptions,
    Row,
    Table,
    distinct,
    folded,
    row_damage,
    table_lines,
)
from ..word_table import holds_words

DELIMITERS = ",;\t|"
SAMPLE_ROWS = 50  # the header must be among these
_NUMBER = re.compile(r"\s*[0-9]+(?:[.,][0-9]+)?\s*")
_UNCLOSED = "a quotation mark is not closed, or one inside a quoted cell is not doubled"


class Header(NamedTuple):
    """A table's header, and what its first rows say about how it is written."""

    cells: list[str]
    delimiter: str
    lines: int  # up to its end, any title included
    is_recognised: bool  # whether it names the column of texts, or those of a table of words
    is_regular: bool  # whether rows follow, and all have as many cells as the header

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return _names(self.cells)

    @property
    def is_padded(self) -> bool:
        """Whether a space follows each delimiter, as people type it."""
        return len(self.cells) > 1 and all(cell.startswith(" ") for cell in self.cells[1:])


def find_header(start: str, options: ReadOptions, likeliest: str = ",") -> Header | None:
    """Find a table's delimiter and header, which may stand below a title.

    Args:
        start: The start of the file.
        likeliest: The delimiter that the file's name suggests. It wins a tie.

    Returns:
        The best reading, or None if the file is blank.
    """
    csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_HELD))
    samples = {each: _sample(start, each) for each in likeliest + DELIMITERS}
    samples = {delimiter: rows for delimiter, rows in samples.items() if rows}
    if samples and not options.has_header:
        return _numbered(samples)
    wanted, is_cut = folded(options.text_column or "text"), len(start) >= BLOCK // 4
    return max(
        (_header_among(rows, delimiter, wanted, is_cut) for delimiter, rows in samples.items()),
        key=lambda header: (header.is_recognised, _width(header.cells), header.is_regular),
        default=None,
    )


def _names(cells: Iterable[str]) -> list[str]:
    return [cell.strip().strip('"') for cell in cells]


def _width(cells: Sequence[str]) -> int:
    """Count the cells up to the last one that is filled."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def _sample(start: str, delimiter: str) -> dict[int, list[str]]:
    """Read the first rows that are not empty. Each stands under the number of its last line."""
    reader, rows = csv.reader(io.StringIO(start), delimiter=delimiter), {}
    with contextlib.suppress(csv.Error):
        for cells in islice(filter(_width, reader), SAMPLE_ROWS):
            rows[reader.line_num] = cells
    return rows


def _numbered(samples: dict[str, dict[int, list[str]]]) -> Header:
    """Make up a header, for the first delimiter that cuts most rows into equally many cells."""
    delimiter, width = next(iter(samples)), 1
    for each, rows in samples.items():
        ((cells, count),) = Counter(map(len, rows.values())).most_common(1)
        if cells > 1 and 2 * count >= len(rows):
            delimiter, width = each, cells
            break
    return Header([str(number + 1) for number in range(width)], delimiter, 0, True, True)


def _header_among(
    sample: dict[int, list[str]], delimiter: str, text_column: str, is_cut: bool
) -> Header:
    """Pick the header among the first rows. `is_cut` says that the last may be incomplete."""
    # A title is narrower than the header. So a row that has the column's name below one that is
    # as wide is mostly data, such as the value "text" in a column of media types.
    rows, candidates, widest = list(sample.values()), [], 0
    for place, cells in enumerate(rows):
        names = [folded(name) for name in _names(cells)]
        if text_column in names or holds_words(names):
            column = names.index(text_column) if text_column in names else 0
            if _width(cells) > widest or widest == 1 or _is_below_groups(rows, place, column):
                candidates.append(place)
        if not cells[0].startswith("#") or len(cells[0]) == 1:  # not a comment
            widest = max(widest, _width(cells))
    place = max(candidates or range(len(rows)), key=lambda place: _width(rows[place]))

    body = rows[place + 1 :]
    if len(body) > 1 and is_cut:
        body.pop()
    is_regular = bool(body) and all(len(cells) == len(rows[place]) for cells in body)
    return Header(rows[place], delimiter, list(sample)[place], bool(candidates), is_regular)


def _is_below_groups(rows: list[list[str]], place: int, column: int) -> bool:
    """Tell whether a row of names stands between headings for groups of columns, and prose."""
    width = _width(rows[place])
    # A merged cell is saved once with gaps after it, or once for each column.
    are_groups = all(len(set(_names(row)) - {""}) < width for row in rows[:place])
    texts = [cell for row in rows[place + 1 :] for cell in row[column : column + 1] if cell]
    is_prose = 2 * sum(not text.strip().isalnum() for text in texts) > len(texts)
    return are_groups and is_prose and not any(map(_NUMBER.fullmatch, rows[place]))


class _Lines:
    """A file's lines, which remembers those of the current row so that they can be read again."""

    def __init__(self, blocks: Iterable[str]) -> None:
        self._unread, self._put_back, self._size = table_lines(blocks), deque[str](), 0
        self.row: list[str] = []
        self.first = 1  # the number of the row's first line

    def __iter__(self) -> "_Lines":
        return self

    def __next__(self) -> str:
        line = self._put_back.popleft() if self._put_back else next(self._unread)
        self.row.append(line)
        self._size += len(line)
        if self._size > MAX_HELD:
            raise csv.Error("the row does not end")
        return line

    def start_row(self) -> None:
        """Forget the lines of the last row."""
        self.first += len(self.row)
        self.row, self._size = [], 0

    def keep_first_line(self) -> None:
        """End the current row after its first line. The others will be read again."""
        self._put_back.extendleft(reversed(self.row[1:]))
        del self.row[1:]


def delimited_table(
    blocks: Iterable[str], header: Header, source: str, options: ReadOptions
) -> Table:
    """Open a table, whose rows lack the empty ones and repeats of the header.

    Args:
        blocks: The file's text from its start, with any damage still in it.
        header: What `find_header` found.

    Raises:
        ArcwiseError: If the header, or a title above it, is damaged or too long.
    """
    lines = _Lines(blocks)
    for _ in range(header.lines):
        lines.start_row()
        if damage := row_damage(next(lines, "")):
            raise ArcwiseError(located(source, lines.first, damage))
    advice = ""
    if options.has_header:
        advice = "; if the first row is no header, pass --no-header and the column's number"
        if options.text_column and header.is_recognised and _NUMBER.fullmatch(header.cells[0]):
            warn(located(source, header.lines, f"this row is taken for the header{advice}"))
    rows = _rows(lines, header, source, folded(options.text_column or "text"))
    return Table(source, header.names, rows, advice)


def _rows(lines: _Lines, header: Header, source: str, text_column: str) -> Iterator[Row]:
    keys, width = distinct(header.names), len(header.cells)
    needed = next((k + 1 for k, key in enumerate(keys) if folded(key) == text_column), 0)
    named = _width(header.cells)
    broken, last = None, 0  # a row whose quoting broke, and its last line so far
    for cells in _records(lines, header):
        # Programs write the empty cell of a table with one column as "", which is no empty row.
        if cells is not None and not _width(cells) and cells != [""]:
            continue
        if cells == header.cells and header.lines:
            continue
        if broken and _is_remnant(lines.row[0], cells, header):
            last = lines.first + len(lines.row) - 1
            continue
        if broken:
            yield _reaching(broken, last)
        damage, broken = row_damage("".join(lines.row)), None
        if cells is None:
            broken, last = Row(lines.first, {}, damage or _UNCLOSED), lines.first
            if damage:  # an endless line would never let the next one come
                yield broken
                broken = None
            continue
        if _width(cells) > width:
            damage = damage or (
                f"the row has {_width(cells)} cells, but the table {width} columns; "
                f"a text with {header.delimiter!r} in it must stand in quotation marks"
            )
        if len(cells) < needed and not damage:
            needed = 0  # one warning is enough
            cause = "the row ends before the text column; is a line break outside quotation marks?"
            warn(located(source, lines.first, cause))
        cells = cells[: max(named, _width(cells))] + [""] * (named - len(cells))
        yield Row(lines.first, dict(zip(keys, cells, strict=False)), damage)
    if broken:
        yield _reaching(broken, last)


def _is_remnant(line: str, cells: list[str] | None, header: Header) -> bool:
    """Tell whether a line after a row whose quoting broke is more of that row, and no new one."""
    if cells is None:
        return line.startswith((f'"{header.delimiter}', '"\n'))
    closes_a_cell = line.count('"') % 2 == 1 and any(cell.endswith('"') for cell in cells)
    return len(cells) < _width(header.cells) or closes_a_cell


def _reaching(row: Row, last: int) -> Row:
    """Add to a bad row's damage that it takes up more lines, if it does."""
    if last == row.line:
        return row
    return row._replace(damage=f"{row.damage}; the row seems to end on line {last}")


def _records(lines: _Lines, header: Header) -> Iterator[list[str] | None]:
    """Yield the cells of each row. Where quoting breaks, yield None and go on at the next line."""
    reader = csv.reader(
        lines, delimiter=header.delimiter, skipinitialspace=header.is_padded, strict=True
    )
    while True:
        lines.start_row()
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error:
            cells = None
        if header.delimiter == "\t" and _is_unquoted(lines.row, cells, len(header.cells)):
            lines.keep_first_line()
            cells = lines.row[0].removesuffix("\n").split("\t")
        if cells is None:
            lines.keep_first_line()
        yield cells


def _is_unquoted(lines: list[str], cells: list[str] | None, width: int) -> bool:
    """Tell whether a quotation mark in these lines of TSV is part of the text.

    Spreadsheets quote cells in TSV, but most programs do not. Their marks give themselves away:
    read as quoting, they fail (`cells` is None), or swallow tabs of lines that are whole rows.
    """
    if cells is not None and not any("\t" in cell for cell in cells):
        return False
    return all(line.count("\t") == width - 1 for line in lines if line.strip())
