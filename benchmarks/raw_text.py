"""Pipelines from raw text: F1 by the official scorer, also of spaCy, and a real folder.

python benchmarks/raw_text.py bundled scores spacy folder
"""

import argparse
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

from common import ARCWISE, WORK, arcwise, measure, peer_command, prose, trained, treebanks
from udtools import udeval

from arcwise.data import read_conllu

TREEBANKS = ("en_ewt", "hu_szeged", "tr_imst", "vi_vtb", "it_partut", "zh_gsdsimp")
BUNDLED = ("en-fast", "en", "en-large")
ENGLISH = {"en_ewt": "test", "en_gum": "dev", "en_lines": "dev"}
METRICS = ("Words", "Sentences", "UPOS", "UFeats", "Lemmas", "UAS", "LAS")
OUTPUT = WORK / "raw.conllu"


def raw_text(path: Path) -> str:
    """Join a treebank's sentences into running text, with blank lines between paragraphs."""
    parts = []
    for sentence in read_conllu(path):
        opens = re.search("^# new(par|doc)", sentence.to_conllu(), re.MULTILINE)
        parts += ["\n\n" if opens else "", sentence.text, " " * sentence.spaced_tokens()[-1][1]]
    return "".join(parts)


def pipeline(name: str) -> str:
    if name == "en_ewt":
        return "en"
    source = treebanks() / name
    if name == "zh_gsdsimp":  # it has no training file here
        source = treebanks() / f"{name}-ud-dev.conllu"
    return str(trained(name, source, "--pipeline"))


def test_files(name: str, part: str = "test") -> tuple[Path, Path, Path]:
    """Write a file's text, and give the paths of the gold trees, the text and the parse."""
    gold, text = treebanks() / f"{name}-ud-{part}.conllu", WORK / f"{name}-{part}.txt"
    text.write_text(raw_text(gold), encoding="utf-8")
    return gold, text, text.with_suffix(".conllu")


def f1(gold: Path, parsed: Path) -> dict[str, float]:
    found = udeval.evaluate(*(udeval.load_conllu_file(str(path)) for path in (gold, parsed)))
    return {each: round(100 * found[each].f1, 2) for each in METRICS}


def report(model: object, name: str, part: str = "test") -> None:
    """Print a model's scores on the raw text of one of a treebank's files."""
    gold, text, parsed = test_files(name, part)
    arcwise("parse", text, "-m", model, "-q", "--threads", 1, "-o", parsed)
    print(name, Path(str(model)).stem, f1(gold, parsed), flush=True)


def bundled(model: str) -> None:
    """An English model in the domain that it was trained on, and outside it."""
    for name, part in ENGLISH.items():
        report(model, name, part)


def scores(name: str) -> None:
    gold, text, parsed = test_files(name)
    inputs = {"raw text": [text], "gold words": [gold, "--retag", "--clear-deps"]}
    for kind, flags in inputs.items():
        arcwise("parse", *flags, "-m", pipeline(name), "-q", "--threads", 1, "-o", parsed)
        print(name, kind, f1(gold, parsed), flush=True)


def spacy() -> None:
    gold, text, parsed = test_files("en_ewt")
    subprocess.run(peer_command("spacy", text, parsed), check=True)
    print("en_ewt raw text, spaCy", f1(gold, parsed), flush=True)


def folder() -> None:
    for source in (prose() / "oanc/911report", prose()):
        usage = measure([*ARCWISE, "parse", source, "--offsets", "--threads", 1, "-o", OUTPUT])
        print(f"peak memory {usage.megabytes:.0f} MB", flush=True)
    tokens, wrong, text = 0, 0, ""
    with OUTPUT.open(encoding="utf-8") as lines:
        for line in lines:
            if line.startswith("# newdoc id = "):
                text = Path(line.partition(" = ")[2].strip()).read_text(encoding="utf-8-sig")
            elif span := re.search(r"TokenRange=(\d+):(\d+)$", line):
                tokens += 1
                wrong += text[int(span[1]) : int(span[2])] != line.split("\t")[1]
    print(f"{wrong} of {tokens:,} offsets do not slice out their token", flush=True)
    validator = [Path(sys.executable).with_name("udvalidate"), "--lang", "en", "--level", "2"]
    report = subprocess.run([*validator, "--max-err", "0", OUTPUT], capture_output=True, text=True)
    print(
        "the validator's errors:", dict(Counter(re.findall(r"\[L\d \w+ ([\w-]+)\]", report.stderr)))
    )
    (WORK / "validator.txt").write_text(report.stderr, encoding="utf-8")


if __name__ == "__main__":
    command_line = argparse.ArgumentParser(description=__doc__)
    command_line.add_argument("parts", nargs="+", choices=("bundled", "scores", "spacy", "folder"))
    command_line.add_argument("--models", nargs="+", default=BUNDLED, metavar="MODEL")
    command_line.add_argument("--only", nargs="+", default=TREEBANKS, metavar="TREEBANK")
    given = command_line.parse_args()
    treebanks()
    for part in given.parts:
        if part == "bundled":
            for model in given.models:
                bundled(model)
        elif part == "scores":
            for name in given.only:
                scores(name)
        elif part == "spacy":
            spacy()
        else:
            folder()
