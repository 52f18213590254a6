"""What to parse: the files in a folder, the format of each, and the reader for that format."""

import codecs
import os
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TypeVar

from ...parser.errors import ArcwiseError
from . import chunks, foreign
from .chunks import Chunk
from .delimited import delimited_rows, find_header
from .files import PathLike, byte_blocks, decode_blocks, ending_of, source_name, warn
from .json_lines import first_record, holds_trees, json_rows, tree_chunks
from .passages import line_chunks, text_chunks
from .rows import NoTextColumn, ReadOptions, row_chunks

TABLES = ("csv", "tsv", "jsonl", "parquet")
FORMATS = ("auto", "conllu", "text", "lines", "tokens", *TABLES, "html", "markdown")
SAMPLE = 20_000  # characters
TEXT_ENDINGS = ("", ".txt", ".text")
FORMAT_OF_ENDING = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".parquet": "parquet",
    **dict.fromkeys((".jsonl", ".ndjson", ".json"), "jsonl"),
    **dict.fromkeys((".html", ".htm", ".xhtml"), "html"),
    **dict.fromkeys((".md", ".markdown"), "markdown"),
}
_TREEBANK_ENDING = re.compile(r"\.conll\w*")

# One such line gives a treebank away, however the rest of it is damaged.
_TREEBANK_LINE = re.compile(
    r'^ *"?#\s*(?:sent_id|text|global\.columns)\s*='
    r'|^ *"?[0-9]+(?:[-.][0-9]+)?"?(?=(?:\t[^\t\n]*){7}).*\t"?_"?(?:\t|$)',
    re.MULTILINE,
)
_NUMBERED = re.compile(r' *"?[0-9]+(?:[-.][0-9]+)?"?([\t ,;|])')
_HTML_START = re.compile(
    r"\s*(?:<\?xml[^>]*>\s*)?(?:<!--.*?-->\s*)*+<(?:!doctype\s+html|html)\b",
    re.IGNORECASE | re.DOTALL,
)
_META_CHARSET = re.compile(rb"""<meta\b[^>]{0,200}charset\s*=\s*["']?([\w-]+)""", re.IGNORECASE)

Block = TypeVar("Block", str, bytes)


def _is_row(line: str) -> bool:
    """Tell whether a line has columns, whatever separates them."""
    if numbered := _NUMBERED.match(line):
        separator = numbered[1]
        cells = [cell.strip('" ') for cell in line.split(None if separator == " " else separator)]
        if separator == "\t":  # or else it is an item of a list
            return len(cells) > 2 or " " not in cells[1]
        whole = len(cells) in (8, 10) and cells[3].isupper() and cells[6].isdigit()
        return whole or (len(cells) > 3 and "_" in cells)
    cells = line.strip().split("\t")
    return len(cells) > 1 and sum(" " not in cell for cell in cells) >= max(len(cells) - 1, 2)


def _content_lines(text: str) -> list[str]:
    """Return the lines of a sample that are neither blank nor comments."""
    lines = text[:SAMPLE].split("\n")
    return [line for line in lines if line.strip() and not line.lstrip('" ').startswith("#")]


def looks_like_treebank(text: str) -> bool:
    """Tell whether the start of a file is a treebank rather than prose.

    A damaged treebank counts too, and so does any other text in columns: the treebank reader
    refuses those with a line and a cause, which is better than parsing them as prose.
    """
    rows = [_is_row(line) for line in _content_lines(text)]
    if not rows:  # nothing, comments, or a heading or hashtag by itself
        return not text.strip() or "=" in text
    return bool(_TREEBANK_LINE.search(text, 0, SAMPLE)) or 2 * sum(rows) >= len(rows)


def _opens_as_treebank(text: str) -> bool:
    """Tell whether a file starts with a treebank's comment or word, where a table has a header."""
    first = next(iter(_content_lines(text)), "")
    if _TREEBANK_LINE.search(text[: text.find(first)] + first):
        return True
    return first.count("\t") >= 7 and first.lstrip(' "').startswith(("1\t", "1-"))


def has_treebank_name(path: PathLike) -> bool:
    """Tell whether a name ends in `.conllu`, `.conll` or the like, before any `.gz`."""
    return bool(_TREEBANK_ENDING.fullmatch(ending_of(path)))


def _detect(path: PathLike, start: str, options: ReadOptions) -> str:
    """Choose the format of a text file, by its name and by how it starts."""
    ending = ending_of(path)
    named = FORMAT_OF_ENDING.get(ending)
    if named in ("html", "markdown"):
        return named
    if has_treebank_name(path) or _opens_as_treebank(start):
        return "conllu"
    if _HTML_START.match(start):
        return "html"
    if kind := foreign.BY_ENDING.get(ending):
        raise ArcwiseError(f"{source_name(path)}: by its name, {kind}")
    if named == "jsonl" or first_record(start) or holds_trees(start):
        return "jsonl"

    header = find_header(start, options.text_column)
    has_text_column = bool(header and header.has_text_column)
    if named and (has_text_column or not _TREEBANK_LINE.search(start, 0, SAMPLE)):
        return named
    if header and has_text_column:  # without the name to go by, prose must not pass for a table
        is_table = len(header.names) > 1 and header.is_regular and not header.is_padded
        if is_table or options.text_column:
            return "csv"
    if options.text_column and ending == "":  # a pipe, most likely: list its columns
        return "csv"
    return "conllu" if looks_like_treebank(start) else "text"


def _peek(blocks: Iterator[Block], empty: Block) -> tuple[Block, Iterator[Block]]:
    """Return the first block, and all the blocks again."""
    first = next(blocks, empty)
    return first, chain([first] if first else [], blocks)


def _declared_encoding(start: bytes) -> str | None:
    """Return the encoding that a page's `meta` element names, unless the page is plainly UTF-8."""
    if not (declared := _META_CHARSET.search(start)):
        return None
    try:
        if not codecs.getincrementaldecoder("utf-8")().decode(start).isascii():
            return None
    except UnicodeDecodeError:
        pass
    try:
        name = codecs.lookup(declared[1].decode()).name
    except LookupError:
        return None
    if name.startswith("utf"):
        return None
    return "cp1252" if name in ("ascii", "iso8859-1") else name  # as browsers read these


def opened(
    path: PathLike, wanted: str, encoding: str | None, options: ReadOptions | None = None
) -> tuple[str, Iterator[Chunk]]:
    """Open an input of any format that can be parsed.

    Args:
        path: A file, or `-` for standard input.
        wanted: One of `FORMATS`. "auto" goes by the file's name and content.
        encoding: The file's encoding, if it is not Unicode.
        options: The columns of a table, and what to do with its bad rows.

    Returns:
        The file's format, and its chunks, which are read lazily. Those of a table or a page
        are running text.

    Raises:
        ArcwiseError: If the file cannot be read, or is of a kind that cannot be parsed.
    """
    options, source = options or ReadOptions(), source_name(path)
    head, raw = _peek(byte_blocks(path, options.on_progress), b"")
    if wanted == "auto":
        is_parquet = foreign.foreign_format(head) is foreign.PARQUET
        wanted = "parquet" if is_parquet or ending_of(path) == ".parquet" else wanted
    if wanted == "parquet":
        from .parquet import parquet_rows

        return wanted, row_chunks(parquet_rows(path, raw, options), source, options)

    is_page = FORMAT_OF_ENDING.get(ending_of(path)) == "html" or _HTML_START.match(
        head.decode("latin-1")
    )
    if not encoding and (wanted == "html" or (wanted == "auto" and is_page)):
        encoding = _declared_encoding(head)
    start, blocks = _peek(decode_blocks(raw, path, encoding, as_it_is=wanted == "text"), "")
    if wanted == "auto":
        wanted = _detect(path, start, options)
    return wanted, _chunks(wanted, start, blocks, source, options)


def _chunks(
    kind: str, start: str, blocks: Iterator[str], source: str, options: ReadOptions
) -> Iterator[Chunk]:
    """Read a text file of a known format. `start` is the first of its `blocks`."""
    if kind == "conllu":
        yield from chunks.treebank_chunks(blocks, source, chunks.CHUNK)
    elif kind == "text":
        yield from text_chunks(blocks, source)
    elif kind == "lines" or kind == "tokens":
        yield from line_chunks(blocks, Chunk("", source, 1, format=kind))
    elif kind == "jsonl" and options.keep_trees and not options.text_column and holds_trees(start):
        yield from tree_chunks(blocks, source, options)
    elif kind == "jsonl":
        yield from row_chunks(json_rows(blocks, source, options), source, options)
    elif kind in ("csv", "tsv"):
        if header := find_header(start, options.text_column, "," if kind == "csv" else "\t"):
            yield from row_chunks(delimited_rows(blocks, header, source, options), source, options)
    else:
        from .prose import html_prose, markdown_prose

        prose = (html_prose if kind == "html" else markdown_prose)(blocks, source)
        pieces = (prose[place : place + SAMPLE] for place in range(0, len(prose), SAMPLE))
        yield from text_chunks(pieces, source)


def files_in(
    folder: str, encoding: str | None = None, options: ReadOptions | None = None
) -> list[Path]:
    """List what can be parsed in a folder, at any depth, in the order of the names.

    Hidden files are left out. So are files of other kinds and tables without a column of texts,
    such as a corpus's metadata, which a warning counts.

    Args:
        encoding: That of its files, if it is not Unicode.

    Raises:
        ArcwiseError: If a folder cannot be listed, or nothing in it can be parsed.
    """
    found, others = [], []

    def refuse(error: OSError) -> None:
        raise ArcwiseError(f"{error.filename}: {error.strerror}")

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        for path in (Path(parent, name) for name in names if not name.startswith(".")):
            usable = path.is_file() and _is_input(path, encoding, options or ReadOptions())
            (found if usable else others).append(path)
    if not found:
        raise ArcwiseError(
            f"{folder}: this folder has no .txt, .md, .html or .conllu files, and no table with "
            "a column of texts (see --text-column)"
        )
    if others:
        warn(f"{folder}: files of other kinds are left out: {len(others):,}, such as {min(others)}")
    return sorted(found)


def _is_input(path: Path, encoding: str | None, options: ReadOptions) -> bool:
    """Tell whether a file in a folder is one to parse."""
    ending = ending_of(path)
    named = FORMAT_OF_ENDING.get(ending)
    if named not in TABLES:
        return bool(named) or ending in TEXT_ENDINGS or has_treebank_name(path)
    if ending == ".json":  # nearly always settings or metadata
        return False
    try:
        probe = ReadOptions(options.text_column, keep_trees=True)
        kind, own = opened(path, "auto", encoding, probe)
        first = next(own, None)
    except NoTextColumn:
        return False
    except ArcwiseError:
        return True  # reading it in earnest will say what is wrong
    is_earlier_result = kind == "jsonl" and first is not None and first.format == "conllu"
    return not is_earlier_result
