"""Parsing files: each job of chunks is read, parsed and written out on its own, so that one
process, several, and a cluster all give the same output."""

import ctypes
import gc
import itertools
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ...data.formats.chunks import Chunk
from ...data.formats.conll import Unreadable, scan
from ...data.formats.json_lines import json_line
from ...data.formats.table import Table
from ...data.sentences.columns import Columns, SentenceColumns
from ...data.sentences.k_best import UNNUMBERED
from ...data.sentences.sentence import Sentence, with_entry
from ...data.text.spacing import name_sentence, write_offsets
from ...parser.errors import ArcwiseError, located
from ..input_checks import tag_warning
from ..parser import Parser

MAX_WARNINGS = 5  # kept of each job
TRIM_EVERY = 8  # jobs
SMALL = 150_000  # characters; smaller chunks are parsed together
_jobs_done = itertools.count(1)


@dataclass(frozen=True)
class Options:
    output_format: str = "conllu"
    keep_arcs: bool = False
    retag: bool = False
    confidence: bool = False
    offsets: bool = False
    clear_deps: bool = False
    skip_bad: bool = False
    max_words: int | None = None
    beam: int = 1
    k_best: int | None = None
    documents: bool = False  # whether plain text gets `newdoc`, and ids that tell its file


@dataclass
class Job:
    """Chunks of one format, each with the number of its input file."""

    chunks: list[Chunk]
    inputs: list[int]


@dataclass
class Parsed:
    outputs: list[bytes] = field(default_factory=list)  # by chunk
    inputs: list[int] = field(default_factory=list)
    sentences: int = 0
    words: int = 0
    skipped: int = 0
    warnings: list[str] = field(default_factory=list)


def jobs_of(chunks: Iterable[tuple[int, Chunk]]) -> Iterator[Job]:
    job, size = Job([], []), 0
    for number, chunk in chunks:
        if job.chunks and (len(chunk.text) >= SMALL or chunk.format != job.chunks[0].format):
            yield job
            job, size = Job([], []), 0
        job.chunks.append(chunk)
        job.inputs.append(number)
        if (size := size + len(chunk.text)) >= SMALL:
            yield job
            job, size = Job([], []), 0
    if job.chunks:
        yield job


def parse_job(parser: Parser, job: Job, options: Options) -> Parsed:
    result = Parsed(inputs=job.inputs)
    if table := _table(parser, job, options):
        _count(parser, table, result)
        flags = options.keep_arcs, options.retag, options.confidence, options.beam
        (best,) = parser.annotate_columns([table], *flags)
        if options.confidence:
            _write_confidences(table, best.confidences.tolist())
        result.outputs = [table.to_bytes()]
        return result
    by_chunk = [
        [_checked(parser, item, options, result) for item in items]
        for items in _read(parser, job, options, result)
    ]
    del result.warnings[MAX_WARNINGS:]
    trees: Iterator[list[Sentence]] = iter(())
    if good := [x for items in by_chunk for x in items if isinstance(x, Sentence) and x.cells]:
        for sentence in good:
            _prepare(sentence, options)
        _count(parser, SentenceColumns(good), result)
        trees = iter(_trees(parser, good, options))
    for chunk, items in zip(job.chunks, by_chunk, strict=True):
        own = (next(trees) if isinstance(x, Sentence) and x.cells else [x] for x in items)
        written = [_written(item, chunk, options) for item in itertools.chain.from_iterable(own)]
        result.outputs.append("".join(written).encode("utf-8"))
    return result


def _table(parser: Parser, job: Job, options: Options) -> Table | None:
    """The job as a table, unless any of its sentences needs looking at."""
    chunk, plain = job.chunks[0], not (options.keep_arcs or options.clear_deps or options.k_best)
    if len(job.chunks) > 1 or not plain or {chunk.format, options.output_format} != {"conllu"}:
        return None
    table, limit = Table.of(chunk), options.max_words or parser.blueprint.system.max_words
    return table if table and table.lengths.max() <= limit else None


def _read(
    parser: Parser, job: Job, options: Options, result: Parsed
) -> Iterable[Iterable[Sentence | Unreadable]]:
    if job.chunks[0].format == "conllu":
        return [scan(chunk, result.warnings.append) for chunk in job.chunks]
    by_chunk = parser.split(job.chunks, result.warnings.append)
    for chunk, number, sentences in zip(job.chunks, job.inputs, by_chunk, strict=True):
        prefix = f"{number + 1}-" if options.documents else ""
        opening = chunk.name if options.documents and not chunk.offset else None
        for sentence in sentences:
            line = sentence.line_of(1) if chunk.format != "text" else UNNUMBERED
            name_sentence(sentence, f"{prefix}{line}", opening)
            opening = None
    return by_chunk


def _checked(
    parser: Parser, item: Sentence | Unreadable, options: Options, result: Parsed
) -> Sentence | Unreadable:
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
    return item


def _prepare(sentence: Sentence, options: Options) -> None:
    if options.clear_deps:
        sentence.clear_deps()
    if options.offsets and sentence.spans:
        write_offsets(sentence)
    if sentence.rows and options.confidence and options.output_format == "conllu":
        try:
            sentence.dialect = sentence.dialect.with_columns("MISC")
        except ArcwiseError as error:
            raise sentence.error(f"--confidence needs MISC, but {error}") from None


def _count(parser: Parser, words: Columns, result: Parsed) -> None:
    """Note how much is parsed, and what is wrong with it."""
    result.sentences, result.words = len(words.lengths), int(words.lengths.sum())
    if message := tag_warning(parser.blueprint, words):
        result.warnings.append(message)
    if words.mentions("DEPS", ":"):
        cause = (
            "DEPS is copied as it is, and may disagree with the new trees; --clear-deps empties it"
        )
        result.warnings.append(located(words.sentence(0).source, 0, cause))


def _trees(parser: Parser, sentences: list[Sentence], options: Options) -> list[list[Sentence]]:
    as_records = options.output_format == "jsonl"
    flags = options.keep_arcs, options.retag, options.confidence or as_records
    found = parser.annotate(sentences, *flags, options.beam, options.k_best)
    for tree in itertools.chain.from_iterable(found):
        if tree.confidences and as_records:
            tree.confidences = [round(value, 4) for value in tree.confidences]
        elif tree.confidences and options.confidence:
            _write_confidences(SentenceColumns([tree]), tree.confidences)
    return found


def _write_confidences(words: Columns, confidences: list[float]) -> None:
    pairs = zip(words.column("MISC"), confidences, strict=True)
    words.put("MISC", [with_entry(misc, "Confidence", f"{value:.3f}") for misc, value in pairs])


def _written(item: Sentence | Unreadable, chunk: Chunk, options: Options) -> str:
    if options.output_format == "jsonl":
        return json_line(item, chunk.name)
    return item.to_conllu() if isinstance(item, Sentence) else item.text


def parse_and_collect(parser: Parser, job: Job, options: Options) -> Parsed:
    """For a process of our own. A configuration and its piles form a cycle of few objects but large
    arrays, so the collector would let hundreds of them gather. And glibc keeps the pages of the
    holes in its heap, which then creeps up, unless it is asked to return them."""
    parsed = parse_job(parser, job, options)
    gc.collect()
    if not next(_jobs_done) % TRIM_EVERY and sys.platform == "linux":
        getattr(ctypes.CDLL(None), "malloc_trim", int)(0)  # musl has none
    return parsed


def in_order(
    submit: Callable[[Job], Any], jobs: Iterable[Job], ahead: Callable[[], int]
) -> Iterator[Any]:
    """The results of the futures that `submit` returns, with at most `ahead()` under way."""
    waiting: deque[Any] = deque()
    for job in jobs:
        waiting.append(submit(job))
        while len(waiting) > ahead():
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()
