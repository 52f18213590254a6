"""Enhanced dependencies: ELAS by the official scorer, the validator's verdict, and their cost.

python benchmarks/enhanced.py gold text time
python benchmarks/enhanced.py gold --treebanks FOLDER/sv_talbanken FOLDER/fi_tdt
"""

import argparse
import contextlib
import io
import time
from collections import Counter
from pathlib import Path

from common import WORK, arcwise, english, treebanks
from raw_text import raw_text
from udtools import Validator, udeval

from arcwise.cli.program import main
from arcwise.data import read_conllu, write_conllu
from arcwise.models.components.enhancer.enhancer import enhance, judge_of
from arcwise.models.components.enhancer.judge import LinearJudge

ROUNDS = 3


def scores(gold: Path, parsed: Path) -> str:
    found = udeval.evaluate(*(udeval.load_conllu_file(str(path)) for path in (gold, parsed)))
    return ", ".join(f"{name} {100 * found[name].f1:.2f}" for name in ("LAS", "ELAS", "EULAS"))


def errors(path: Path) -> Counter[str]:
    """How often each of the validator's tests fails, up to level 3."""
    state = Validator(lang="ud", level=3, output=io.StringIO()).validate_files([str(path)])
    return Counter(incident.testid for incident in state.error_tracker if incident.is_error())


def new_errors(path: Path) -> dict[str, int]:
    """Those that the same file does not have without DEPS."""
    sentences = list(read_conllu(path))
    for sentence in sentences:
        sentence.clear_deps()
    write_conllu(sentences, basic := WORK / "basic.conllu")
    return dict(errors(path) - errors(basic))


def from_gold_trees(prefix: str, validate: bool) -> None:
    train, test = (Path(f"{prefix}-ud-{part}.conllu") for part in ("train", "test"))
    judges = {"guidelines": LinearJudge()}
    if train == english("train"):
        judges["bundled"] = judge_of({}, "en")
    else:
        judges["learned"] = LinearJudge().fitted(list(read_conllu(train)))
    sentences, enhanced = list(read_conllu(test)), WORK / "enhanced.conllu"
    for name, judge in judges.items():
        for sentence in sentences:
            enhance(sentence, judge)
        write_conllu(sentences, enhanced)
        print(f"{Path(prefix).name}, {name}: {scores(test, enhanced)}")
    if validate:
        print("  new errors:", new_errors(enhanced))


def from_text(model: str, text: Path, validate: bool) -> None:
    arcwise(
        "parse", text, "-m", model, "--enhanced", "-q", "-o", parsed := WORK / f"{model}.conllu"
    )
    print(f"{model}, raw text: {scores(english('test'), parsed)}")
    if validate:
        print("  new errors:", new_errors(parsed))


def cost(source: Path) -> None:
    """The least CPU time of the command over some rounds, without Python's start and imports."""

    def seconds(*flags: str) -> float:
        output, started = WORK / "timed.conllu", time.process_time()
        with contextlib.redirect_stderr(io.StringIO()):
            main(["parse", str(source), "-m", "en", "--threads", "1", "-o", str(output), *flags])
        return time.process_time() - started

    rounds = [(seconds(), seconds("--enhanced")) for _ in range(ROUNDS)]
    basic, enhanced = map(min, zip(*rounds, strict=True))
    print(f"{source.name}: {basic:.2f} s, and {enhanced / basic - 1:.0%} more with --enhanced")


if __name__ == "__main__":
    command = argparse.ArgumentParser(description=__doc__)
    command.add_argument("parts", nargs="+", choices=("gold", "text", "time"))
    command.add_argument("--treebanks", nargs="+", help="paths without -ud-train.conllu")
    command.add_argument("--models", nargs="+", default=["en-fast", "en", "en-large"])
    command.add_argument("--validate", action="store_true")
    given, folder = command.parse_args(), treebanks()
    (text := WORK / "en_ewt-test.txt").write_text(raw_text(english("test")), encoding="utf-8")
    if "gold" in given.parts:
        for prefix in given.treebanks or [str(folder / "en_ewt")]:
            from_gold_trees(prefix, given.validate)
    if "text" in given.parts:
        for model in given.models:
            from_text(model, text, given.validate)
    if "time" in given.parts:
        cost(text)
        cost(english("test"))
