"""The cells of a comparison. Each keeps its result on disk, so a grid can be resumed."""

import hashlib
import json
import re
import time
from pathlib import Path
from typing import Any, NamedTuple

from ...data.files import write_text
from ...data.releases import parts_at
from ...data.scores import Evaluation
from ...data.sentence import Sentence
from ...data.treebanks import read_treebank, write_conllu
from ...parser.errors import ArcwiseError
from ..spec.blueprint import log
from ..spec.config import Config
from ..tracing import transition_accuracy
from ..training import Hardware, train


class Treebank(NamedTuple):
    name: str
    train: list[Sentence]
    dev: list[Sentence]
    test: list[Sentence]

    @classmethod
    def read(cls, spec: str, encoding: str | None = None) -> "Treebank":
        """From `TRAIN,TEST` or `TRAIN,DEV,TEST`, a UD folder, or the prefix of its files."""
        path = Path(spec)
        if "," in spec and not path.is_dir():
            first, *middle, last = map(Path, spec.split(","))
            parts = [[first], middle, [last]]
        else:
            parts = parts_at(path)
            if not (parts[0] and parts[2]):
                raise ArcwiseError(
                    f"{spec}: no -train and -test files found; name them as TRAIN,TEST"
                )
        name = re.sub(
            r"([-_]ud)?[-_](train|dev|test)(-\w)?$", "", parts[0][0].name.partition(".")[0]
        )
        return cls(name, *(read_treebank(paths, encoding) for paths in parts))

    def digest(self) -> str:
        digest = hashlib.sha256()
        for part in self[1:]:
            digest.update("\n".join("\t".join(each.cells) for each in part).encode() + b"\0")
        return digest.hexdigest()


class Cell(NamedTuple):
    treebank: Treebank
    system: str
    guide: str
    config: Config


class Result(NamedTuple):
    row: dict[str, Any]
    evaluation: Evaluation


def _files_read(config: Config) -> bytes:
    """The content of the small files that settings name, since editing one changes the cell."""
    paths = (Path(name) for name in (config.features, config.grammar.rules) if name)
    return b"".join(path.read_bytes() for path in paths if path.is_file())


def run_cell(cell: Cell, folder: Path, scheme: str, hardware: Hardware, progress: bool) -> Result:
    treebank = cell.treebank
    config = cell.config.for_treebank(treebank.train)
    cell = cell._replace(system=cell.system or config.system, config=config)
    identity = json.dumps([treebank.digest(), cell.config.to_json()]).encode() + _files_read(
        cell.config
    )
    stem = re.sub(r"[^\w-]+", "_", f"{treebank.name}-{cell.config.system}-{cell.config.guide}")[
        :100
    ]
    home = folder / "cells" / f"{stem}-{hashlib.sha256(identity).hexdigest()[:12]}"
    record, output, model = home / "result.json", home / "parsed.conllu", home / "model.arcwise"
    done = record.exists() and output.exists()
    log.info(f"{treebank.name}, {cell.system}, {cell.guide}{': done already' * done}")
    if not done:
        home.mkdir(parents=True, exist_ok=True)
        neural = cell.config.guide == "neural"
        history = Path(f"{model}.log.csv")
        rows = history.read_text().splitlines()[1:] if history.exists() else []
        started = time.perf_counter() - sum(float(row.split(",")[-1]) for row in rows)  # if resumed
        parser = train(
            treebank.train,
            cell.config,
            dev=treebank.dev if neural else None,
            output=model,
            resume=bool(rows),
            hardware=hardware,
            progress=progress,
        )
        trained = time.perf_counter()
        parsed = list(parser.parse(treebank.test, retag=True, confidence=False))
        measured = {
            "learning_seconds": trained - started,
            "parsing_seconds": time.perf_counter() - trained,
            "transition_accuracy": transition_accuracy(parser, treebank.test),
        }
        write_conllu(parsed, output)
        write_text(record, json.dumps(measured))
        Path(f"{model}.checkpoint").unlink(missing_ok=True)

    evaluation = Evaluation(treebank.test, read_treebank([output]), scheme)
    scores, measured = evaluation.to_json(), json.loads(record.read_text())
    row = {
        "treebank": treebank.name,
        "system": cell.system,
        "guide": cell.guide,
        **{metric: scores[metric] for metric in ("LAS", "UAS", "LA")},
        "nonprojective_precision": scores["nonprojective"]["precision"],
        "nonprojective_recall": scores["nonprojective"]["recall"],
        "sentence_LAS": scores["per_sentence"]["LAS"],
        "sentence_UAS": scores["per_sentence"]["UAS"],
        **measured,
        "words_per_second": sum(map(len, treebank.test)) / measured["parsing_seconds"],
        "lengths": scores["lengths"],
        "model": str(model),
    }
    return Result(row, evaluation)
