"""The biaffine parser of examples/biaffine.py beside `default` and the SVM. It can be resumed.

    python benchmarks/graph_based.py [TREEBANK ...] [--seeds 3]

The two networks have the same encoder, batches, epochs and seeds. `default` keeps its settings,
which were chosen for it. So the biaffine parser may choose its learning rate on each treebank's
dev sentences, with the first seed. `--tiny` only checks that all of this runs.
"""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

from common import HERE, WORK, compare, treebanks

RATES = (0.02, 0.01, 0.004)  # around that of `default`
TINY = ("training.epochs=2", "network.lstm=16", "network.embedding=16", "network.layers=1")


def splits(prefix: Path) -> dict[str, Path]:
    files = {part: Path(f"{prefix}-ud-{part}.conllu") for part in ("train", "dev", "test")}
    return {part: path for part, path in files.items() if path.exists()}


def shortened(prefix: Path) -> Path:
    """The first 30 sentences of each of a treebank's files."""
    (folder := WORK / "tiny-treebanks").mkdir(exist_ok=True)
    for path in splits(prefix).values():
        sentences = path.read_text("utf-8").split("\n\n")[:30]
        (folder / path.name).write_text("\n\n".join([*sentences, ""]), "utf-8")
    return folder / prefix.name


def biaffine(
    prefix: Path, rate: float, seed: int, flags: list[str], home: Path
) -> tuple[float, Path]:
    """Train the example on one core, unless that is done. Return its dev LAS and its trees."""
    (folder := home / f"{prefix.name}-rate{rate}-seed{seed}").mkdir(parents=True, exist_ok=True)
    files, trees, done = splits(prefix), folder / "parsed.conllu", folder / "dev-las.txt"
    if not done.exists():
        command = [
            sys.executable,
            HERE.parent / "examples/biaffine.py",
            files["train"],
            files["test"],
        ]
        command += ["--dev", files["dev"]] if "dev" in files else []
        command += [*flags, "--set", f"training.learning_rate={rate}", "--set", f"seed={seed}"]
        command += ["--checkpoints", folder, "-o", trees]
        one_core = os.environ | {"OMP_NUM_THREADS": "1"}
        printed = subprocess.check_output(command, env=one_core, text=True)
        done.write_text(re.findall(r"dev LAS ([\d.]+)", printed)[-1])
    return float(done.read_text()), trees


def main() -> None:
    command_line = argparse.ArgumentParser(description=__doc__)
    command_line.add_argument("treebanks", nargs="*", default=["hu_szeged", "la_perseus", "en_ewt"])
    command_line.add_argument("--seeds", type=int, default=3)
    command_line.add_argument("--rates", type=float, nargs="+", default=RATES)
    command_line.add_argument("--tiny", action="store_true")
    given = command_line.parse_args()

    prefixes, name, flags = [treebanks() / each for each in given.treebanks], "graph-based", []
    if given.tiny:
        prefixes, name = [*map(shortened, prefixes)], "graph-based-tiny"
        flags = [part for setting in TINY for part in ("--set", setting)]
    predictions, home = [], WORK / name / "biaffine"
    for prefix in prefixes:
        dev = {rate: biaffine(prefix, rate, 1, flags, home)[0] for rate in given.rates}
        rate = max(dev, key=dev.__getitem__)
        print(f"{prefix.name}: dev LAS by learning rate is {dev}, so {rate} is taken", flush=True)
        for seed in range(1, given.seeds + 1):
            predictions.append(f"biaffine={biaffine(prefix, rate, seed, flags, home)[1]}")
    grid = "--guides", "default", "svm", "--seeds", given.seeds, *flags
    compare(name, *prefixes, *grid, "--predictions", *predictions)
    print((WORK / name / "results.md").read_text("utf-8"))
    print(f"The error analysis is in {WORK / name}, as analysis.md and as plots.")


if __name__ == "__main__":
    main()
