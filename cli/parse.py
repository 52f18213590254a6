"""arcwise parse"""

import argparse
import contextlib
import dataclasses
import gc
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path

from ..data.extras import require
from ..data.formats.rows import ReadOptions
from ..data.formats.word_table import TABLE_FORMATS
from ..models.pipeline.parser import Parser
from ..models.serving import outputs
from ..models.serving.inputs import Inputs
from ..models.serving.jobs import Job, Options, Parsed, jobs_of, parse_and_collect
from ..models.serving.workers import Workers
from ..parser.errors import ArcwiseError
from . import options
from .input_flags import add_input_flags, prompt_at_a_terminal
from .model_flags import MODEL_HELP, add_model_flags, find_model, load_options
from .program import log
from .progress import progress_bar

MAX_WARNINGS = 20
MAX_DEFAULT_WORKERS = 4  # each adds its own working memory
Engine = Callable[[Iterable[Job]], Iterator[Parsed]]  # parses jobs, and keeps their order


def add_arguments(command: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add = command.add_argument
    add(
        "input",
        nargs="*",
        default=["-"],
        metavar="INPUT",
        help="files or folders; by default standard input",
    )
    add("-m", "--model", default="en", help=f"{MODEL_HELP}; by default en")
    add("-o", "--output", default="-", help="a file, or a folder/ for one file an input")
    add_input_flags(command)
    add("--output-format", choices=outputs.OUTPUT_FORMATS, help="by default, by the output's name")
    add("--offsets", action="store_true", help="write where each token stands in the text in MISC")
    add("--until", choices=("tokens", "lemmas"), help="stop before the trees, and save the time")
    add("--enhanced", action="store_true", help="fill DEPS with enhanced dependencies")
    add("--keep-arcs", action="store_true", help="keep the heads that the input gives")
    add("--retag", action="store_true", help="let a model that tags replace the input's tags")
    add("--confidence", action="store_true", help="write each arc's confidence in MISC")
    add("--beam", type=options.positive, default=1, metavar="N", help="follow N derivations")
    add("--k-best", type=options.positive, metavar="K", help="write up to K trees for a sentence")
    add("--clear-deps", action="store_true", help="empty DEPS and drop empty nodes")
    add("--skip-bad", action="store_true", help="go on after bad sentences, rows and files")
    add_model_flags(command)
    add("--device", default="cpu", metavar="D", help="cpu, cuda, cuda:1, ... or auto")
    add("--precision", choices=("auto", "fp32", "bf16", "int8"), default="auto")
    add("--batch-words", type=options.positive, metavar="N", help="parse N words at once")
    add("--scheduler", metavar="ADDRESS", help="parse on this Dask cluster")
    add("--parts", metavar="FOLDER", help="keep the cluster's finished parts here, also afterwards")
    options.add_threads(command)
    options.add_max_words(command)


def run(arguments: argparse.Namespace) -> None:
    """Read the inputs in jobs, parse those, and write the results in order."""
    output, chosen = arguments.output, _options(arguments)
    find_model(arguments)
    columns = ReadOptions(arguments.text_column, arguments.id_column)
    reads = outputs.InputFormat(arguments.input_format, arguments.encoding, columns)
    pairs = outputs.pair_files(arguments.input, output, reads, chosen.output_format)
    if into_folder := outputs.is_folder(output):
        Path(output).mkdir(parents=True, exist_ok=True)
    read_files = [arguments.model, *(pair.input for pair in pairs)]
    options.check_outputs({pair.output for pair in pairs}, read_files, into_folder)
    prompt_at_a_terminal(arguments.input)

    inputs = Inputs(pairs, reads, chosen)
    report = _Report(inputs)
    several_jobs, jobs = _look_ahead(report.noting_positions(jobs_of(inputs, chosen.k_best)))
    # A bar would be torn by trees that are printed to the same terminal.
    wants_bar = not arguments.quiet and not (output == "-" and sys.stdout.isatty())
    with (
        _engine(arguments, chosen, several_jobs) as engine,
        progress_bar(inputs.size, wants_bar) as show_progress,
    ):
        results = report.following(engine(jobs), show_progress)
        outputs.write_results(pairs, results, chosen, into_folder, inputs.skipped_files)
    if len(inputs.skipped_files) == len(pairs) > 0:
        raise ArcwiseError("none of the files could be read")
    report.close(chosen, with_totals=output != "-")


def _options(arguments: argparse.Namespace) -> Options:
    """Gather the flags that change the output, and refuse a format that cannot be written."""
    given = vars(arguments) | {
        "language": None,  # the model is fixed to it when it is loaded
        "output_format": arguments.output_format or outputs.output_format(arguments.output),
        "several_inputs": len(arguments.input) > 1 or os.path.isdir(arguments.input[0]),
    }
    if given["output_format"] == "parquet":
        require("pyarrow.parquet", "parquet")
        if arguments.output == "-" and sys.stdout.isatty():
            raise ArcwiseError("Parquet is not text; name a file for it with -o")
    return Options(**{each.name: given[each.name] for each in dataclasses.fields(Options)})


def _look_ahead(jobs: Iterator[Job]) -> tuple[bool, Iterator[Job]]:
    """Tell whether there are several jobs, and return all of them again."""
    first = list(islice(jobs, 2))
    return len(first) > 1, chain(iter(first), jobs)  # `iter` lets go of them once they are used


@contextlib.contextmanager
def _engine(arguments: argparse.Namespace, chosen: Options, several_jobs: bool) -> Iterator[Engine]:
    """Choose where jobs are parsed: on a cluster, in worker processes, or in this process."""
    gc.set_threshold(100_000)  # reading words makes many objects, and few cycles
    load = partial(Parser.load, arguments.model, **load_options(arguments))
    workers = options.cores(arguments, MAX_DEFAULT_WORKERS)
    if arguments.scheduler:
        from ..models.serving.cluster import Cluster

        if arguments.output == "-" and not arguments.parts:
            raise ArcwiseError("--scheduler needs -o or --parts, as a place for finished parts")
        parts = Path(arguments.parts or f"{Path(arguments.output).absolute()}.parts")
        cluster = Cluster(
            arguments.scheduler, arguments.model, load_options(arguments), chosen, parts
        )
        with contextlib.closing(cluster):
            yield cluster.parse
        log.info(f"{cluster.reused:,} of {len(cluster.files):,} parts were finished already")
        if not arguments.parts:
            cluster.remove_parts()
    elif several_jobs and workers > 1 and arguments.device == "cpu":
        os.environ["OMP_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = "1"
        with contextlib.closing(Workers(load, chosen, workers)) as pool:
            yield pool.parse
    else:
        parser = load()
        gc.freeze()  # or every collection would walk through all that was imported
        yield lambda jobs: (parse_and_collect(parser, job, chosen) for job in jobs)


class _Report:
    """Tells the user of warnings and progress while results come in, and of totals at the end."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.total = inputs, Parsed()
        self.positions = deque[float]()  # in the input, after each job that is under way

    def noting_positions(self, jobs: Iterable[Job]) -> Iterator[Job]:
        """Pass jobs on. Reading runs ahead of parsing, so each job's position is kept for later."""
        for job in jobs:
            self.positions.append(self.inputs.position)
            yield job

    def following(
        self, results: Iterable[Parsed], show_progress: Callable[[float, int], None]
    ) -> Iterator[Parsed]:
        """Pass results on, adding them up and printing their warnings."""
        warned = set[str]()
        for parsed in results:
            self.total.sentences += parsed.sentences
            self.total.words += parsed.words
            self.total.skipped += parsed.skipped
            for message in parsed.warnings:
                if message not in warned and len(warned) < MAX_WARNINGS:
                    warned.add(message)
                    log.warning(f"warning: {message}")
            for kind, message in parsed.advice.items():
                if kind not in self.total.advice:
                    self.total.advice[kind] = message
                    log.warning(f"warning: {message}")
            show_progress(self.positions.popleft(), self.total.words)
            yield parsed

    def close(self, chosen: Options, with_totals: bool) -> None:
        """Say how much was skipped, and how much was parsed."""
        fate = "left out" if chosen.output_format in TABLE_FORMATS else "passed through unparsed"
        for count, what in (
            (self.total.skipped, f"bad sentences were {fate}"),
            (self.inputs.skipped_rows, "bad rows were skipped"),
            (len(self.inputs.skipped_files), "bad files were skipped"),
        ):
            if count:
                log.warning(f"warning: {count:,} {what}")
        if with_totals:
            log.info(f"parsed {self.total.sentences:,} sentences, {self.total.words:,} words")
