"""One training and one test. A cell keeps its result on disk, so a grid can be resumed."""

import hashlib
import inspect
import json
import re
import sys
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ...data.formats.files import write_text
from ...data.formats.treebanks import write_conllu
from ...parser.plugins import LOADED
from ..pipeline.tracing import transition_accuracy
from ..spec.config import PRESETS, Config
from ..training import Hardware, train
from .treebank import Treebank

RECORD, PARSED, MODEL = "result.json", "parsed.conllu", "model.arcwise"
BESIDE_THE_POINT = {"comparison", "corpus", "drawing"}  # no result depends on these rooms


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
            if not BESIDE_THE_POINT.intersection(path.relative_to(folder).parts):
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
    """Tell whether the cell with this folder has its results."""
    return (home / RECORD).exists() and (home / PARSED).exists()


def run_cell(cell: Cell, home: Path, hardware: Hardware, progress: bool) -> None:
    """Train, parse the test file, and leave the model, trees and timings in `home`.

    Training goes on from a checkpoint, if an interrupted run left one there.
    """
    home.mkdir(parents=True, exist_ok=True)
    treebank, model = cell.treebank, home / MODEL
    history = Path(f"{model}.log.csv")
    rows = history.read_text().splitlines()[1:] if history.exists() else []
    started = time.perf_counter() - sum(float(row.split(",")[-1]) for row in rows)  # if resumed
    parser = train(
        treebank.train,
        cell.config,
        dev=treebank.dev if cell.config.guide == "neural" else None,
        output=model,
        resume=bool(rows),
        hardware=hardware,
        progress=progress,
    )
    trained = time.perf_counter()
    parsed = list(parser.parse(treebank.test, retag=True, confidence=False))
    seconds = time.perf_counter() - trained
    agreement = transition_accuracy(parser, treebank.test)
    measured = {
        "learning_seconds": trained - started,
        "parsing_seconds": seconds,
        "transition_accuracy": agreement.unlabelled,
        "labelled_transition_accuracy": agreement.labelled,
    }
    write_conllu(parsed, home / PARSED)
    write_text(home / RECORD, json.dumps(measured))
    Path(f"{model}.checkpoint").unlink(missing_ok=True)
