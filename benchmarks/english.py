"""The bundled model by the official scorer, its start-up time, and what confidences are worth."""

import re
import statistics
import sys

from common import ARCWISE, WORK, arcwise, english, english_model, measure
from sklearn.metrics import roc_auc_score
from udtools import udeval

from arcwise.data import Evaluation, read_conllu
from arcwise.models import Parser

if __name__ == "__main__":
    gold = list(read_conllu(english("test")))
    breaks = ("\n\n" if re.search("# new(par|doc)", each.to_conllu()) else " " for each in gold)
    text = "".join(f"{gap}{each.comment('text')}" for gap, each in zip(breaks, gold, strict=True))
    (WORK / "test.txt").write_text(text, encoding="utf-8")
    inputs = {
        "gold words": (english("test"), "--retag", "--clear-deps"),
        "raw text": (WORK / "test.txt", "--input-format", "text"),
    }
    for name, flags in inputs.items():
        arcwise("parse", *flags, "-q", "-o", output := WORK / "parsed.conllu")
        scores = udeval.evaluate(
            *(udeval.load_conllu_file(str(path)) for path in (english("test"), output))
        )
        print(
            name,
            {
                m: round(100 * scores[m].f1, 2)
                for m in ("Words", "Sentences", "UPOS", "UFeats", "UAS", "LAS")
            },
        )

    for name, model in (("bundled", "en"), ("default", english_model("default")["model"])):
        parsed = list(Parser.load(model).parse(gold))
        right, confidences = (
            Evaluation(gold, parsed).by_word(),
            [c for each in parsed for c in each.confidences],
        )
        sure = [
            hit for hit, confidence in zip(right, confidences, strict=True) if confidence >= 0.9
        ]
        print(
            f"{name}: area under the ROC curve {roc_auc_score(right, confidences):.3f}; "
            f"{len(sure) / len(right):.1%} of arcs reach 0.9, "
            f"and {statistics.fmean(sure):.1%} of those are right"
        )

    (WORK / "one.txt").write_text("Economic news had little effect on financial markets.\n")
    one = [
        *ARCWISE,
        "parse",
        WORK / "one.txt",
        "--input-format",
        "text",
        "-q",
        "-o",
        WORK / "one.conllu",
    ]
    for name, command in (
        ("import torch", [sys.executable, "-c", "import torch"]),
        ("one sentence", one),
    ):
        print(f"{name}: {statistics.median(measure(command).seconds for _ in range(5)):.2f} s")
