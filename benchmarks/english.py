"""What confidences are worth, on the English test file."""

import statistics

from common import english, english_model
from sklearn.metrics import roc_auc_score

from arcwise.data import Evaluation, read_conllu
from arcwise.models import Parser

if __name__ == "__main__":
    gold = list(read_conllu(english("test")))
    for name, model in (("en", "en"), ("default", english_model("default")["model"])):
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
