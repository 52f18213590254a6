"""Parsing beside an earlier commit and greedy UDPipe, in turns, on text that does not repeat.

python benchmarks/runtime.py throughput start latency --against COMMIT

The earlier commit trains the models, so that both can load them. Speed hardly depends on how long
a model was trained, so two epochs do.
"""

import argparse
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from common import (
    ARCWISE,
    TRAINING,
    WORK,
    Usage,
    earlier,
    english,
    las,
    measure,
    peer_command,
    peer_model,
    unrepeated,
)

PRESETS = ("fast", "default")
OUTPUT = WORK / "parsed.conllu"


def old_model(preset: str, commit: str) -> Path:
    if not (model := WORK / f"{commit}-{preset}.arcwise").exists():
        command = [*ARCWISE, "train", english("train"), "--dev", english("dev"), *TRAINING]
        command += ["--preset", preset, "--epochs", "2", "--threads", "1"]
        command += ["-o", WORK / "unfinished.arcwise"]
        subprocess.run(command, check=True, env=earlier(commit))
        (WORK / "unfinished.arcwise").rename(model)
    return model


def parse(model: Path, source: Path, commit: str | None = None, cores: int = 1) -> Usage:
    command = [*ARCWISE, "parse", source, "-m", model, "-o", OUTPUT, "-q", "--threads", cores]
    return measure(command, cores, earlier(commit) if commit else None)


def throughput(commit: str, words: int, turns: int) -> None:
    source = unrepeated(words)
    udpipe = peer_command("udpipe-timing", source, OUTPUT)
    models = {preset: old_model(preset, commit) for preset in PRESETS}
    runs: dict[str, list[Usage]] = defaultdict(list)
    for _ in range(turns):
        runs["UDPipe"].append(measure(udpipe))
        for preset, model in models.items():
            runs[f"{preset} before"].append(parse(model, source, commit))
            runs[preset].append(parse(model, source))
            runs[f"{preset} on two cores"].append(parse(model, source, cores=2))
        print(
            {name: [round(each) for each in usages[-1]] for name, usages in runs.items()},
            flush=True,
        )
    seconds = {name: statistics.median(u.seconds for u in usages) for name, usages in runs.items()}
    print(f"UDPipe: {words / seconds['UDPipe']:,.0f} words a second")
    for preset, model in models.items():
        now, scores = seconds[preset], []
        for version in (commit, None):
            parse(model, english("test"), version)
            scores.append(las(english("test"), OUTPUT))
        print(
            f"{preset}: {words / now:,.0f} words a second, {seconds[f'{preset} before'] / now:.2f} "
            f"times {commit}, {seconds['UDPipe'] / now:.2f} times UDPipe; two cores give "
            f"{now / seconds[f'{preset} on two cores']:.2f} times one; LAS {scores[1]:.2f}, before "
            f"{scores[0]:.2f}; {max(each.megabytes for each in runs[preset]):.0f} MB, and for a "
            f"quarter of the words {parse(model, unrepeated(words // 4)).megabytes:.0f} MB"
        )


def start() -> None:
    (text := WORK / "one.txt").write_text("Economic news had little effect on financial markets.\n")
    one = [*ARCWISE, "parse", text, "--input-format", "text", "-q", "-o", OUTPUT]
    torch = [sys.executable, "-c", "import torch"]
    pairs = [(measure(one).seconds, measure(torch).seconds) for _ in range(5)]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    print(f"one sentence: {ours:.2f} s, {ours / theirs:.2f} of the time to import torch")


def latency(path: Path) -> None:
    """Each sentence of the test file alone, through loaded models. The parsers take turns with
    a hundred sentences each, so that both meet the same load; each turn is the median of three."""
    from ufal import udpipe

    from arcwise.data import read_conllu
    from arcwise.models import Parser

    parser, sentences = Parser.load(path), list(read_conllu(english("test")))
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
    print(f"a sentence alone: {mine:.2f} ms, {mine / theirs:.2f} times UDPipe's time")


if __name__ == "__main__":
    command_line = argparse.ArgumentParser(description=__doc__)
    command_line.add_argument("parts", nargs="+", choices=("throughput", "start", "latency"))
    command_line.add_argument("--against", default="222befd", metavar="COMMIT")
    command_line.add_argument("--words", type=int, default=2_000_000)
    command_line.add_argument("--turns", type=int, default=3)
    given = command_line.parse_args()
    for part in given.parts:
        if part == "throughput":
            throughput(given.against, given.words, given.turns)
        elif part == "start":
            start()
        else:
            latency(old_model("default", given.against))
