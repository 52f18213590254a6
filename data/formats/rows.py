"""Tables of texts, whatever their file format: choosing the columns, and a chunk for each row."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

from ...parser.errors import ArcwiseError, located
from .chunks import Chunk
from .files import MAX_LINE, Progress
from .python_inputs import as_text, is_missing

MAX_CELL = MAX_LINE  # characters
MAX_LISTED = 30  # column names in a message
_NOT_IN_AN_ID = re.compile(r"[\s\x00-\x1f\x7f-\x9f\ud800-\udfff]+")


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
    """

    text_column: str | None = None
    id_column: str | None = None
    keep_trees: bool = False
    on_bad_row: Callable[[ArcwiseError], None] = refuse
    on_progress: Progress | None = None


class NoTextColumn(ArcwiseError):
    """A table in which it is not clear which column holds the texts."""


class Row(NamedTuple):
    """The two cells of a row that matter, as the file has them."""

    line: int  # in Parquet, which has no lines, the number of the row
    text: Any
    id: Any


def matching_columns(names: Sequence[str], wanted: str) -> list[int]:
    """Return the places of the columns with this name, whatever their case and padding."""
    key = wanted.strip().casefold()
    return [place for place, name in enumerate(names) if name.strip().casefold() == key]


def choose_columns(
    names: Sequence[str], options: ReadOptions, source: str
) -> tuple[int, int | None]:
    """Find the columns that hold the texts and their ids.

    Args:
        options: The user's choice, if any.
        source: The file's name, for messages.

    Returns:
        The place of the text column, and that of the id column or None.

    Raises:
        NoTextColumn: If a column is missing or stands twice. The message lists the columns.
    """

    def find(chosen: str | None, default: str, flag: str) -> int | None:
        exact = [place for place, name in enumerate(names) if name == chosen]
        found = exact or matching_columns(names, chosen or default)
        if len(found) == 1:
            return found[0]
        if not found and not chosen and default == "id":
            return None
        listed = ", ".join(repr(name[:40]) for name in names[:MAX_LISTED])
        more = ", ..." if len(names) > MAX_LISTED else ""
        problem = "several columns are" if found else "no column is"
        raise NoTextColumn(
            f"{source}: {problem} named {chosen or default!r}; the columns are {listed}{more}; "
            f"choose one with {flag}, or read the file as it is with --input-format text"
        )

    text = find(options.text_column, "text", "--text-column")
    assert text is not None
    return text, find(options.id_column, "id", "--id-column")


def row_chunks(rows: Iterable[Row], source: str, options: ReadOptions) -> Iterator[Chunk]:
    """Make each row a document of running text. An empty cell gives an empty document.

    Args:
        rows: The rows of a table, without its header.
        options: What to do with a cell that is no text, or is too long.

    Yields:
        One chunk for each row. Its offsets count from the start of the cell.
    """
    for number, row in enumerate(rows, 1):
        try:
            text = _cell_text(row.text)
        except ArcwiseError as error:
            options.on_bad_row(ArcwiseError(located(source, row.line, str(error))))
            continue
        document = _NOT_IN_AN_ID.sub(" ", _written(row.id)).strip()
        yield Chunk(text, source, row.line, format="text", row=number, document=document)


def _written(value: Any) -> str:
    """Return a cell as text. Tables with gaps store whole numbers as floats: 7.0 is "7"."""
    if isinstance(value, str):
        return value
    if is_missing(value):
        return ""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _cell_text(value: Any) -> str:
    if value is None or isinstance(value, int | float):
        value = _written(value)
    text = as_text(value, "the text column")
    if len(text) > MAX_CELL:
        raise ArcwiseError(f"the cell is longer than the limit of {MAX_CELL:,} characters")
    return text
