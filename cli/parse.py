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

from ..data.conll import Chunk
from ..data.files import output_writer
from ..models.corpus.chunks import Options, Parsed, input_chunks, parse_and_collect
from ..models.corpus.workers import Workers
from ..models.parser import Parser, model_path
from ..parser.errors import ArcwiseError
from . import options
from .program import log

MAX_WARNINGS = 20
MAX_DEFAULT_WORKERS = 4  # each adds its own working memory
Engine = Callable[[Iterable[Chunk]], Iterator[Parsed]]


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("input", nargs="*", default=["-"], metavar="INPUT", help="files; by default standard input")
    add("-m", "--model", default="en", help="a model file; by default the bundled English one")
    add("-o", "--output", default="-", help="a file, or an existing folder for one file an input")
    add("--input-format", choices=("conllu", "tokens", "text"), default="conllu")
    add("--keep-arcs", action="store_true", help="keep the heads that the input gives")
    add("--retag", action="store_true", help="let a model that tags replace the input's tags")
    add("--confidence", action="store_true", help="write each arc's confidence in MISC")
    add("--clear-deps", action="store_true", help="empty DEPS and drop empty nodes")
    add("--skip-bad", action="store_true", help="pass bad sentences through, and count them")
    add("--device", default="cpu", metavar="D", help="cpu, cuda, cuda:1, ... or auto")
    add("--precision", choices=("auto", "fp32", "bf16", "int8"), default="auto")
    add("--scheduler", metavar="ADDRESS", help="parse on this Dask cluster")
    add("--parts", metavar="FOLDER", help="keep the cluster's finished parts here, also afterwards")
    options.add_threads(command)
    options.add_max_words(command)
    options.add_encoding(command)


def _jobs(inputs: list[str], output: str) -> dict[str, list[str]]:
    """Each output file, with the inputs that go into it."""
    if not os.path.isdir(output):
        return {output: inputs}
    jobs = {
        os.path.join(output, "stdin" if path == "-" else Path(path).name): [path] for path in inputs
    }
    if len(jobs) < len(inputs):
        raise ArcwiseError(f"{output}: two inputs have the same name, so their outputs would too")
    return jobs


@contextlib.contextmanager
def _engine(
    arguments: argparse.Namespace, chosen: Options, several_chunks: bool
) -> Iterator[Engine]:
    gc.set_threshold(100_000)  # importing torch and reading words make many objects, and few cycles
    load = partial(
        Parser.load, arguments.model, device=arguments.device, precision=arguments.precision
    )
    workers = options.cores(arguments, MAX_DEFAULT_WORKERS)
    if arguments.scheduler:
        from ..models.corpus.cluster import Cluster

        if arguments.output == "-" and not arguments.parts:
            raise ArcwiseError("--scheduler needs -o or --parts, as a place for finished parts")
        parts = Path(arguments.parts or f"{Path(arguments.output).absolute()}.parts")
        cluster = Cluster(
            arguments.scheduler,
            arguments.model,
            arguments.device,
            arguments.precision,
            chosen,
            parts,
        )
        with contextlib.closing(cluster):
            yield cluster.parse
        log.info(f"{cluster.reused:,} of {len(cluster.files):,} parts were finished already")
        if not arguments.parts:
            cluster.remove_parts()
    elif several_chunks and workers > 1 and arguments.device == "cpu":
        os.environ["OMP_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = "1"
        with contextlib.closing(Workers(load, chosen, workers)) as pool:
            yield pool.parse
    else:
        parser = load()
        gc.freeze()  # or every collection would walk through all of torch
        yield lambda chunks: (parse_and_collect(parser, chunk, chosen) for chunk in chunks)


def run(arguments: argparse.Namespace) -> None:
    chosen = Options(
        **{each.name: getattr(arguments, each.name) for each in dataclasses.fields(Options)}
    )
    jobs = _jobs(arguments.input, arguments.output)
    for output in jobs:
        options.check_output(output, *arguments.input, str(model_path(arguments.model)))

    def chunks_of(paths: list[str]) -> Iterator[Chunk]:
        return chain.from_iterable(
            input_chunks(p, chosen.input_format, arguments.encoding) for p in paths
        )

    streams = [chunks_of(paths) for paths in jobs.values()]
    first = list(islice(streams[0], 2))
    several_chunks, streams[0] = len(first) > 1, chain(iter(first), streams[0])
    del first  # or it would stay in memory
    total, warned = Parsed(), set[str]()
    with _engine(arguments, chosen, several_chunks) as engine:
        for output, chunks in zip(jobs, streams, strict=True):
            with output_writer(output) as stream:
                for parsed in engine(chunks):
                    stream.write(parsed.data)
                    total.sentences += parsed.sentences
                    total.words += parsed.words
                    total.skipped += parsed.skipped
                    for message in parsed.warnings:
                        if message not in warned and len(warned) < MAX_WARNINGS:
                            warned.add(message)
                            log.warning(f"warning: {message}")
    if total.skipped:
        log.warning(f"warning: {total.skipped:,} bad sentences were passed through unparsed")
    if arguments.output != "-":
        log.info(f"parsed {total.sentences:,} sentences, {total.words:,} words")
