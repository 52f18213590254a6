"""Models over a pretrained encoder: their scores from raw text, and what int8 gains and costs.

python benchmarks/encoders.py large tuned several int8
"""

import argparse
import resource
from pathlib import Path

from common import WORK, arcwise, english, las, parse_usage, trained, treebanks
from raw_text import report

TREEBANKS = ("en_ewt", "hu_szeged", "tr_imst", "vi_vtb", "it_partut")
TOGETHER = ("hu_szeged", "tr_imst", "vi_vtb")


def pipeline(name: str, preset: str, *arguments: object) -> Path:
    """Train a pipeline, and print what that took, unless an earlier run has trained it."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    model = trained(f"{name}-{preset}", *arguments, "--preset", preset, "--pipeline")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(f"{model.name}: {model.stat().st_size / 1e6:.1f} MB, {seconds:.0f} s of CPU time now")
    return model


def large(name: str) -> None:
    """The preset `large`, and in English the bundled `en-large`."""
    report("en-large" if name == "en_ewt" else pipeline(name, "large", treebanks() / name), name)


def tuned() -> None:
    """The preset `large-tuned`."""
    report(pipeline("hu_szeged", "large-tuned", treebanks() / "hu_szeged"), "hu_szeged")


def several() -> None:
    """One model for three treebanks."""
    model = pipeline("several", "large", *(treebanks() / name for name in TOGETHER))
    for name in TOGETHER:
        report(model, name)


def int8() -> None:
    """Whole processes on one core, on the words of the English test file."""
    gold, seconds = english("test"), {}
    (sentence := WORK / "sentence.txt").write_text("Snow fell.")
    arcwise("parse", sentence, "-m", "en-large")  # so that the encoder is converted already
    for precision in ("int8", "fp32"):
        usage = parse_usage("en-large", gold, "--retag", "--clear-deps", "--precision", precision)
        seconds[precision] = usage.seconds
        score = las(gold, WORK / "parsed.conllu")
        print(f"{precision}: LAS {score:.2f}, {usage.seconds:.1f} s, {usage.megabytes:.0f} MB")
    print(f"int8 has {seconds['fp32'] / seconds['int8']:.2f} times the speed of float32 torch")


if __name__ == "__main__":
    others = {"tuned": tuned, "several": several, "int8": int8}
    command_line = argparse.ArgumentParser(description=__doc__)
    command_line.add_argument("parts", nargs="+", choices=("large", *others))
    command_line.add_argument("--only", nargs="+", default=TREEBANKS, metavar="TREEBANK")
    given = command_line.parse_args()
    treebanks()
    for part in given.parts:
        if part == "large":
            for treebank in given.only:
                large(treebank)
        else:
            others[part]()
