"""Tables, whatever their file format: their rows, the bad ones, and a chunk for each text.

A reader never raises an error about one row. It yields a `Row` that says what is wrong, and
`read_rows` alone decides what becomes of it.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn, TypeVar

from ...parser.errors import ArcwiseError, located
from .chunks import Chunk
from .files import MAX_LINE, Progress, damage_in
from .python_inputs import as_text, is_missing

MAX_CELL = MAX_LINE  # characters
MAX_HELD = 20 * MAX_CELL  # characters that are held in search of a row's end
MAX_LISTED = 30  # column names in a message
MAX_NESTING = 8  # objects within a record whose keys are columns
TOO_LONG = f"the row is longer than the limit of {MAX_CELL:,} characters"
_NOT_ON_A_LINE = re.compile(r"[\s\x00-\x1f\x7f-\x9f\ud800-\udfff]+")

Item = TypeVar("Item")


def refuse(error: ArcwiseError) -> NoReturn:
    """Raise the error. This is what happens to a bad row, unless the user asks to skip it."""
    raise error from None


@dataclass(frozen=True)
class ReadOptions:
    """How to read an input, beyond its format and encoding.

    Attributes:
        text_column: The column of a table that holds the texts. By default, `text`.
        id_column: The column that names each document. By default `id`, or else the row's number.
        keep_trees: Whether JSON Lines that arcwise wrote are read as trees, and not as texts.
        on_bad_row: Is given the error about a row that cannot be read. If it returns, reading goes
            on with the next row.
        on_progress: Is told, now and then, what share of the file has been read.
        language_column: The column that names each row's language.
        keep_columns: Whether a chunk carries the other cells of its row.
        has_header: If not, the columns of CSV and TSV are named by their numbers, from 1.
    """

    text_column: str | None = None
    id_column: str | None = None
    keep_trees: bool = False
    on_bad_row: Callable[[ArcwiseError], None] = refuse
    on_progress: Progress | None = None
    language_column: str | None = None
    keep_columns: bool = False
    has_header: bool = True

    @property
    def columns(self) -> set[str]:
        """The names of the columns that are looked for, as `folded` gives them."""
        names = self.text_column or "text", self.id_column or "id", self.language_column
        return {folded(name) for name in names if name}


class NoTextColumn(ArcwiseError):
    """A table in which it is not clear which column holds the texts."""


class Row(NamedTuple):
    """A row of a table."""

    line: int  # in Parquet, which has no lines, the number of the row
    cells: Mapping[str, Any]  # by their `distinct` names; one that is missing is empty
    damage: str | None = None  # why it cannot be read


class Table(NamedTuple):
    """A table that has been opened."""

    source: str
    names: Sequence[str]
    rows: Iterable[Row]
    advice: str = ""  # for someone who misses a column


def table_lines(blocks: Iterable[str]) -> Iterator[str]:
    """Yield each line with its end. One of over `MAX_HELD` characters is cut short."""
    pieces, size = [], 0  # of the line that has not ended yet
    for block in blocks:
        *ended, rest = block.split("\n")
        for end in ended:
            if size <= MAX_HELD:  # `cat` leaves marks in the middle of a file
                yield "".join([*pieces, end, "\n"]).removeprefix("\ufeff")
            pieces, size = [], 0
        if size <= MAX_HELD:
            pieces.append(rest)
            if (size := size + len(rest)) > MAX_HELD:
                yield "".join(pieces)
    if 0 < size <= MAX_HELD:
        yield "".join(pieces).removeprefix("\ufeff")


def row_damage(text: str) -> str | None:
    """Say what is wrong with a row's length or characters, if anything is."""
    return TOO_LONG if len(text) > MAX_CELL + 1 else damage_in(text)


def read_rows(
    table: Table, options: ReadOptions, read: Callable[[int, Row], Item]
) -> Iterator[Item]:
    """Apply `read` to each row and its number. Damage and errors go to `options.on_bad_row`."""
    for number, row in enumerate(table.rows, 1):
        try:
            if row.damage:
                raise ArcwiseError(row.damage)
            item = read(number, row)
        except ArcwiseError as error:
            options.on_bad_row(ArcwiseError(located(table.source, row.line, str(error))))
        else:
            yield item


def folded(name: str) -> str:
    """Return a column's name as it is compared: whatever its case and padding."""
    return name.strip().casefold()


def distinct(names: Iterable[str]) -> list[str]:
    """Tell columns apart: a blank name becomes the column's number, and a repeat gains it."""
    found: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        while not name or name in found:
            name = f"{name or 'column'}_{number}"
        found[name] = None
    return list(found)


def flattened(record: Mapping[Any, Any], chosen: set[str], prefix: str = "") -> dict[str, Any]:
    """Give nested values names such as `data.text` and `turns.0.text`.

    Args:
        chosen: `ReadOptions.columns`. These stay whole, and a list is opened only to reach one.
    """
    cells = {}
    for key, value in record.items():
        name = f"{prefix}{key}"
        if isinstance(value, list) and any(each.startswith(f"{folded(name)}.") for each in chosen):
            value = dict(enumerate(value))
        if isinstance(value, dict) and folded(name) not in chosen and name.count(".") < MAX_NESTING:
            cells |= flattened(value, chosen, f"{name}.")
        else:
            cells[name] = value
    return cells


def _column(table: Table, chosen: str | None, flag: str, default: str = "") -> str | None:
    """Find a column, which only the default for ids may lack. Returns its key in a row's cells."""
    names, wanted = table.names, chosen or default
    found = [place for place, name in enumerate(names) if name == chosen]
    found = found or [place for place, name in enumerate(names) if folded(name) == folded(wanted)]
    if len(found) == 1:
        return distinct(names)[found[0]]
    if not found and not chosen and default == "id":
        return None
    listed = ", ".join(repr(name[:40]) for name in names[:MAX_LISTED])
    more = ", ..." if len(names) > MAX_LISTED else ""
    problem = "several columns are" if found else "no column is"
    raise (NoTextColumn if default else ArcwiseError)(
        f"{table.source}: {problem} named {wanted!r}; the columns are {listed}{more}; choose one "
        f"with {flag}, or read the file as it is with --input-format text{table.advice}"
    )


def row_chunks(table: Table, options: ReadOptions) -> Iterator[Chunk]:
    """Make each row a document of running text, whose offsets count from the start of the cell.

    Raises:
        NoTextColumn: If the column of texts or ids is missing or stands twice.
    """
    if not table.names:  # no row at the start was good enough to learn them from
        table = table._replace(names=sorted(options.columns))
    only = "1" if table.names == ["1"] else "text"
    text_key = _column(table, options.text_column, "--text-column", only)
    id_key = _column(table, options.id_column, "--id-column", "id")
    language_key = options.language_column and _column(
        table, options.language_column, "--language-column"
    )

    def chunk_of(number: int, row: Row) -> Chunk:
        text, name, language = (
            row.cells.get(key or "") for key in (text_key, id_key, language_key)
        )
        return Chunk(
            _cell_text(text),
            table.source,
            row.line,
            format="text",
            row=number,
            document=on_one_line(name) if id_key else "",
            language=on_one_line(language) if language_key else "",
            kept=other_cells(row, (text_key, id_key)) if options.keep_columns else {},
        )

    return read_rows(table, options, chunk_of)


def other_cells(row: Row, used: Iterable[str | None]) -> dict[str, Any]:
    """Return a row's other cells, as values that JSON can hold. Dates and the like become text."""
    used = set(used)
    cells = {name: value for name, value in row.cells.items() if name not in used}
    try:
        text = as_text(json.dumps(cells, ensure_ascii=False, default=str), "a column to keep")
        return json.loads(text, parse_constant=lambda _: None)
    except RecursionError:
        raise ArcwiseError("a column to keep is nested too deeply") from None


def written(value: Any) -> str:
    """Return a cell as text. Tables with gaps store whole numbers as floats: 7.0 is "7"."""
    if isinstance(value, str):
        return value
    if is_missing(value):
        return ""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def on_one_line(value: Any) -> str:
    """Return a cell as text that can stand in a comment."""
    return _NOT_ON_A_LINE.sub(" ", written(value)).strip()


def _cell_text(value: Any) -> str:
    if value is None or isinstance(value, int | float):
        value = written(value)
    text = as_text(value, "the text column")
    if len(text) > MAX_CELL:
        raise ArcwiseError(f"the cell is longer than the limit of {MAX_CELL:,} characters")
    return text
