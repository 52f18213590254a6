"""arcwise search"""

import argparse
import contextlib
import gc
import os
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from typing import IO, Any

from ..data.drawing.layout import visible
from ..data.formats.detection import FORMAT_OF_ENDING, has_treebank_name, kept_columns
from ..data.formats.files import STANDARD_STREAM, ending_of, output_writer, read_text
from ..data.formats.foreign import PROMISING_ENDINGS
from ..data.formats.tables.writing import TABLE_FORMATS, table_writer
from ..data.search import concordance
from ..data.search.graph import MAX_HITS, MAX_STEPS, Limits
from ..data.search.request import Request
from ..models.serving.inputs import Inputs
from ..models.serving.jobs import Job, Options, jobs_of, look_ahead
from ..models.serving.outputs import InputFormat, is_folder, pair_files
from ..models.serving.searching import LateModel, Query, placed_hits, search_job
from ..parser.errors import ArcwiseError
from . import options
from .input_flags import add_input_flags, prompt_at_a_terminal, read_options
from .model_flags import MODEL_HELP, add_model_flags, find_model, load_options
from .program import log
from .progress import Report, progress_bar

FORMATS = ("text", *TABLE_FORMATS, "html", "conllu")


def add_arguments(command: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add = command.add_argument
    add("request", metavar="REQUEST", help="such as 'pattern { V -[obj]-> O }', or its file")
    add("input", nargs="*", default=["-"], metavar="INPUT", help="files or folders")
    add("-o", "--output", default="-", help="a concordance as .csv, trees as .html, or .conllu")
    add("--output-format", choices=FORMATS, help="by default, by the output's name")
    add("--count", action="store_true", help="give only the number of hits")
    add("--by", action="append", metavar="KEY", help="count by a key, as V.lemma; may be repeated")
    add("--enhanced", action="store_true", help="search the enhanced dependencies")
    add("-m", "--model", default="en", help=f"parses what has no trees: {MODEL_HELP}")
    add_input_flags(command)
    add("--keep-columns", action="store_true", help="carry a table's other columns along")
    add("--skip-bad", action="store_true", help="go on after bad sentences, rows and files")
    add_model_flags(command)
    for flag, default in (("--max-hits", MAX_HITS), ("--max-steps", MAX_STEPS)):
        add(flag, type=options.positive, default=default, metavar="N", help="in one sentence")
    options.add_threads(command)
    options.add_max_words(command)


def run(arguments: argparse.Namespace) -> None:
    """Search the inputs in jobs, and write the hits or their counts."""
    output, query = arguments.output, _query(arguments)
    kind = arguments.output_format or _format_of(output)
    if query.keys is not None and kind in ("html", "conllu"):
        raise ArcwiseError(f"counts are written as text or as a table, and not as {kind}")
    find_model(arguments)
    if arguments.language_column:  # the model is not fixed to a language, which serves empty cells
        query = query._replace(options=replace(query.options, language=arguments.language))
        arguments.language = None
    reading = read_options(arguments, keep_trees=True)
    reads = InputFormat(arguments.input_format, arguments.encoding, reading)
    pairs = pair_files(arguments.input, output, reads, kind)
    files = [pair.input for pair in pairs]
    options.check_output(output, arguments.request, arguments.model, *files)
    prompt_at_a_terminal(arguments.input)

    # Only in CoNLL-U must all inputs have the same columns.
    inputs = Inputs(pairs, reads, replace(query.options, output_format=kind))
    report = Report(inputs)
    several_jobs, jobs = look_ahead(report.noting_positions(jobs_of(inputs)))
    on_terminal = output == STANDARD_STREAM and sys.stdout.isatty()
    wants_bar = not arguments.quiet and (query.keys is not None or not on_terminal)
    with (
        contextlib.closing(_searched(arguments, jobs, query, several_jobs)) as searched,
        output_writer(output) as stream,
        contextlib.ExitStack() as bar,
    ):
        show_progress = bar.enter_context(progress_bar(inputs.size, wants_bar))
        results: Iterator[Any] = report.following(searched, show_progress)
        if query.keys is not None:
            counts = Counter[tuple[str, ...]]()
            for result in results:
                counts.update(result.counts)
            bar.close()
            _write_counts(stream, kind, query.keys, counts, output != STANDARD_STREAM)
        else:
            hits = placed_hits(results, query.request)
            kept = kept_columns(files, *reads) if kind in TABLE_FORMATS else {}
            _write_hits(stream, kind, hits, query, kept, output)
        if len(inputs.skipped_files) == len(pairs) > 0:
            raise ArcwiseError("none of the files could be read")
    report.close(replace(query.options, output_format="csv"), with_totals=False)
    if output != STANDARD_STREAM:
        log.info(f"searched {report.total.sentences:,} sentences, {report.total.words:,} words")


def _query(arguments: argparse.Namespace) -> Query:
    """Read the request and the keys, so that a mistake in them is told before any work."""
    given = arguments.request
    if os.path.isfile(given):
        request = Request(read_text(given), given)
    elif "{" in given or " " in given.strip():
        request = Request(given)
    else:
        raise ArcwiseError(
            f"{given[:60]!r} is no request and no file; a request comes first, in quotes, as in "
            "'pattern { V -[obj]-> O }'"
        )
    keys = arguments.by or ([] if arguments.count else None)
    for key in keys or ():
        request.key(key)
    names = ("enhanced", "normalize", "skip_bad", "max_words")
    several = len(arguments.input) > 1 or os.path.isdir(arguments.input[0])
    chosen = Options(**{name: getattr(arguments, name) for name in names}, several_inputs=several)
    return Query(request, keys, Limits(arguments.max_hits, arguments.max_steps), chosen)


def _format_of(output: str) -> str:
    """Choose the format that an output's name promises, and refuse one that is not written."""
    if is_folder(output):
        raise ArcwiseError(f"{output}: search writes one file, and not a folder")
    ending = ending_of(output)
    if (named := FORMAT_OF_ENDING.get(ending)) in FORMATS:
        return named
    if has_treebank_name(output):
        return "conllu"
    if ending in PROMISING_ENDINGS:
        raise ArcwiseError(
            f"{output}: search does not write {ending} files; it writes .csv, .tsv, .parquet, "
            ".html, .conllu and .txt"
        )
    return "text"


def _searched(
    arguments: argparse.Namespace, jobs: Iterable[Job], query: Query, several_jobs: bool
) -> Any:
    """Yield the result of each job, from worker processes if there are enough jobs and cores."""
    gc.set_threshold(100_000)  # reading words makes many objects, and few cycles
    model = LateModel(arguments.model, load_options(arguments))
    if several_jobs and (workers := options.cores(arguments, options.MAX_DEFAULT_WORKERS)) > 1:
        from ..models.serving.workers import Workers

        os.environ["OMP_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = "1"
        with contextlib.closing(Workers(partial(copy, model), query, workers, search_job)) as pool:
            yield from pool.parse(jobs)
    else:
        yield from (search_job(model, job, query) for job in jobs)


def _write_counts(
    stream: IO[bytes], kind: str, keys: list[str], counts: Counter[tuple[str, ...]], marked: bool
) -> None:
    """Write the number of hits, or a row for each value of the keys, the commonest first."""
    rows = [(count, *values) for values, count in counts.items()] if keys else [(counts.total(),)]
    rows.sort(key=lambda row: (-row[0], row[1:]))
    if kind in TABLE_FORMATS:
        columns = {"count": "int64"} | dict.fromkeys(keys, "string")
        with table_writer(stream, kind, columns, {}, marked) as table:
            table.write(rows, {})
        return
    for row in [("count", *keys), *rows] if keys else rows:
        stream.write(("\t".join(visible(str(cell)) for cell in row) + "\n").encode())


def _write_hits(
    stream: IO[bytes],
    kind: str,
    hits: Iterator[concordance.Hit],
    query: Query,
    kept: dict[str, str],
    output: str,
) -> None:
    to_file = output != STANDARD_STREAM
    if kind in TABLE_FORMATS:
        columns = concordance.columns_of(query.request)
        with table_writer(stream, kind, columns, kept, to_file) as table:
            for hit in hits:
                table.write([concordance.row_of(hit)], hit.kept)
        return
    if kind == "html":
        texts = [concordance.page_of(hits, query.request, query.options.enhanced)]
    elif kind == "conllu":
        texts = concordance.sentences_of(hits)
    else:
        colour = not to_file and sys.stdout.isatty() and not os.environ.get("NO_COLOR")
        texts = (concordance.line_of(hit, colour) for hit in hits)
    for text in texts:
        stream.write(text.encode())
