"""Pipelines from raw text: F1 by the official scorer, speed beside UDPipe's, and a real folder.

python benchmarks/raw_text.py scores speed folder
"""

import argparse
import re
import statistics
import subprocess
import sys
from collections import Counter
from pathlib import Path

from common import ARCWISE, HERE, TRAINING, WORK, arcwise, measure, prose, treebanks
from speed import peer_model
from udtools import udeval

from arcwise.data import read_conllu

TREEBANKS = ("en_ewt", "hu_szeged", "tr_imst", "vi_vtb", "it_partut", "zh_gsdsimp")
METRICS = ("Words", "Sentences", "UPOS", "UFeats", "Lemmas", "UAS", "LAS")
OUTPUT = WORK / "raw.conllu"


def raw_text(path: Path) -> str:
    """The sentences joined as their last tokens say, with a blank line before each paragraph."""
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
    model, done = WORK / f"{name}.arcwise", WORK / f"{name}.done"
    if not done.exists():
        arcwise("train", source, "--pipeline", "-o", model, "--resume", "--threads", 1, *TRAINING)
        done.touch()
    return str(model)


def scores(name: str) -> None:
    gold, text, parsed = (
        treebanks() / f"{name}-ud-test.conllu",
        *(WORK / f"{name}{e}" for e in (".txt", ".conllu")),
    )
    text.write_text(raw_text(gold), encoding="utf-8")
    for kind, flags in {
        "raw text": [text],
        "gold words": [gold, "--retag", "--clear-deps"],
    }.items():
        arcwise("parse", *flags, "-m", pipeline(name), "-q", "--threads", 1, "-o", parsed)
        found = udeval.evaluate(*(udeval.load_conllu_file(str(path)) for path in (gold, parsed)))
        print(name, kind, {each: round(100 * found[each].f1, 2) for each in METRICS}, flush=True)


def speed(turns: int) -> None:
    """On every sixteenth document, from text to CoNLL-U."""
    documents = [path.read_text(encoding="utf-8") for path in sorted(prose().rglob("*.txt"))[::16]]
    (text := WORK / "prose.txt").write_text("\n\n".join(documents), encoding="utf-8")
    peer_model("udpipe-timing")
    peer = [sys.executable, HERE / "peers.py", "parse", "udpipe-text", peer_model("udpipe-text")]
    ours = [*ARCWISE, "parse", text, "-q", "--threads", 1, "-o", OUTPUT]
    runs = [(measure([*peer, text, OUTPUT]).seconds, measure(ours).seconds) for _ in range(turns)]
    theirs, mine = map(statistics.median, zip(*runs, strict=True))
    words = sum(map(len, read_conllu(OUTPUT)))
    print(
        f"{words:,} words, {words / mine:,.0f} a second, {theirs / mine:.2f} times UDPipe; {runs}"
    )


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
    command_line.add_argument("parts", nargs="+", choices=("scores", "speed", "folder"))
    command_line.add_argument("--only", nargs="+", default=TREEBANKS, metavar="TREEBANK")
    command_line.add_argument("--turns", type=int, default=3)
    given = command_line.parse_args()
    treebanks()
    for part in given.parts:
        if part == "scores":
            for name in given.only:
                scores(name)
        elif part == "speed":
            speed(given.turns)
        else:
            folder()
