"""A comparison as Markdown, CSV and JSON."""

import csv
import io
import json
import re
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

from ...data.files import write_text
from .grid import Result
from .significance import mcnemar, paired_t

ALPHA = 0.05
NAMES = ("treebank", "system", "guide")
FIGURES = {
    "LAS": "LAS",
    "UAS": "UAS",
    "LA": "LA",
    "nonprojective_precision": "non-proj. P",
    "nonprojective_recall": "non-proj. R",
    "transition_accuracy": "transitions",
    "sentence_LAS": "LAS a sentence",
    "learning_seconds": "learning s",
    "parsing_seconds": "parsing s",
}
LEGEND = (
    "Bold is the best LAS on its treebank. * marks a LAS that differs from it by McNemar's test "
    f"over words, and † by the paired t-test over sentences (p < {ALPHA})."
)


def _p_values(one: Result, other: Result) -> dict[str, float]:
    a, b = one.evaluation, other.evaluation
    return {
        "mcnemar_p": mcnemar(a.by_word(), b.by_word()),
        "t_test_p": paired_t(a.by_sentence(), b.by_sentence()),
    }


def _markdown(rows: Sequence[dict[str, Any]]) -> str:
    table = [[*NAMES, *FIGURES.values()], ["---"] * len(NAMES) + ["---:"] * len(FIGURES)]
    for row in rows:
        names = [
            re.sub(r"([\\`*\[\]<>|&~$]|\b_|_\b)", r"\\\1", " ".join(row[n].split())) for n in NAMES
        ]
        las, *figures = (f"{row[name]:.2f}" for name in FIGURES)
        marks = "*" * (row["mcnemar_p"] < ALPHA) + "†" * (row["t_test_p"] < ALPHA)
        table.append([*names, f"**{las}**" if row["best"] else f"{las} {marks}".strip(), *figures])
    return "".join(f"| {' | '.join(cells)} |\n" for cells in table) + f"\n{LEGEND}\n"


def _csv(rows: Sequence[dict[str, Any]]) -> str:
    figures = [*FIGURES, "sentence_UAS", "words_per_second", "mcnemar_p", "t_test_p"]
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow([*NAMES, *figures])
    for row in rows:
        # The apostrophe stops a spreadsheet from running a name as a formula.
        names = [re.sub(r"^(?=\s*[=+@-])", "'", row[name]) for name in NAMES]
        writer.writerow([*names, *(f"{row[name]:.6g}" for name in figures)])
    return text.getvalue()


def write_reports(groups: Sequence[Sequence[Result]], folder: Path, scheme: str) -> str:
    """Write results.md, .csv and .json from each treebank's results, and return the Markdown."""
    rows, pairs = [], []
    for results in groups:
        best = max(results, key=lambda result: result.row["LAS"])
        rows += [{**each.row, "best": each is best, **_p_values(each, best)} for each in results]
        for one, other in combinations(results, 2):
            parsers = [[each.row[name] for name in NAMES] for each in (one, other)]
            pairs.append({"parsers": parsers, **_p_values(one, other)})
    report = {"scheme": scheme, "results": rows, "pairs": pairs}
    write_text(folder / "results.json", json.dumps(report, indent=1, ensure_ascii=False) + "\n")
    write_text(folder / "results.csv", _csv(rows))
    write_text(folder / "results.md", markdown := _markdown(rows))
    return markdown
