"""Cutting a file into chunks of whole sentences, as text.

That is cheap, and the chunks can then be read anywhere, other processes included.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, NamedTuple

from ...parser.errors import ArcwiseError, located
from ..sentences.dialects import HEADER, STANDARD, Dialect, declared, guessed
from .files import PathLike, decoded_blocks, source_name, whole_lines

CHUNK = 4_500_000  # characters: about 65,000 words of a fully annotated treebank
MAX_SENTENCE = 20_000_000  # characters

_BLANK_LINE = re.compile(r"\n[^\S\n]*\n")
# A word line that the word 1 follows: a sentence ends there, though the blank line is missing.
_RESTART = re.compile(r"\n[0-9]+\t[^\n]*\n(?=(?:#[^\n]*\n)*1(?:-[0-9]+)?\t)")
_OPENING = re.compile(r'(?>(?:\s*"?#.*\n)*)\s*')  # the comments before the first word

Format = Literal["conllu", "text", "lines", "tokens"]


class Chunk(NamedTuple):
    """Whole sentences of a file, or one row of a table, as text."""

    text: str
    source: str
    line: int  # of its first line
    dialect: Dialect = STANDARD
    format: Format = "conllu"
    offset: int = 0  # of its first character, in plain text
    opens: bool = True  # whether running text starts a paragraph here
    row: int = 0  # if it is a row of a table, its number from 1
    document: str = ""  # and that row's id, if it has one
    language: str = ""  # and its language, if a column names it
    kept: Mapping[str, Any] = {}  # and its other cells by their columns, if they are asked for

    @property
    def name(self) -> str:
        """The file's name, as it can stand in a comment."""
        return " ".join(self.source.encode("utf-8", "replace").decode().split())


def read_chunks(
    path: PathLike, encoding: str | None = None, size: int | None = None
) -> Iterator[Chunk]:
    """Read a treebank file in chunks of about `size` characters."""
    return treebank_chunks(decoded_blocks(path, encoding), source_name(path), size or CHUNK)


def treebank_chunks(blocks: Iterable[str], source: str, size: int) -> Iterator[Chunk]:
    """Cut a treebank's text into chunks, each of which knows the file's columns.

    Args:
        blocks: The text, in pieces that may end anywhere.
        size: The least number of characters in a chunk, but for the last.

    Raises:
        ArcwiseError: If the columns change within the file, or a sentence never ends.
    """
    dialect = None
    for line, text in cut_treebank(blocks, source, size):
        headers = HEADER.finditer(text) if "global.columns" in text else ()  # `in` is quicker
        for header in headers:
            try:
                opening = _OPENING.match(text)
                if not dialect and opening and header.start() <= opening.end():
                    dialect = declared(header[1])
                elif declared(header[1]) != (dialect or guessed(text[: header.start()])):
                    raise ArcwiseError("the columns change here; keep each format in its own file")
            except ArcwiseError as error:
                where = line + text.count("\n", 0, header.start())
                raise ArcwiseError(located(source, where, str(error))) from None
        dialect = dialect or guessed(text)
        yield Chunk(text, source, line, dialect)


def cut_treebank(blocks: Iterable[str], source: str, size: int) -> Iterator[tuple[int, str]]:
    """Cut at the first sentence end after every `size` characters. Yields (first line, text)."""
    first, pieces, length = 1, [], 0  # the first line of the coming chunk, its text, its length
    for line, block in whole_lines(blocks, source):
        start = max(size - length, 0)
        while start < len(block) and (
            boundary := _BLANK_LINE.search(block, start) or _RESTART.search(block, start)
        ):
            text, pieces = "".join([*pieces, block[: boundary.end()]]), []
            yield first, text
            first = line = line + block.count("\n", 0, boundary.end())
            block, length, start = block[boundary.end() :], 0, size
        pieces.append(block)
        length += len(block)
        if length > size + MAX_SENTENCE:
            text = "".join(pieces)
            *_, last = (0, *(match.end() for match in _BLANK_LINE.finditer(text)))
            cause = f"no sentence ends within {MAX_SENTENCE:,} characters"
            hint = "for running text, use --input-format text"
            raise ArcwiseError(
                located(source, first + text.count("\n", 0, last), f"{cause}; {hint}")
            )
    if length:
        yield first, "".join(pieces)
