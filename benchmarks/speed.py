"""The speed of arcwise, UDPipe, spaCy and MaltParser in one run, on text that does not repeat.

MALT_JAR=maltparser-1.9.0.jar python benchmarks/speed.py

The parsers take turns, as whole processes on one core. Slower ones get fewer words. A network's
speed hardly depends on how long it was trained, so the presets train for one epoch.
"""

import argparse
import os
import statistics
from pathlib import Path
from typing import Any, NamedTuple

from common import (
    ARCWISE,
    WORK,
    english,
    measure,
    peer_command,
    peer_model,
    trained,
    unrepeated,
)
from peers import as_conllx

from arcwise.data import read_conllu

OUTPUT = WORK / "parsed.conllu"
MANY, SOME, FEW = 2_000_000, 500_000, 10_000


class Contestant(NamedTuple):
    command: list[Any]
    words: int


def ours(model: object, source: Path) -> list[Any]:
    return [*ARCWISE, "parse", source, "-m", model, "-o", OUTPUT, "-q", "--threads", 1]


def preset(name: str, words: int) -> Contestant:
    epochs = [] if name == "svm" else ["--epochs", 1]
    files = english("train"), "--dev", english("dev")
    model = trained(f"timing-{name}", *files, "--preset", name, *epochs)
    return Contestant(ours(model, unrepeated(words)), words)


def malt(learner: str, words: int) -> Contestant:
    as_conllx(unrepeated(words), source := WORK / f"unrepeated-{words}.conllx")
    return Contestant(peer_command(f"malt-{learner}", source, OUTPUT), words)


def from_tags() -> dict[str, Contestant]:
    field = {
        "UDPipe": Contestant(peer_command("udpipe-timing", unrepeated(MANY), OUTPUT), MANY),
        "fast": preset("fast", MANY),
        "default": preset("default", MANY),
        "accurate": preset("accurate", SOME),
        "svm": preset("svm", FEW),
    }
    if "MALT_JAR" not in os.environ:
        print("MaltParser is left out: set MALT_JAR")
        return field
    return field | {
        "MaltParser LIBLINEAR": malt("liblinear", SOME),
        "MaltParser LIBSVM": malt("libsvm", FEW),
    }


def as_text(words: int) -> Path:
    """The same sentences as text, in paragraphs of five."""
    lines = [sentence.text for sentence in read_conllu(unrepeated(words))]
    paragraphs = (" ".join(lines[k : k + 5]) for k in range(0, len(lines), 5))
    (text := WORK / f"unrepeated-{words}.txt").write_text("\n\n".join(paragraphs), encoding="utf-8")
    return text


def from_text() -> dict[str, Contestant]:
    text = as_text(SOME)
    peer_model("udpipe-timing")  # the pipeline takes its parser from this model
    measure(ours("en-large", as_text(1)))  # so that the encoder is converted already
    return {
        "UDPipe": Contestant(peer_command("udpipe-text", text, OUTPUT), SOME),
        "spaCy": Contestant(peer_command("spacy-timing", text, OUTPUT), SOME),
        "en-fast": Contestant(ours("en-fast", text), SOME),
        "en": Contestant(ours("en", text), SOME),
        "en-large": Contestant(ours("en-large", as_text(FEW)), FEW),
    }


def race(title: str, field: dict[str, Contestant], turns: int) -> None:
    rounds = [{name: measure(each.command) for name, each in field.items()} for _ in range(turns)]
    speeds = {
        name: each.words / statistics.median(turn[name].seconds for turn in rounds)
        for name, each in field.items()
    }
    print(f"\n| {title} | words | words a second | against UDPipe | peak MB |")
    for name, speed in speeds.items():
        megabytes = max(turn[name].megabytes for turn in rounds)
        print(
            f"| {name} | {field[name].words:,} | {speed:,.0f} | {speed / speeds['UDPipe']:.3g} "
            f"| {megabytes:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    inputs = {"tags": from_tags, "text": from_text}
    command_line = argparse.ArgumentParser(description=__doc__)
    command_line.add_argument("--turns", type=int, default=3)
    command_line.add_argument("--inputs", nargs="+", choices=inputs, default=list(inputs))
    given = command_line.parse_args()
    fields = {f"from {kind}": inputs[kind]() for kind in given.inputs}
    for title, field in fields.items():
        race(title, field, given.turns)
