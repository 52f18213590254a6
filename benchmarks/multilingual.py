"""The model `multi` from raw text, by the official scorer, beside the peers' published figures.

python benchmarks/multilingual.py scores    # about 20 minutes on one core; it can be resumed
python benchmarks/multilingual.py card      # the table of models/multi.md, from those scores
python benchmarks/multilingual.py unseen speed student
"""

import argparse
import csv
import json
import re
import statistics
import tarfile
import time
from pathlib import Path

from common import WORK, measure, trained, treebanks
from filelock import FileLock, Timeout
from raw_text import f1, raw_text

import arcwise
from arcwise.data import Evaluation, write_conllu
from arcwise.models.spec.languages import name_of

SHARED = treebanks().parent
PEERS = ("udpipe1", "stanza", "trankit-base")
WEAK = 65  # LAS
HELD_OUT = 4  # novels that the student never reads


def table(name: str) -> list[dict[str, str]]:
    with open(SHARED / "multilingual" / name, encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def unpacked(archive: str) -> Path:
    if not (folder := WORK / Path(archive).name.partition(".")[0]).exists():
        with tarfile.open(SHARED / archive) as opened:
            opened.extractall(WORK, filter="data")
    return folder


def published() -> dict[str, dict[str, dict[str, str]]]:
    """The figures of each peer, by treebank, where our test file is the official one."""
    official = {row["code"] for row in table("treebanks.tsv") if row["test"] == "official"}
    found: dict[str, dict[str, dict[str, str]]] = {}
    for row in table("published.tsv"):
        peer = next((each for each in PEERS if row["system"].startswith(each)), None)
        if peer and row["treebank"] in official:
            found.setdefault(row["treebank"], {})[peer] = row
    return found


def from_raw_text(parser: arcwise.Parser, gold: Path, parsed: Path) -> dict[str, float]:
    write_conllu(parser.parse(raw_text(gold), confidence=False), parsed)
    # A mark of direction is spacing to us, so the scorer must not find one in a gold token.
    unmarked = parsed.with_suffix(".gold")
    unmarked.write_text(re.sub("[\u200e\u200f]", "", gold.read_text("utf-8")), "utf-8")
    return f1(unmarked, parsed)


def scores(model: str, split: str) -> dict[str, dict[str, float]]:
    """Score each main treebank once. Several processes share the work."""
    folder, parser = WORK / f"{Path(model).stem}-{split}", arcwise.load(model)
    folder.mkdir(exist_ok=True)
    names = [row["code"] for row in table("treebanks.tsv") if row["role"] == "main"]
    peers = published()
    for timeout in (0, -1):
        for name in sorted(names, key=lambda name: -len(peers.get(name, ()))):
            gold = unpacked("multilingual/treebanks.tar.xz") / f"{name}-ud-{split}.conllu"
            try:
                with FileLock(folder / f"{name}.lock", timeout):
                    if not (saved := folder / f"{name}.json").exists():
                        own = parser.for_language(name)
                        found = from_raw_text(own, gold, saved.with_suffix(".conllu"))
                        saved.write_text(json.dumps(found))
                        print(name, found, flush=True)
            except Timeout:
                continue
    return {name: json.loads((folder / f"{name}.json").read_text()) for name in names}


def report_means(ours: dict[str, dict[str, float]]) -> None:
    common = {name: peers for name, peers in published().items() if len(peers) == len(PEERS)}
    print(f"the mean of {len(common)} treebanks: multi, {', '.join(PEERS)}")
    for metric in ("LAS", "UPOS", "Lemmas", "Sentences", "Words"):
        means = [statistics.mean(ours[name][metric] for name in common)]
        for peer in PEERS:
            cells = [each[peer][metric.lower()] for each in common.values()]
            means.append(statistics.mean(float(cell) for cell in cells if cell))
        print(metric, *(f"{mean:.2f}" for mean in means))
    behind = [x for x, peers in common.items() if ours[x]["LAS"] <= float(peers[PEERS[0]]["las"])]
    print(f"above UDPipe 1 on {len(common) - len(behind)}, and not on", *behind)


def print_card(ours: dict[str, dict[str, float]]) -> None:
    peers, rows = published(), table("treebanks.tsv")
    for row in sorted((x for x in rows if x["role"] == "main"), key=lambda x: x["language_name"]):
        own, theirs = ours[row["code"]], peers.get(row["code"], {})
        words = sum(int(x["train_words"]) for x in rows if x["language"] == row["language"])
        cells = [
            name_of(row["language"]) + (" (weak)" if own["LAS"] < WEAK else ""),
            f"`{row['language']}`",
            row["code"] + ("" if row["test"] == "official" else " †"),
            f"{words:,}",
            *(f"{own[each]:.1f}" for each in ("Words", "Sentences", "Lemmas", "UPOS", "UFeats")),
            f"**{own['LAS']:.1f}**",
            *(f"{float(theirs[each]['las']):.1f}" if each in theirs else "" for each in PEERS),
            row["licence"],
            row["credit"],
        ]
        print("|", " | ".join(cells), "|")
    for row in (x for x in rows if x["role"] == "helper"):
        cells = row["code"], f"{int(row['train_words']):,}", row["licence"], row["credit"]
        print("|", " | ".join(cells), "|")


def words_a_second(parser: arcwise.Parser, text: str) -> float:
    parser(text[:500])
    started = time.process_time()
    return sum(map(len, parser(text))) / (time.process_time() - started)


def speed(model: str) -> None:
    """Parse a German novel and an English one in the same run, on one core."""
    german = min(unpacked("text/german-novels.tar.xz").iterdir()).read_text()[:30_000]
    english = min(unpacked("text/novels.tar.xz").iterdir()).read_text()[:30_000]
    ours = words_a_second(arcwise.load(model, language="de"), german)
    large = words_a_second(arcwise.load("en-large"), english)
    print(f"German: {ours:.0f} words a second, {ours / large:.2f} of en-large's")
    (source := WORK / "german.txt").write_text(german)
    command = ["arcwise", "parse", source, "-m", model, "--language", "de", "-q", "--threads", 1]
    print(f"{measure([*command, '-o', WORK / 'german.conllu']).megabytes:.0f} MB")


def student(model: str) -> None:
    """Teach a student the German novels but the last four, and score it on those and on de_gsd."""
    novels = sorted(unpacked("text/german-novels.tar.xz").iterdir())
    teacher = arcwise.load(model, language="de")
    if not (saved := WORK / "teacher-de.arcwise").exists():
        teacher.save(saved)
    taught = arcwise.load(trained("de", "--teacher", saved, "--unlabelled", *novels[:-HELD_OUT]))
    text = "\n\n".join(path.read_text() for path in novels[-HELD_OUT:])
    started = time.process_time()
    theirs = teacher(text)
    slow = sum(map(len, theirs)) / (time.process_time() - started)
    fast = words_a_second(taught, text)
    print(f"{fast:.0f} words a second, {fast / slow:.0f} times the teacher's")
    print(f"LAS against the teacher: {Evaluation(theirs, taught(text)).score():.2f}")
    gold = unpacked("multilingual/treebanks.tar.xz") / "de_gsd-ud-test.conllu"
    print("de_gsd", from_raw_text(taught, gold, WORK / "student.conllu"))


if __name__ == "__main__":
    command_line = argparse.ArgumentParser(description=__doc__)
    command_line.add_argument(
        "parts", nargs="+", choices=("scores", "card", "unseen", "speed", "student")
    )
    command_line.add_argument("--model", default="multi")
    command_line.add_argument("--split", default="test", choices=("dev", "test"))
    given = command_line.parse_args()
    for part in given.parts:
        if part in ("scores", "card"):
            (report_means if part == "scores" else print_card)(scores(given.model, given.split))
        elif part == "unseen":
            hungarian = treebanks() / f"hu_szeged-ud-{given.split}.conllu"
            print(from_raw_text(arcwise.load(given.model), hungarian, WORK / "unseen.conllu"))
        else:
            (speed if part == "speed" else student)(given.model)
