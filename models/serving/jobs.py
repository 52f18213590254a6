"""Parsing files in jobs of a few chunks.

Each job is read, parsed and written out as bytes on its own, so that one process, several
processes and a cluster all give the same output.
"""

import ctypes
import gc
import io
import itertools
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ...data.formats.byte_columns import ByteColumns
from ...data.formats.chunks import Chunk, cut_treebank
from ...data.formats.conll import Unreadable, scan
from ...data.formats.json_lines import json_line
from ...data.formats.passages import lines, passages
from ...data.formats.rows import on_one_line
from ...data.formats.tables.writing import TABLE_FORMATS
from ...data.formats.word_table import packed_sentence
from ...data.sentences.columns import Columns, SentenceColumns
from ...data.sentences.k_best import UNNUMBERED
from ...data.sentences.sentence import Sentence, with_entry
from ...data.text.spacing import name_sentence, write_offsets
from ...parser.errors import ArcwiseError, Notice, StaleDepsWarning, located
from ..components.batches import ParseOptions, Words
from ..decoding.search.limits import MAX_BEAM_WORDS

if TYPE_CHECKING:  # a search of a treebank loads no model
    from ..pipeline.parser import Parser
    from ..pipeline.runner import Result

MAX_WARNINGS = 5  # kept of each job
TRIM_EVERY = 8  # jobs
SMALL = 150_000  # characters; smaller chunks are parsed together
FEW_TREES = 4  # of each sentence, whose output is small enough for a whole job
CHUNK_OVERHEAD = 10  # characters, so that a job of empty rows ends too
_jobs_done = itertools.count(1)


@dataclass(frozen=True)
class Options(ParseOptions):
    """The options of `arcwise parse` that change its output."""

    output_format: str = "conllu"
    offsets: bool = False
    clear_deps: bool = False
    several_inputs: bool = False  # if so, plain text gets `newdoc`, and ids that tell its file


@dataclass
class Job:
    """Chunks of one format, each with the number of its input file."""

    chunks: list[Chunk]
    inputs: list[int]


@dataclass
class Parsed:
    """The result of a job."""

    outputs: list[bytes] = field(default_factory=list)  # by chunk
    inputs: list[int] = field(default_factory=list)
    sentences: int = 0
    words: int = 0
    skipped: int = 0  # sentences
    bad_rows: list[str] = field(default_factory=list)  # why each was skipped
    warnings: list[str] = field(default_factory=list)  # about single lines
    advice: dict[str, str] = field(default_factory=dict)  # about the input, by kind of warning

    def advise(self, message: str) -> None:
        """Keep the first warning of each kind."""
        kind = message.kind.__name__ if isinstance(message, Notice) else message
        self.advice.setdefault(kind, str(message))


def jobs_of(chunks: Iterable[tuple[int, Chunk]], k_best: int | None = None) -> Iterator[Job]:
    """Gather chunks, each with the number of its input file, into jobs.

    A job's output is held in memory, so with long k-best lists the jobs are smaller.
    """
    job, size, full = Job([], []), 0, SMALL
    if k_best and k_best > FEW_TREES:
        full = SMALL * FEW_TREES // k_best
        chunks = ((number, piece) for number, chunk in chunks for piece in _pieces(chunk, full))
    for number, chunk in chunks:
        if job.chunks and (len(chunk.text) >= full or chunk.format != job.chunks[0].format):
            yield job
            job, size = Job([], []), 0
        job.chunks.append(chunk)
        job.inputs.append(number)
        size += len(chunk.text) + CHUNK_OVERHEAD + (len(str(chunk.kept)) // 10)
        if size >= full:
            yield job
            job, size = Job([], []), 0
    if job.chunks:
        yield job


def look_ahead(jobs: Iterator[Job]) -> tuple[bool, Iterator[Job]]:
    """Tell whether there are several jobs, and return all of them again."""
    first = list(itertools.islice(jobs, 2))
    return len(first) > 1, itertools.chain(iter(first), jobs)  # `iter` lets go of used ones


def _pieces(chunk: Chunk, size: int) -> Iterator[Chunk]:
    """Cut a chunk where that changes no result: between sentences, paragraphs or lines."""
    if chunk.format != "conllu":
        return passages(chunk) if chunk.format == "text" else lines(chunk)
    return (
        chunk._replace(text=text, line=chunk.line + line - 1)
        for line, text in cut_treebank([chunk.text], chunk.source, size)
    )


def parse_job(parser: "Parser", job: Job, options: Options) -> Parsed:
    """Read a job's chunks, take them through the parser's components, and write the results.

    Raises:
        ArcwiseError: If a sentence is malformed or too long, unless `options.skip_bad` is set.
    """
    parser.check_options(options)
    result, with_language = Parsed(inputs=job.inputs), parser.runner.names_language
    if clean := _clean_columns(parser, job, options):
        return _parse_columns(parser, clean, options, result)
    for chunk, entries in zip(
        job.chunks, parsed_entries(parser, job, options, result), strict=True
    ):
        output = io.BytesIO()
        for entry in entries:
            output.write(_written(entry, chunk, options, result, with_language).encode())
        result.outputs.append(output.getvalue())
    del result.warnings[MAX_WARNINGS:]
    return result


def parsed_entries(
    parser: "Parser", job: Job, options: Options, result: Parsed
) -> list[Iterator[Sentence | Unreadable]]:
    """Return each chunk's trees and bad sentences, which must be read in turn."""
    runner = parser.runner
    entries: list[Sequence[Sentence | Unreadable]]
    if job.chunks[0].format == "conllu":
        entries = [read_entries(chunk, options, result) for chunk in job.chunks]
    else:
        chunks = [_in_known_language(parser, chunk, options, result) for chunk in job.chunks]
        entries = [*runner.split(chunks, options.language, result.advise)]
        options = replace(options, language=None)  # each sentence knows its own by now
    documents = [[each for each in own if isinstance(each, Sentence)] for own in entries]
    for chunk, number, sentences in zip(job.chunks, job.inputs, documents, strict=True):
        if chunk.format != "conllu":
            _name_sentences(sentences, chunk, number, options)
    if sentences := [each for own in documents for each in own if each.cells]:
        _warn_of_deps(SentenceColumns(sentences), options, result)

    # Records and tables always have a place for the confidence.
    confidence = options.confidence or options.output_format != "conllu"
    by_user = job.chunks[0].format == "tokens"
    found = runner.run(documents, replace(options, confidence=confidence), result.advise, by_user)
    return [_with_results(own, found, result) for own in entries]


def _in_known_language(parser: "Parser", chunk: Chunk, options: Options, result: Parsed) -> Chunk:
    """Return a chunk as it is, or with `skip_bad` empty if the model lacks its row's language."""
    try:
        if chunk.language and options.skip_bad:
            parser.runner.router.named(chunk.language)
    except ArcwiseError as error:
        if not chunk.offset:  # a long row may come in pieces
            result.bad_rows.append(located(chunk.source, chunk.line, str(error)))
        return chunk._replace(text="", language="")
    return chunk


def _parse_columns(
    parser: "Parser", words: ByteColumns, options: Options, result: Parsed
) -> Parsed:
    """Parse clean CoNLL-U without making sentences of it."""
    chain = parser.runner.chain()
    for notice in chain.warnings(words):
        result.advise(notice)
    _warn_of_deps(words, options, result)
    (best,) = chain.annotate(Words([words], options)).results
    if options.confidence:
        _write_confidences(words, best.confidences.tolist())
    result.sentences, result.words = len(words.lengths), int(words.lengths.sum())
    result.outputs = [words.to_bytes()]
    return result


def _clean_columns(parser: "Parser", job: Job, options: Options) -> ByteColumns | None:
    """Take the quick way, if the job is clean CoNLL-U and no sentence needs looking at."""
    chunk = job.chunks[0]
    if len(job.chunks) > 1 or chunk.format != "conllu" or options.output_format != "conllu":
        return None
    if options.keep_arcs or options.clear_deps or options.k_best or options.normalize:
        return None
    if options.until or options.enhanced or options.language or parser.runner.names_language:
        return None
    limit = options.max_words or min(
        parser.blueprint.system.max_words, MAX_BEAM_WORDS // options.beam
    )
    columns = ByteColumns.of(chunk)
    return columns if columns and columns.lengths.max() <= limit else None


def read_entries(chunk: Chunk, options: Options, result: Parsed) -> list[Sentence | Unreadable]:
    """Read a chunk's sentences, and with `skip_bad` the lines of those that are malformed."""
    entries, as_conll = [], options.output_format == "conllu"
    for entry in scan(chunk, result.warnings.append):
        if isinstance(entry, Unreadable) and not options.skip_bad:
            raise entry.error
        if as_conll and isinstance(entry, Sentence) and entry.rows:  # not CoNLL-U's columns
            if options.enhanced:
                _add_column(entry, "DEPS", "--enhanced")
            if options.confidence:
                _add_column(entry, "MISC", "--confidence")
        entries.append(entry)
    return entries


def _add_column(sentence: Sentence, name: str, flag: str) -> None:
    try:
        sentence.dialect = sentence.dialect.with_columns(name)
    except ArcwiseError as error:
        raise sentence.error(f"{flag} needs {name}, but {error}") from None


def document_name(chunk: Chunk, options: Options) -> str:
    """Name a chunk's document: by its row's id, by its row's number, or by its file."""
    if chunk.document or not chunk.row:
        return chunk.document or chunk.name
    return f"{chunk.name}:{chunk.row}" if options.several_inputs else str(chunk.row)


def _name_sentences(sentences: list[Sentence], chunk: Chunk, file: int, options: Options) -> None:
    """Give `sent_id` and `newdoc` to the sentences of a chunk of the input with this number."""
    prefix = f"{file + 1}-" if options.several_inputs else ""
    opens_document = (chunk.row or options.several_inputs) and not chunk.offset
    for number, sentence in enumerate(sentences, 1):
        name = UNNUMBERED if chunk.format == "text" else str(sentence.line_of(1))
        document = document_name(chunk, options) if opens_document and number == 1 else None
        name_sentence(sentence, prefix + name, document)
        if document and options.output_format == "conllu":
            write_kept_cells(sentence, chunk)


def write_kept_cells(sentence: Sentence, chunk: Chunk) -> None:
    """Give a sentence a comment for each cell that was kept from its row of a table."""
    for column, cell in chunk.kept.items():
        if value := on_one_line(cell):
            sentence.set_comment(f"meta::{on_one_line(column)}", value)


def _warn_of_deps(words: Columns, options: Options, result: Parsed) -> None:
    """Note whether the input's enhanced dependencies may go stale."""
    if not (options.clear_deps or options.enhanced or options.until) and words.mentions(
        "DEPS", ":"
    ):
        cause = (
            "DEPS is copied as it is, and may disagree with the new trees; --clear-deps empties it"
        )
        result.advise(Notice(located(words.sentence(0).source, 0, cause), StaleDepsWarning))


def _with_results(
    entries: Iterable[Sentence | Unreadable], found: Iterator["Result"], result: Parsed
) -> Iterator[Sentence | Unreadable]:
    """Yield the trees of each sentence, and bad sentences in their places. Count the former."""
    for entry in entries:
        if isinstance(entry, Unreadable):
            yield entry
        elif isinstance(trees := next(found), ArcwiseError):
            yield Unreadable(entry.to_conllu(), trees)
        else:
            result.sentences += bool(entry.cells)
            result.words += len(entry)
            yield from trees


def _written(
    entry: Sentence | Unreadable,
    chunk: Chunk,
    options: Options,
    result: Parsed,
    with_language: bool,
) -> str:
    """Write a tree or a bad sentence in the output's format, and count the bad one."""
    as_table = options.output_format in TABLE_FORMATS
    if isinstance(entry, Unreadable):
        result.skipped += 1
        fate = "left out" if as_table else "passed through unparsed"
        result.warnings.append(f"{entry.error} ({fate})")
    elif entry.cells:
        _finish(entry, options)
    if options.output_format == "jsonl":
        return json_line(entry, document_name(chunk, options), with_language, chunk.kept)
    if isinstance(entry, Unreadable):
        return "" if as_table else entry.text
    return (
        packed_sentence(entry, chunk, with_language, options.offsets)
        if as_table
        else entry.to_conllu()
    )


def _finish(tree: Sentence, options: Options) -> None:
    """Make the changes to DEPS and MISC that the options ask for."""
    if options.clear_deps and not options.enhanced:
        tree.clear_deps()
    if options.offsets and tree.spans:
        write_offsets(tree)
    if not tree.confidences:
        return
    if options.output_format != "conllu":
        tree.confidences = [round(value, 4) for value in tree.confidences]
        return
    _write_confidences(SentenceColumns([tree]), tree.confidences)


def _write_confidences(words: Columns, confidences: list[float]) -> None:
    pairs = zip(words.column("MISC"), confidences, strict=True)
    words.put("MISC", [with_entry(misc, "Confidence", f"{value:.3f}") for misc, value in pairs])


def parse_and_collect(parser: "Parser", job: Job, options: Options) -> Parsed:
    """Parse a job, and then free its memory. This is only for a process of our own.

    A configuration and its stack form a cycle of few objects but large arrays, so the collector
    would let hundreds of them gather. And glibc keeps the pages of the holes in its heap, which
    then creeps up, unless it is asked to return them.
    """
    parsed = parse_job(parser, job, options)
    gc.collect()
    if not next(_jobs_done) % TRIM_EVERY and sys.platform == "linux":
        getattr(ctypes.CDLL(None), "malloc_trim", int)(0)  # musl has none
    return parsed


def in_order(
    submit: Callable[[Job], Any], jobs: Iterable[Job], ahead: Callable[[], int]
) -> Iterator[Any]:
    """Run jobs side by side, and yield their results in the order of the jobs.

    Args:
        submit: Starts a job, and returns something with a method `result`, such as a future.
        jobs: The jobs, which are read only as they are needed.
        ahead: Says how many jobs may be under way now.
    """
    waiting: deque[Any] = deque()
    for job in jobs:
        waiting.append(submit(job))
        while len(waiting) > ahead():
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()
