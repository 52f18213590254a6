"""What fine-tuning a bundled model on a little of English-GUM gains, and what it forgets.

python benchmarks/fine_tuning.py mixed genres [--model en] [--runs 60 60,5 600]

`mixed` cuts GUM's dev file into passages of ten sentences, and shuffles them. The first are trained
on, and all after the 600th sentence are held out. `genres` tunes one model for each of the larger
genres, on the first 30 sentences of both its documents, and scores it on the rest of them. Scores
are the official scorer's, from raw text.
"""

import argparse
import random
import re

from common import WORK, english, treebanks
from raw_text import f1, raw_text

import arcwise
from arcwise.data import Sentence, read_conllu, write_conllu

PASSAGE = 10  # sentences
MOST_TRAINED = 600  # sentences
PER_DOCUMENT = 30  # sentences trained on, in `genres`
FEWEST_HELD_OUT = 50  # sentences of a genre
METRICS = ("Words", "Sentences", "UPOS", "Lemmas", "LAS")


def report(name: str, test: str, *cases: tuple[arcwise.Parser, list[Sentence]]) -> None:
    """Parse the text of each case with its own parser, and print their joint scores."""
    gold, parsed, found = WORK / "fine-tuning-gold.conllu", WORK / "fine-tuned.conllu", []
    for parser, sentences in cases:
        write_conllu(sentences, gold)
        found += parser(raw_text(gold))
    write_conllu([each for _, sentences in cases for each in sentences], gold)
    write_conllu(found, parsed)
    scores = f1(gold, parsed)
    cells = " | ".join(f"{scores[metric]:.2f}" for metric in METRICS)
    print(f"| {name} | {test} | {cells} |", flush=True)


def mixed(gum: list[Sentence], model: str, runs: list[str]) -> None:
    """Tune on passages of all genres, and score both the old treebank and the new."""
    passages = [gum[start : start + PASSAGE] for start in range(0, len(gum), PASSAGE)]
    random.Random(1).shuffle(passages)
    shuffled = sum(passages, [])
    tests = {
        "EWT test": list(read_conllu(english("test"))),
        "GUM held out": shuffled[MOST_TRAINED:],
    }
    base = arcwise.load(model)
    for test, sentences in tests.items():
        report(model, test, (base, sentences))
    for run in runs:
        count, _, epochs = run.partition(",")
        config = base.config.updated({"training.epochs": int(epochs)} if epochs else {})
        tuned = arcwise.train(shuffled[: int(count)], config, init=model)
        name = f"{count} sentences" + (f", {epochs} epochs" if epochs else "")
        for test, sentences in tests.items():
            report(name, test, (tuned, sentences))


def genres(gum: list[Sentence], model: str) -> None:
    """Tune on the start of some documents, and score the rest of the same ones."""
    splits: dict[str, tuple[list[Sentence], list[Sentence]]] = {}
    for sentence in gum:
        genre, number = re.findall(r"# sent_id = GUM_([a-z]+)_.*-(\d+)", sentence.to_conllu())[0]
        train, held_out = splits.setdefault(genre, ([], []))
        (train if int(number) <= PER_DOCUMENT else held_out).append(sentence)
    large = {genre: split for genre, split in splits.items() if len(split[1]) >= FEWEST_HELD_OUT}
    test, base = f"the rest of {', '.join(large)}", arcwise.load(model)
    report(model, test, *((base, held_out) for _, held_out in large.values()))
    tuned = [(arcwise.train(train, init=model), held_out) for train, held_out in large.values()]
    report("60 sentences of the genre", test, *tuned)


if __name__ == "__main__":
    command_line = argparse.ArgumentParser(description=__doc__)
    command_line.add_argument("parts", nargs="+", choices=("mixed", "genres"))
    command_line.add_argument("--model", default="en")
    command_line.add_argument(
        "--runs", nargs="+", default=["60", "60,5", "600"], metavar="SENTENCES[,EPOCHS]"
    )
    given = command_line.parse_args()
    treebank = list(read_conllu(treebanks() / "en_gum-ud-dev.conllu"))
    print(f"| model | scored on | {' | '.join(METRICS)} |\n|---|---|{'---:|' * len(METRICS)}")
    if "mixed" in given.parts:
        mixed(treebank, given.model, given.runs)
    if "genres" in given.parts:
        genres(treebank, given.model)
