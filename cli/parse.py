"""arcwise parse"""

import argparse
import contextlib
import dataclasses
import gc
import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path

from ..data.formats.detection import FORMATS
from ..models.corpus import routes
from ..models.corpus.chunks import Job, Options, Parsed, jobs_of, parse_and_collect
from ..models.corpus.workers import Workers
from ..models.parser import Parser
from ..models.spec.loading import model_path
from ..parser.errors import ArcwiseError
from . import options
from .model_flags import MODEL_HELP, add_model_flags, load_options
from .program import log

MAX_WARNINGS = 20
MAX_DEFAULT_WORKERS = 4  # each adds its own working memory
Engine = Callable[[Iterable[Job]], Iterator[Parsed]]


def add_arguments(command: argparse.ArgumentParser) -> None:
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
    add("--input-format", choices=FORMATS, default="auto", help="auto is a treebank or prose")
    add("--output-format", choices=("conllu", "jsonl"), help="by default, by the output's name")
    add("--offsets", action="store_true", help="write where each token stands in the text in MISC")
    add("--keep-arcs", action="store_true", help="keep the heads that the input gives")
    add("--retag", action="store_true", help="let a model that tags replace the input's tags")
    add("--confidence", action="store_true", help="write each arc's confidence in MISC")
    add("--beam", type=options.positive, default=1, metavar="N", help="follow N derivations")
    add("--k-best", type=options.positive, metavar="K", help="write up to K trees for a sentence")
    add("--clear-deps", action="store_true", help="empty DEPS and drop empty nodes")
    add("--skip-bad", action="store_true", help="pass bad sentences through, and count them")
    add("--device", default="cpu", metavar="D", help="cpu, cuda, cuda:1, ... or auto")
    add("--precision", choices=("auto", "fp32", "bf16", "int8"), default="auto")
    add("--scheduler", metavar="ADDRESS", help="parse on this Dask cluster")
    add("--parts", metavar="FOLDER", help="keep the cluster's finished parts here, also afterwards")
    add_model_flags(command)
    options.add_threads(command)
    options.add_max_words(command)
    options.add_encoding(command)


@contextlib.contextmanager
def _engine(arguments: argparse.Namespace, chosen: Options, several_jobs: bool) -> Iterator[Engine]:
    gc.set_threshold(100_000)  # reading words makes many objects, and few cycles
    load = partial(Parser.load, arguments.model, **load_options(arguments))
    workers = options.cores(arguments, MAX_DEFAULT_WORKERS)
    if arguments.scheduler:
        from ..models.corpus.cluster import Cluster

        if arguments.output == "-" and not arguments.parts:
            raise ArcwiseError("--scheduler needs -o or --parts, as a place for finished parts")
        parts = Path(arguments.parts or f"{Path(arguments.output).absolute()}.parts")
        cluster = Cluster(
            arguments.scheduler,
            arguments.model,
            load_options(arguments),
            chosen,
            parts,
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


def _reported(results: Iterable[Parsed], total: Parsed) -> Iterator[Parsed]:
    warned = set[str]()
    for parsed in results:
        total.sentences += parsed.sentences
        total.words += parsed.words
        total.skipped += parsed.skipped
        for message in parsed.warnings:
            if message not in warned and len(warned) < MAX_WARNINGS:
                warned.add(message)
                log.warning(f"warning: {message}")
        yield parsed


def run(arguments: argparse.Namespace) -> None:
    inputs, output = arguments.input, arguments.output
    arguments.output_format = arguments.output_format or routes.output_format(output)
    arguments.documents = len(inputs) > 1 or os.path.isdir(inputs[0])
    chosen = Options(
        **{each.name: getattr(arguments, each.name) for each in dataclasses.fields(Options)}
    )
    formats = arguments.input_format, chosen.output_format, arguments.encoding
    planned, into_folder = routes.plan(inputs, output, *formats), routes.is_folder(output)
    if into_folder:
        Path(output).mkdir(parents=True, exist_ok=True)
    sources = [str(model_path(arguments.model)), *(route.source for route in planned)]
    options.check_outputs({route.target for route in planned}, sources, into_folder)

    jobs = jobs_of(routes.read(planned, *formats))
    first = list(islice(jobs, 2))
    several_jobs, jobs = len(first) > 1, chain(iter(first), jobs)
    del first  # or it would stay in memory
    total = Parsed()
    with _engine(arguments, chosen, several_jobs) as engine:
        routes.write(planned, _reported(engine(jobs), total), into_folder)
    if total.skipped:
        log.warning(f"warning: {total.skipped:,} bad sentences were passed through unparsed")
    if arguments.output != "-":
        log.info(f"parsed {total.sentences:,} sentences, {total.words:,} words")
