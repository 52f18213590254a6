"""Accuracy against speed on English, beside UDPipe, spaCy and MaltParser. Trains what is missing.

python benchmarks/speed.py --malt-jar maltparser-1.9.0.jar
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from common import (
    HERE,
    TEST_WORDS,
    WORK,
    arcwise,
    english,
    english_model,
    measure,
    parse_usage,
    repeated,
)
from peers import as_conllx

PRESETS = ("fast", "default", "accurate")
CLOSE = (
    "udpipe",
    "fast",
    "default",
    "cores",
)  # these take turns three times, against drifting load
PARTS = (*CLOSE * 3, "accurate", "fp32", "systems", "spacy", "malt")
SYSTEMS = ("arc-eager", "arc-standard", "list-projective", "list-nonprojective", "attardi", "swap")
MODELS = {
    "udpipe": "udpipe.model",
    "udpipe-timing": "udpipe-timing.model",
    "udpipe-text": "udpipe-text.model",
    "spacy": "spacy.model",
    "malt-liblinear": "malt-liblinear.mco",
    "malt-libsvm": "malt-libsvm.mco",
}
PLOTTED = {
    "fast": "arcwise fast",
    "default": "arcwise default",
    "accurate": "arcwise accurate",
    "svm": "arcwise svm",
    "udpipe": "UDPipe, greedy",
    "spacy": "spaCy (no tags)",
    "malt-liblinear": "MaltParser LIBLINEAR",
    "malt-libsvm": "MaltParser LIBSVM",
}
RECORD = WORK / "speed.json"
runs: dict[str, list[dict[str, float]]] = defaultdict(list)


def report(name: str, **figures: float) -> None:
    """Print a run, and record the median of all runs of that name."""
    runs[name].append(figures)
    medians = {key: float(np.median([run[key] for run in runs[name]])) for key in figures}
    results = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    RECORD.write_text(json.dumps(results | {name: medians}, indent=1))
    print(name, {key: round(float(value), 2) for key, value in figures.items()}, flush=True)


def report_run(name: str, copies: int, seconds: float, megabytes: float) -> None:
    """Scores the first copy of the test file in the output."""
    sentences = english("test").read_text(encoding="utf-8").count("\n\n")
    with (
        (WORK / "parsed.conllu").open(encoding="utf-8") as lines,
        (WORK / "first.conllu").open("w", encoding="utf-8") as first,
    ):
        while sentences:
            sentences -= first.write(next(lines)) == 1
    score = json.loads(arcwise("eval", english("test"), WORK / "first.conllu", "--json"))["LAS"]
    words = copies * TEST_WORDS
    report(
        name, words=words, seconds=seconds, speed=words / seconds, megabytes=megabytes, LAS=score
    )


def ours(name: str, model: str, copies: int, *flags: str, cores: int = 1) -> None:
    report_run(
        name, copies, *parse_usage(model, repeated(english("test"), copies), *flags, cores=cores)
    )


def peer_model(name: str) -> Path:
    if not (model := WORK / MODELS[name]).exists():
        subprocess.run(
            [
                sys.executable,
                HERE / "peers.py",
                "train",
                name,
                english("train"),
                english("dev"),
                model,
            ],
            check=True,
        )
    return model


def peer(name: str, copies: int) -> None:
    model, source = peer_model(name), repeated(english("test"), copies)
    if name.startswith("malt"):
        as_conllx(source, source := WORK / "input.conllx")
    report_run(
        name,
        copies,
        *measure(
            [
                sys.executable,
                HERE / "peers.py",
                "parse",
                name,
                model,
                source,
                WORK / "parsed.conllu",
            ]
        ),
    )


def latency(path: Path) -> None:
    """Each sentence of the test file alone, through loaded models. The parsers take turns with
    a hundred sentences each, so that both meet the same load; each turn is the median of three."""
    from ufal import udpipe

    from arcwise.data import read_conllu
    from arcwise.models import Parser

    parser, sentences = (
        Parser.load(path),
        list(read_conllu(english("test"))),
    )
    model = udpipe.Model.load(str(peer_model("udpipe-timing")))
    pipeline = udpipe.Pipeline(model, "conllu", udpipe.Pipeline.NONE, "beam_search=1", "conllu")

    def seconds(parse: Any, inputs: list[Any]) -> float:
        started = time.perf_counter()
        for each in inputs:
            parse(each)
        return time.perf_counter() - started

    turns = [sentences[k : k + 100] for k in range(0, len(sentences), 100)]
    rounds = [
        [
            (
                seconds(lambda each: next(parser.parse([each])), turn),
                seconds(pipeline.process, [each.to_conllu() for each in turn]),
            )
            for turn in turns
        ]
        for _ in range(3)
    ]
    mine, theirs = 1000 * np.median(rounds, 0).sum(0) / len(sentences)
    report("latency", arcwise_ms=mine, udpipe_ms=theirs, ratio=mine / theirs)


def plot(path: Path) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    results = json.loads(RECORD.read_text())
    axes = (figure := Figure((7, 3.8), layout="constrained")).subplots()
    for name, label in PLOTTED.items():
        if name in results:
            point = results[name]["speed"], results[name]["LAS"]
            axes.semilogx(*point, "o", color="#1565c0" if "arcwise" in label else "#777")
            axes.annotate(
                label, point, xytext=(0, 6), textcoords="offset points", ha="center", fontsize=8
            )
    axes.set(xlabel="words a second, whole process, one core", ylabel="LAS on English EWT")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.margins(0.12)
    axes.grid(alpha=0.3)
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(path)


if __name__ == "__main__":
    command_line = argparse.ArgumentParser(description=__doc__)
    command_line.add_argument("--parts", nargs="*", choices=dict.fromkeys(PARTS), default=PARTS)
    command_line.add_argument(
        "--copies", type=int, default=80, help="of the test file: 2 million words"
    )
    command_line.add_argument(
        "--few-copies", type=int, default=8, help="for the slow peers, fp32 and each system"
    )
    command_line.add_argument("--malt-jar", type=Path)
    command_line.add_argument("--plot", type=Path, default=WORK / "speed.svg")
    given = command_line.parse_args()
    for part in given.parts:
        if part == "udpipe":
            peer("udpipe", given.copies)
        elif part in PRESETS:
            ours(part, english_model(part)["model"], given.copies)
        elif part == "fp32":
            for preset in PRESETS:
                ours(
                    f"{preset} fp32",
                    english_model(preset)["model"],
                    given.few_copies,
                    "--precision",
                    "fp32",
                )
        elif part == "cores":
            ours("default, two cores", english_model("default")["model"], given.copies, cores=2)
        elif part == "systems":  # speed hardly depends on how long a model was trained
            for system in SYSTEMS:
                ours(
                    system,
                    english_model("default", "--systems", system, "--epochs", 1)["model"],
                    given.few_copies,
                )
        elif part == "spacy":
            peer("spacy", given.few_copies)
        elif given.malt_jar:
            os.environ["MALT_JAR"] = str(given.malt_jar.resolve())
            peer("malt-liblinear", given.few_copies)
            peer("malt-libsvm", 1)
            ours("svm", english_model("svm")["model"], 1)
        else:
            print("MaltParser is left out: pass --malt-jar")
    plot(given.plot)
