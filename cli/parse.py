"""arcwise parse"""

import argparse
import contextlib
import dataclasses
import gc
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

from ..data.extras import require
from ..models.pipeline.parser import Parser
from ..models.serving import outputs
from ..models.serving.inputs import Inputs
from ..models.serving.jobs import Job, Options, Parsed, jobs_of, look_ahead, parse_and_collect
from ..models.serving.workers import Workers
from ..parser.errors import ArcwiseError
from . import options
from .input_flags import add_input_flags, prompt_at_a_terminal, read_options
from .model_flags import MODEL_HELP, add_model_flags, find_model, load_options
from .program import log
from .progress import Report, progress_bar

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
    add("--keep-columns", action="store_true", help="carry a table's other columns along")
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
    if arguments.language_column:  # the model is not fixed to a language, which serves empty cells
        chosen, arguments.language = dataclasses.replace(chosen, language=arguments.language), None
    reads = outputs.InputFormat(arguments.input_format, arguments.encoding, read_options(arguments))
    pairs = outputs.pair_files(arguments.input, output, reads, chosen.output_format)
    if into_folder := outputs.is_folder(output):
        Path(output).mkdir(parents=True, exist_ok=True)
    read_files = [arguments.model, *(pair.input for pair in pairs)]
    options.check_outputs({pair.output for pair in pairs}, read_files, into_folder)
    prompt_at_a_terminal(arguments.input)

    inputs = Inputs(pairs, reads, chosen)
    report = Report(inputs)
    several_jobs, jobs = look_ahead(report.noting_positions(jobs_of(inputs, chosen.k_best)))
    # A bar would be torn by trees that are printed to the same terminal.
    wants_bar = not arguments.quiet and not (output == "-" and sys.stdout.isatty())
    with (
        _engine(arguments, chosen, several_jobs) as engine,
        progress_bar(inputs.size, wants_bar) as show_progress,
    ):
        results = report.following(engine(jobs), show_progress)
        outputs.write_results(pairs, results, reads, chosen, into_folder, inputs.skipped_files)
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


@contextlib.contextmanager
def _engine(arguments: argparse.Namespace, chosen: Options, several_jobs: bool) -> Iterator[Engine]:
    """Choose where jobs are parsed: on a cluster, in worker processes, or in this process."""
    gc.set_threshold(100_000)  # reading words makes many objects, and few cycles
    load = partial(Parser.load, arguments.model, **load_options(arguments))
    workers = options.cores(arguments, options.MAX_DEFAULT_WORKERS)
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
    elif several_jobs and workers > 1:
        os.environ["OMP_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = "1"
        pool = Workers(load, chosen, workers, may_fork=arguments.device == "cpu")
        with contextlib.closing(pool):
            yield pool.parse
    else:
        if gc.get_freeze_count():  # an earlier run in this process has left its model behind
            gc.collect()
        gc.freeze()  # or every collection would walk through all that was imported
        parser = load()
        yield lambda jobs: (parse_and_collect(parser, job, chosen) for job in jobs)
