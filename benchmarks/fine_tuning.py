"""What fine-tuning a bundled model on a little of English-GUM gains, and what it forgets.

python benchmarks/fine_tuning.py [--model en] [--runs 60 60,5 600]

GUM's dev file is cut into passages of ten sentences, which are shuffled. The first are trained on,
and all after the 600th sentence are held out. Scores are the official scorer's, from raw text.
"""

import argparse
import random

from common import WORK, english, treebanks
from raw_text import f1, raw_text

import arcwise
from arcwise.data import read_conllu, write_conllu

PASSAGE = 10  # sentences
MOST_TRAINED = 600  # sentences
METRICS = ("Words", "Sentences", "UPOS", "Lemmas", "LAS")

if __name__ == "__main__":
    command_line = argparse.ArgumentParser(description=__doc__)
    command_line.add_argument("--model", default="en")
    command_line.add_argument(
        "--runs", nargs="+", default=["60", "60,5", "600"], metavar="N[,EPOCHS]"
    )
    given = command_line.parse_args()

    gum = list(read_conllu(treebanks() / "en_gum-ud-dev.conllu"))
    passages = [gum[start : start + PASSAGE] for start in range(0, len(gum), PASSAGE)]
    random.Random(1).shuffle(passages)
    shuffled = sum(passages, [])
    write_conllu(shuffled[MOST_TRAINED:], held_out := WORK / "gum-held-out.conllu")
    tests = {"EWT test": english("test"), "GUM held out": held_out}

    def report(name: str, parser: arcwise.Parser) -> None:
        for test, gold in tests.items():
            write_conllu(parser(raw_text(gold)), parsed := WORK / "fine-tuned.conllu")
            scores = f1(gold, parsed)
            cells = " | ".join(f"{scores[metric]:.2f}" for metric in METRICS)
            print(f"| {name} | {test} | {cells} |", flush=True)

    print(f"| model | scored on | {' | '.join(METRICS)} |\n|---|---|{'---:|' * len(METRICS)}")
    report(given.model, base := arcwise.load(given.model))
    for run in given.runs:
        count, _, epochs = run.partition(",")
        config = base.config.updated({"training.epochs": int(epochs)} if epochs else {})
        tuned = arcwise.train(shuffled[: int(count)], config, init=given.model)
        report(f"{count} sentences" + (f", {epochs} epochs" if epochs else ""), tuned)
