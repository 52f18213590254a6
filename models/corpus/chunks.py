"""Parsing files: each chunk of text is read, parsed and written out on its own, so that one
process, several, and a cluster all give the same output."""

import ctypes
import gc
import itertools
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ...data.columns import Columns, SentenceColumns
from ...data.conll import Chunk, Unreadable, read_chunks, scan
from ...data.files import PathLike
from ...data.sentence import Sentence, with_entry
from ...data.table import Table
from ...parser.errors import ArcwiseError, located
from ..decoding.annotation import annotate
from ..input_checks import tag_warning
from ..parser import Parser

MAX_WARNINGS = 5  # kept of each chunk
TRIM_EVERY = 8  # chunks
_chunks_done = itertools.count(1)


@dataclass(frozen=True)
class Options:
    input_format: str = "conllu"
    keep_arcs: bool = False
    retag: bool = False
    confidence: bool = False
    clear_deps: bool = False
    skip_bad: bool = False
    max_words: int | None = None


@dataclass
class Parsed:
    data: bytes = b""
    sentences: int = 0
    words: int = 0
    skipped: int = 0
    warnings: list[str] = field(default_factory=list)


def input_chunks(path: PathLike, input_format: str, encoding: str | None) -> Iterator[Chunk]:
    if input_format == "conllu":
        return read_chunks(path, encoding)
    from ...data.text import text_chunks, token_chunks

    return (token_chunks if input_format == "tokens" else text_chunks)(path, encoding)


def parse_chunk(parser: Parser, chunk: Chunk, options: Options) -> Parsed:
    result = Parsed()
    if table := _table(parser, chunk, options):
        _annotate(parser, table, options, result)
        result.data = table.to_bytes()
        return result
    items = list(_checked(parser, chunk, options, result))
    del result.warnings[MAX_WARNINGS:]
    if good := [item for item in items if isinstance(item, Sentence) and item.cells]:
        if options.clear_deps:
            for sentence in good:
                sentence.clear_deps()
        _annotate(parser, SentenceColumns(good), options, result)
    texts = [each.to_conllu() if isinstance(each, Sentence) else each.text for each in items]
    result.data = "".join(texts).encode("utf-8")
    return result


def _table(parser: Parser, chunk: Chunk, options: Options) -> Table | None:
    """The chunk as a table, unless any of its sentences needs looking at."""
    if options.input_format == "tokens" or options.keep_arcs or options.clear_deps:
        return None
    table, limit = Table.of(chunk), options.max_words or parser.blueprint.system.max_words
    return table if table and table.lengths.max() <= limit else None


def _checked(
    parser: Parser, chunk: Chunk, options: Options, result: Parsed
) -> Iterator[Sentence | Unreadable]:
    if options.input_format == "tokens":
        from ...data.text import scan_tokens

        scanned = scan_tokens(chunk)
    else:
        scanned = scan(chunk, result.warnings.append)
    for item in scanned:
        if isinstance(item, Sentence) and item.cells:
            try:
                parser.check(item, options.max_words, options.keep_arcs)
            except ArcwiseError as error:
                item = Unreadable(item.to_conllu(), error)
        if isinstance(item, Unreadable):
            if not options.skip_bad:
                raise item.error
            result.skipped += 1
            result.warnings.append(f"{item.error} (passed through unparsed)")
        yield item


def _annotate(parser: Parser, words: Columns, options: Options, result: Parsed) -> None:
    result.sentences, result.words = len(words.lengths), int(words.lengths.sum())
    if message := tag_warning(parser.blueprint, words):
        result.warnings.append(message)
    if words.mentions("DEPS", ":"):
        cause = (
            "DEPS is copied as it is, and may disagree with the new trees; --clear-deps empties it"
        )
        result.warnings.append(located(words.sentence(0).source, 0, cause))
    with parser.at_work() as guides:
        confidences = annotate(guides, words, options.keep_arcs, options.retag, options.confidence)
    if options.confidence:
        pairs = zip(words.column("MISC"), confidences.tolist(), strict=True)
        words.put("MISC", [with_entry(misc, "Confidence", f"{value:.3f}") for misc, value in pairs])


def parse_and_collect(parser: Parser, chunk: Chunk, options: Options) -> Parsed:
    """For a process of our own. A configuration and its piles form a cycle of few objects but large
    arrays, so the collector would let hundreds of them gather. And glibc keeps the pages of the
    holes in its heap, which then creeps up, unless it is asked to return them."""
    parsed = parse_chunk(parser, chunk, options)
    gc.collect()
    if not next(_chunks_done) % TRIM_EVERY and sys.platform == "linux":
        getattr(ctypes.CDLL(None), "malloc_trim", int)(0)  # musl has none
    return parsed


def in_order(
    submit: Callable[[Chunk], Any], chunks: Iterable[Chunk], ahead: Callable[[], int]
) -> Iterator[Any]:
    """The results of the futures that `submit` returns, with at most `ahead()` under way."""
    waiting: deque[Any] = deque()
    for chunk in chunks:
        waiting.append(submit(chunk))
        while len(waiting) > ahead():
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()
