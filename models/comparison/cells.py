"""One training and one test. A cell keeps its result on disk, so a grid can be resumed."""

import hashlib
import inspect
import json
import logging
import re
import sys
import time
import warnings
from collections.abc import Sequence
from functools import cache
from importlib import resources
from pathlib import Path
from typing import NamedTuple

from ...data.cache.checksums import is_intact, seal
from ...data.formats.files import write_text
from ...data.formats.treebanks import read_treebank, write_conllu
from ...data.sentences.sentence import Sentence
from ...parser.plugins import LOADED
from ..pipeline.parser import Parser
from ..pipeline.tracing import transition_accuracy
from ..spec.blueprint import log
from ..spec.config import PRESETS, Config
from ..training import Hardware, train
from .treebank import Treebank

RECORD, PARSED, MODEL = "result.json", "parsed.conllu", "model.arcwise"
BESIDE_THE_POINT = {
    "comparison",
    "serving",
    "drawing",
    "search",
}  # no result depends on these rooms


class Cell(NamedTuple):
    """One place in the grid: a treebank, the settings to train with, and a title for the log."""

    treebank: Treebank
    config: Config
    title: str

    def home(self, folder: Path) -> Path:
        """Name the cell's folder, by a digest of its data, settings, their files and the code."""
        config = self.config
        digest = hashlib.sha256(json.dumps([self.treebank.digest(), config.to_json()]).encode())
        for name in (config.features, config.grammar.rules):
            digest.update(Path(name).read_bytes() if Path(name).is_file() else b"")
        for name in (config.network.vectors, config.network.transformer):  # too large to read
            if name and Path(name).exists():
                states = (path.stat() for path in sorted([Path(name), *Path(name).glob("*")]))
                digest.update(str([(each.st_size, each.st_mtime) for each in states]).encode())
        digest.update(code_digest().encode() + _system_code(config))
        stem = re.sub(r"[^\w-]+", "_", f"{self.treebank.name}-{config.system}-{config.guide}")
        return folder / "cells" / f"{stem[:100]}-{digest.hexdigest()[:12]}"


@cache
def code_digest() -> str:
    """Compute a checksum of the code of arcwise that trains and parses, and its feature models."""
    digest = hashlib.sha256()
    for package in ("parser", "data", "models"):
        folder = Path(sys.modules[f"arcwise.{package}"].__path__[0])
        for path in sorted(folder.rglob("*.py")):
            if not BESIDE_THE_POINT.intersection(path.relative_to(folder).parts[:1]):
                digest.update(path.read_bytes())
    for path in sorted(PRESETS.rglob("*.features")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _system_code(config: Config) -> bytes:
    """Return the source files of a transition system and its transitions, which may be a user's."""
    system, sources = config.make_system(), {plugin.path: plugin.source for plugin in LOADED}
    kinds = [kind for each in (system, *system.transitions) for kind in type(each).__mro__]
    paths = {getattr(inspect.getmodule(kind), "__file__", None) or "" for kind in kinds}
    files = [path for path in paths if path in sources or Path(path).is_file()]
    return b"".join(sorted(sources.get(path) or Path(path).read_bytes() for path in files))


def is_done(home: Path) -> bool:
    """Tell whether the cell with this folder has its results, as it wrote them."""
    return is_intact(home)


def mark_done(home: Path) -> None:
    """Note the checksums of a cell's results."""
    seal(home, [PARSED, RECORD])


def run_cell(cell: Cell, home: Path, hardware: Hardware, progress: bool) -> None:
    """Train, parse the test file, and leave the model, trees and timings in `home`.

    Training goes on from a checkpoint, if an interrupted run left one there.
    """
    home.mkdir(parents=True, exist_ok=True)
    treebank, model = cell.treebank, home / MODEL
    history, checkpoint = Path(f"{model}.log.csv"), Path(f"{model}.checkpoint")
    resume = history.exists() and checkpoint.exists()
    rows = history.read_text().splitlines()[1:] if resume else []
    _warm_up(cell.config.guide, hardware)
    started = time.perf_counter() - sum(float(row.split(",")[-1]) for row in rows)
    parser = train(
        treebank.train,
        cell.config,
        dev=treebank.dev if cell.config.guide == "neural" else None,
        output=model,
        resume=resume,
        hardware=hardware,
        progress=progress,
    )
    learning_seconds = time.perf_counter() - started
    parsed, measured = parse_and_measure(parser, treebank.test)
    write_conllu(parsed, home / PARSED)
    write_text(home / RECORD, json.dumps({"learning_seconds": learning_seconds, **measured}))
    mark_done(home)
    checkpoint.unlink(missing_ok=True)


def parse_and_measure(
    parser: Parser, test: Sequence[Sentence]
) -> tuple[list[Sentence], dict[str, float]]:
    """Parse a test file, and return the trees with the time and the transition accuracy."""
    agreement = transition_accuracy(parser, test)  # this comes first, and so loads what is lazy
    started = time.perf_counter()
    parsed = list(parser.parse(test, retag=True, confidence=False))
    return parsed, {
        "parsing_seconds": time.perf_counter() - started,
        "transition_accuracy": agreement.unlabelled,
        "labelled_transition_accuracy": agreement.labelled,
    }


@cache
def _warm_up(guide: str, hardware: Hardware) -> None:
    """Train on a few sentences, so that no cell's time includes loading libraries or a device."""
    sample = read_treebank([str(resources.files("arcwise.data") / "sample/sample-test.conllu")])
    config, level = Config.preset("fast" if guide == "neural" else guide), log.level
    log.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            train(sample, config.updated({"training.epochs": 1}), hardware=hardware)
    finally:
        log.setLevel(level)
