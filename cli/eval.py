"""arcwise eval"""

import argparse
from collections.abc import Sequence

from ..data.evaluation.enhanced import ENHANCED
from ..data.evaluation.scores import SCHEMES, Evaluation
from ..data.formats.treebanks import read_treebank
from ..data.sentences.sentence import DEPS, Sentence
from . import options


def add_arguments(command: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    command.add_argument("gold", metavar="GOLD")
    command.add_argument("predicted", metavar="PREDICTED")
    command.add_argument(
        "--scheme",
        choices=SCHEMES,
        default="conll18",
        help="conll18 ignores the subtypes of labels, conllx punctuation, and sud neither",
    )
    command.add_argument(
        "--labels", action="store_true", help="add each label's precision and recall"
    )
    command.add_argument("--json", action="store_true", help="print all scores, in percent")
    options.add_encoding(command)


def _has_deps(sentences: Sequence[Sentence]) -> bool:
    return any(":" in cell for sentence in sentences for cell in sentence.column(DEPS))


def run(arguments: argparse.Namespace) -> None:
    """Score the predicted file against the gold one, and print the scores."""
    gold, predicted = (
        read_treebank([path], arguments.encoding) for path in (arguments.gold, arguments.predicted)
    )
    scores = Evaluation(gold, predicted, arguments.scheme).to_json()
    if arguments.json:
        return options.say_json(scores)
    lines = [
        f"{scores['gold_words']:,} words, {arguments.scheme}",
        f"{'':16}{'per word':>10}{'per sentence':>14}",
    ]
    lines += [
        f"{name:16}{scores[name]:10.2f}{scores['per_sentence'][name]:14.2f}"
        for name in ("LAS", "UAS", "LA")
    ]
    lines += [f"{name:16}{scores[name]:10.2f}" for name in ("UPOS", "Words") if scores[name] < 100]
    if all(map(_has_deps, (gold, predicted))):
        lines += [f"{name:16}{scores[name]:10.2f}" for name in ENHANCED]
        if scores["ELAS"] == 100 and scores["LAS"] < 100:
            lines.append("DEPS is the same in both files; parse with --enhanced to predict it")
    lines += ["", f"{'':16}{'precision':>10}{'recall':>14}{'gold':>8}"]
    rows = [
        ("non-projective", scores["nonprojective"]),
        *(scores["labels"].items() if arguments.labels else ()),
    ]
    lines += [
        f"{name:16}{row['precision']:10.2f}{row['recall']:14.2f}{row['gold']:8}"
        for name, row in rows
    ]
    options.say("\n".join(lines))
