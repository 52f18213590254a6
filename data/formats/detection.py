"""What to parse: the files in a folder, the format of each, and the reader for that format."""

import contextlib
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

from ...parser.errors import ArcwiseError
from . import chunks, foreign
from .chunks import Chunk
from .files import PathLike, byte_blocks, decode_blocks, ending_of, source_name, undamaged, warn
from .json_lines import holds_trees, json_table, tree_chunks
from .markup import MARKUP, declared_encoding, markup_by_content, prose_of
from .passages import line_chunks, text_chunks
from .rows import MAX_CELL, NoTextColumn, ReadOptions, Table, row_chunks
from .tables.delimited import delimited_table, find_header
from .tables.writing import column_types
from .word_table import holds_words, word_chunks

TABLES = ("csv", "tsv", "jsonl", "parquet")
FORMATS = ("auto", "conllu", "text", "lines", "tokens", *TABLES, *MARKUP)
SAMPLE = 20_000  # characters
TEXT_ENDINGS = ("", ".txt", ".text")
FORMAT_OF_ENDING = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".parquet": "parquet",
    **dict.fromkeys((".jsonl", ".ndjson", ".json"), "jsonl"),
    **dict.fromkeys((".html", ".htm", ".xhtml"), "html"),
    **dict.fromkeys((".md", ".markdown"), "markdown"),
    **dict.fromkeys((".srt", ".vtt"), "subtitles"),
    **dict.fromkeys((".eml", ".mbox"), "mail"),
    ".tei": "xml",
}
_TREEBANK_ENDING = re.compile(r"\.conll\w*")

# One such line gives a treebank away, however the rest of it is damaged.
_TREEBANK_LINE = re.compile(
    r'^ *"?#\s*(?:sent_id|text|global\.columns)\s*='
    r'|^ *"?[0-9]+(?:[-.][0-9]+)?"?(?=(?:\t[^\t\n]*){7}).*\t"?_"?(?:\t|$)',
    re.MULTILINE,
)
_NUMBERED = re.compile(r' *"?[0-9]+(?:[-.][0-9]+)?"?([\t ,;|])')
_RECORD_START = re.compile(r'\s*\{ *"[^"\n]*" *:')  # the rest of that line may be bad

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
    if has_treebank_name(path) or (options.has_header and _opens_as_treebank(start)):
        return "conllu"
    if kind := foreign.BY_ENDING.get(ending):
        raise ArcwiseError(f"{source_name(path)}: by its name, {kind}")
    if named == "jsonl" or _RECORD_START.match(start):
        return "jsonl"

    if named and not options.has_header:
        return named
    header = find_header(start, options)
    is_recognised = bool(header and header.is_recognised)
    if named and (is_recognised or not _TREEBANK_LINE.search(start, 0, SAMPLE)):
        return named
    if header and is_recognised:  # without the name to go by, prose must not pass for a table
        is_table = len(header.cells) > 1 and header.is_regular and not header.is_padded
        if is_table or options.text_column or holds_words(header.names):
            return "csv"
    if options.text_column and ending == "":  # a pipe, most likely: list its columns
        return "csv"
    return "conllu" if looks_like_treebank(start) else "text"


def _peek(blocks: Iterator[Block], empty: Block) -> tuple[Block, Iterator[Block]]:
    """Return the first block, and all the blocks again."""
    first = next(blocks, empty)
    return first, chain([first] if first else [], blocks)


def _sample(blocks: Iterator[str], is_table: bool) -> tuple[str, Iterator[str]]:
    """Return enough of a text to tell its format and header by, and all the blocks again."""
    first, size, lines = [], 0, 0
    for block in blocks:
        first.append(block)
        size, lines = size + len(block), lines + block.count("\n")
        if size > MAX_CELL or (lines > 1 and not is_table):
            break
    return "".join(first), chain(first, blocks)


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
    ending = ending_of(path)
    if wanted == "auto":
        named = FORMAT_OF_ENDING.get(ending)
        if foreign.foreign_format(head) is foreign.PARQUET:
            named = "parquet"
        if named in (*MARKUP, "parquet"):
            wanted = named
        elif not has_treebank_name(path):
            wanted = markup_by_content(head, encoding) or wanted
    if wanted == "parquet":
        return wanted, _parquet_chunks(path, raw, options)
    if wanted in MARKUP:
        return wanted, _prose_chunks(wanted, raw, path, encoding or declared_encoding(head, wanted))

    blocks = decode_blocks(raw, path, encoding, as_it_is=wanted == "text")
    start, blocks = _sample(blocks, wanted in TABLES or FORMAT_OF_ENDING.get(ending) in TABLES)
    if wanted == "auto":
        wanted = _detect(path, start, options)
    return wanted, _chunks(wanted, start, blocks, source, options)


def _chunks(
    kind: str, start: str, blocks: Iterator[str], source: str, options: ReadOptions
) -> Iterator[Chunk]:
    """Read a text file of a known format. Its `blocks` begin with `start`."""
    if kind == "conllu":
        yield from chunks.treebank_chunks(undamaged(blocks, source), source, chunks.CHUNK)
    elif kind == "text":
        yield from text_chunks(undamaged(blocks, source), source)
    elif kind == "lines" or kind == "tokens":
        yield from line_chunks(undamaged(blocks, source), Chunk("", source, 1, format=kind))
    elif kind == "jsonl" and options.keep_trees and not options.text_column and holds_trees(start):
        yield from tree_chunks(blocks, source, options)
    elif kind == "jsonl":
        yield from row_chunks(json_table(blocks, source, options), options)
    elif header := find_header(start, options, "," if kind == "csv" else "\t"):
        yield from _table_chunks(delimited_table(blocks, header, source, options), options, True)


def _table_chunks(table: Table, options: ReadOptions, guarded: bool) -> Iterator[Chunk]:
    """Read a table of words as a treebank, and any other as texts."""
    if holds_words(table.names) and not options.text_column:
        return word_chunks(table, options, guarded)
    return row_chunks(table, options)


def _parquet_chunks(path: PathLike, raw: Iterator[bytes], options: ReadOptions) -> Iterator[Chunk]:
    from .tables.parquet import parquet_table

    with parquet_table(path, raw, options) as table:
        yield from _table_chunks(table, options, False)


def _prose_chunks(
    kind: str, raw: Iterator[bytes], path: PathLike, encoding: str | None
) -> Iterator[Chunk]:
    prose = prose_of(kind, raw, path, encoding)
    pieces = (prose[place : place + SAMPLE] for place in range(0, len(prose), SAMPLE))
    yield from text_chunks(pieces, source_name(path))


def annotated_chunks(path: PathLike, encoding: str | None = None) -> Iterator[Chunk]:
    """Read a treebank, or else the trees in a table of words or in JSON Lines."""
    source, options = source_name(path), ReadOptions(keep_trees=True)
    head, raw = _peek(byte_blocks(path), b"")
    if foreign.foreign_format(head) is foreign.PARQUET:
        from .tables.parquet import parquet_table

        with parquet_table(path, raw, options) as table:
            if not holds_words(table.names):
                raise ArcwiseError(f"{source}: {foreign.PARQUET}")
            yield from word_chunks(table, options, False)
        return
    start, blocks = _peek(decode_blocks(raw, path, encoding), "")
    kind = "jsonl" if holds_trees(start) else "conllu"
    if kind == "conllu" and not _opens_as_treebank(start):
        header = find_header(start, options)
        kind = "csv" if header and holds_words(header.names) else kind
    yield from _chunks(kind, start, blocks, source, options)


def kept_columns(
    files: Iterable[PathLike], wanted: str, encoding: str | None, options: ReadOptions
) -> dict[str, str]:
    """Find the columns that `options.keep_columns` keeps, with their types in Parquet.

    The tables are read through for this, since a late record may have a new key. Pipes are not.
    """
    quiet = replace(options, on_bad_row=lambda error: None, on_progress=None)

    def records() -> Iterator[Mapping[str, Any]]:
        for file in filter(os.path.isfile, files if options.keep_columns else ()):
            with contextlib.suppress(ArcwiseError):  # reading it in earnest will say what is wrong
                kind, own = opened(file, wanted, encoding, quiet)
                yield from (chunk.kept for chunk in (own if kind in TABLES else ()))

    with warnings.catch_warnings(action="ignore"):
        return column_types(records())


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
    if ending == ".xml":
        with contextlib.suppress(ArcwiseError):
            return opened(path, "auto", encoding)[0] in MARKUP
    if named not in TABLES:
        return bool(named) or ending in TEXT_ENDINGS or has_treebank_name(path)
    if ending == ".json":  # nearly always settings or metadata
        return False
    try:
        probe = ReadOptions(options.text_column, keep_trees=True, has_header=options.has_header)
        with warnings.catch_warnings(action="ignore"):
            kind, own = opened(path, "auto", encoding, probe)
            first = next(own, None)
    except NoTextColumn:
        return False
    except ArcwiseError:
        return True  # reading it in earnest will say what is wrong
    is_earlier_result = kind in TABLES and first is not None and first.format == "conllu"
    return not is_earlier_result
