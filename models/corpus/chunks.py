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

from ...data.conll import Chunk, Unreadable, read_chunks, scan
from ...data.files import PathLike
from ...data.sentence import DEPS, MISC, Sentence
from ...parser.errors import ArcwiseError, located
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
    text: str = ""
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
    result, good, items = Parsed(), [], []
    if options.input_format == "tokens":
        from ...data.text import scan_tokens

        scanned = scan_tokens(chunk)
    else:
        scanned = scan(chunk, result.warnings.append)
    for item in scanned:
        if isinstance(item, Sentence) and item.cells:
            try:
                parser.check(item, options.max_words, options.keep_arcs)
                good.append(item)
            except ArcwiseError as error:
                item = Unreadable(item.to_conllu(), error)
        if isinstance(item, Unreadable):
            if not options.skip_bad:
                raise item.error
            result.skipped += 1
            result.warnings.append(f"{item.error} (passed through unparsed)")
        items.append(item)
    del result.warnings[MAX_WARNINGS:]

    if message := tag_warning(parser.blueprint, good):
        result.warnings.append(message)
    parser.annotate(good, options.keep_arcs, options.retag, options.confidence)
    for sentence in good if options.confidence else ():
        _write_confidences(sentence)
    if options.clear_deps:
        for sentence in good:
            sentence.set_column(DEPS, ["_"] * len(sentence))
            sentence.extras = [
                x for x in sentence.extras if x[1][0] == "#" or "." not in x[1].split("\t")[0]
            ]
    elif any(sentence.cells[DEPS] != "_" and ":" in sentence.cells[DEPS] for sentence in good):
        cause = (
            "DEPS is copied as it is, and may disagree with the new trees; --clear-deps empties it"
        )
        result.warnings.append(located(chunk.source, 0, cause))
    result.text = "".join(
        [each.to_conllu() if isinstance(each, Sentence) else each.text for each in items]
    )
    result.sentences, result.words = len(good), sum(map(len, good))
    return result


def parse_and_collect(parser: Parser, chunk: Chunk, options: Options) -> Parsed:
    """For a process of our own. A configuration and its piles form a cycle of few objects but large
    arrays, so the collector would let hundreds of them gather. And glibc keeps the pages of the
    holes in its heap, which then creeps up, unless it is asked to return them."""
    parsed = parse_chunk(parser, chunk, options)
    gc.collect()
    if not next(_chunks_done) % TRIM_EVERY and sys.platform == "linux":
        getattr(ctypes.CDLL(None), "malloc_trim", int)(0)  # musl has none
    return parsed


def _write_confidences(sentence: Sentence) -> None:
    column = []
    for misc, confidence in zip(sentence.column(MISC), sentence.confidences or (), strict=True):
        kept = [
            part for part in misc.split("|") if misc != "_" and not part.startswith("Confidence=")
        ]
        column.append("|".join([*kept, f"Confidence={confidence:.3f}"]))
    sentence.set_column(MISC, column)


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
