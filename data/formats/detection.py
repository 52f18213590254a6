"""What to parse: the files in a folder, and whether a file is a treebank or prose."""

import os
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from ...parser.errors import ArcwiseError
from . import chunks
from .chunks import Chunk, Format
from .conll import warn
from .files import PathLike, decoded_blocks, plain_name, source_name
from .passages import line_chunks, text_chunks

FORMATS = ("auto", "conllu", "text", "lines", "tokens")
SAMPLE = 20_000  # characters
TEXT_ENDINGS = ("", ".txt", ".text", ".md")
_TREEBANK_ENDING = re.compile(r"\.conll\w*")

# One such line gives a treebank away, however the rest of it is damaged.
_SURE = re.compile(
    r'^ *"?#\s*(?:sent_id|text|global\.columns)\s*='
    r'|^ *"?[0-9]+(?:[-.][0-9]+)?"?(?=(?:\t[^\t\n]*){7}).*\t"?_"?(?:\t|$)',
    re.MULTILINE,
)
_NUMBERED = re.compile(r' *"?[0-9]+(?:[-.][0-9]+)?"?([\t ,;|])')


def _is_row(line: str) -> bool:
    """Whether a line has columns, whatever separates them."""
    if numbered := _NUMBERED.match(line):
        separator = numbered[1]
        cells = [cell.strip('" ') for cell in line.split(None if separator == " " else separator)]
        if separator == "\t":  # or else it is an item of a list
            return len(cells) > 2 or " " not in cells[1]
        whole = len(cells) in (8, 10) and cells[3].isupper() and cells[6].isdigit()
        return whole or (len(cells) > 3 and "_" in cells)
    cells = line.strip().split("\t")
    return len(cells) > 1 and sum(" " not in cell for cell in cells) >= max(len(cells) - 1, 2)


def looks_like_treebank(text: str) -> bool:
    """Also like a damaged one, or another table, which must be refused and not parsed as prose."""
    filled = [line for line in text[:SAMPLE].split("\n") if line.strip()]
    rows = [_is_row(line) for line in filled if not line.lstrip('" ').startswith("#")]
    if not rows:  # nothing, comments, or a heading or hashtag by itself
        return not filled or "=" in text
    return bool(_SURE.search(text, 0, SAMPLE)) or 2 * sum(rows) >= len(rows)


def has_treebank_name(path: PathLike) -> bool:
    return bool(_TREEBANK_ENDING.fullmatch(plain_name(path).suffix.lower()))


def opened(path: PathLike, wanted: str, encoding: str | None) -> tuple[Format, Iterator[Chunk]]:
    """The file's format, and its chunks. `auto` is a treebank or running text."""
    blocks, source = decoded_blocks(path, encoding), source_name(path)
    if wanted == "auto":
        start = next(blocks, "")
        wanted = "conllu" if has_treebank_name(path) or looks_like_treebank(start) else "text"
        blocks = chain([start] if start else [], blocks)
    if wanted == "conllu":
        return wanted, chunks.treebank_chunks(blocks, source, chunks.CHUNK)
    if wanted == "text":
        return wanted, text_chunks(blocks, source)
    assert wanted in ("lines", "tokens")
    return wanted, line_chunks(blocks, Chunk("", source, 1, format=wanted))


def files_in(folder: str) -> list[Path]:
    """Texts and treebanks at any depth, in the order of their names, without hidden ones."""
    found, others = [], []

    def refuse(error: OSError) -> None:
        raise ArcwiseError(f"{error.filename}: {error.strerror}")

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        for path in (Path(parent, name) for name in names if not name.startswith(".")):
            known = has_treebank_name(path) or plain_name(path).suffix.lower() in TEXT_ENDINGS
            (found if known and path.is_file() else others).append(path)
    if not found:
        raise ArcwiseError(f"{folder}: this folder has no .txt, .md or .conllu files")
    if others:
        warn(f"{folder}: files of other kinds are left out: {len(others):,}, such as {min(others)}")
    return sorted(found)
