"""Which input goes to which output, and writing the results there."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import IO, NamedTuple

from ...data.formats.chunks import Chunk
from ...data.formats.detection import files_in, has_treebank_name, opened
from ...data.formats.files import STANDARD_STREAM, output_writer, plain_name
from ...data.sentences.dialects import Dialect
from ...data.sentences.k_best import AGAIN, UNNUMBERED
from ...parser.errors import ArcwiseError, located
from .chunks import Parsed

JSON_ENDINGS = (".jsonl", ".ndjson", ".json")


class Route(NamedTuple):
    source: str
    target: str


def is_folder(output: str) -> bool:
    return os.path.isdir(output) or output.endswith(("/", os.sep))


def output_format(output: str) -> str:
    named = not is_folder(output) and plain_name(output).suffix.lower() in JSON_ENDINGS
    return "jsonl" if named else "conllu"


def plan(
    inputs: Sequence[str], output: str, reads: str, writes: str, encoding: str | None
) -> list[Route]:
    """Into a folder, each file goes under its own name, and below an input folder, its own path."""
    sources: list[tuple[str, Path]] = []
    for given in inputs:
        if os.path.isdir(given):
            paths = [path for path in files_in(given) if not _is_result(path, output, given)]
            sources += [(str(path), path.relative_to(given)) for path in paths]
        else:
            sources.append((given, Path("stdin" if given == STANDARD_STREAM else Path(given).name)))
    if not is_folder(output):
        return [Route(source, output) for source, _ in sources]

    def ending(source: str) -> str | None:
        """The new one, if the file's own would mislead."""
        if writes == "jsonl":
            return ".jsonl"
        if has_treebank_name(source) or not os.path.isfile(source):
            return None
        if reads != "auto":  # files that are named one by one keep their names
            return None if source in inputs else ".conllu"
        is_text = opened(source, reads, encoding)[0] == "text" or not os.path.getsize(source)
        return ".conllu" if is_text else None

    routes: dict[str, str] = {}
    for source, name in sources:
        if new := ending(source):
            name = Path(
                f"{plain_name(name).with_suffix(new)}{name.suffix * (plain_name(name) != name)}"
            )
        if (target := os.path.join(output, name)) in routes:
            raise ArcwiseError(
                f"{target}: two inputs have the same name, so their outputs would too"
            )
        routes[target] = source
    return [Route(source, target) for target, source in routes.items()]


def _is_result(path: Path, output: str, folder: str) -> bool:
    """Whether it lies in an output folder inside the input folder, as after an earlier run."""
    inside = Path(output).resolve()
    return (
        is_folder(output)
        and Path(folder).resolve() in inside.parents
        and inside in path.resolve().parents
    )


def read(
    routes: Sequence[Route], reads: str, writes: str, encoding: str | None
) -> Iterator[tuple[int, Chunk]]:
    """Every chunk, with the number of its route."""
    dialects: dict[str, Dialect] = {}
    for number, (source, target) in enumerate(routes):
        for chunk in opened(source, reads, encoding)[1]:
            if writes == "conllu" and dialects.setdefault(target, chunk.dialect) != chunk.dialect:
                cause = "it has other columns than the input before it; give -o a folder"
                raise ArcwiseError(located(chunk.source, 0, cause))
            yield number, chunk


def write(routes: Sequence[Route], results: Iterable[Parsed], makes_folders: bool) -> None:
    """Every route gets its file, also one that gave no chunk."""
    pieces = (
        pair for parsed in results for pair in zip(parsed.inputs, parsed.outputs, strict=True)
    )
    unwritten = dict.fromkeys(route.target for route in routes)

    @contextlib.contextmanager
    def writer(target: str) -> Iterator[IO[bytes]]:
        if makes_folders:
            Path(target).parent.mkdir(parents=True, exist_ok=True)
        with output_writer(target) as stream:
            yield stream
        del unwritten[target]

    for target, own in groupby(pieces, lambda piece: routes[piece[0]].target):
        with writer(target) as stream:
            for _, document in groupby(own, lambda piece: piece[0]):
                _write_numbered(stream, (data for _, data in document))
    for target in list(unwritten):
        with writer(target):
            pass


def _write_numbered(stream: IO[bytes], pieces: Iterable[bytes]) -> None:
    count = 0
    for data in pieces:
        first, *others = data.split(UNNUMBERED.encode()) if UNNUMBERED.encode() in data else [data]
        stream.write(first)
        for rest in others:
            count += not rest.startswith(again := AGAIN.encode())
            stream.write(b"%d%b" % (count, rest.removeprefix(again)))
