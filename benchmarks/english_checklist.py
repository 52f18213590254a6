"""Short English sentences in minimal pairs: the share that each model gets right, by kind.

    python benchmarks/english_checklist.py [MODEL ...]

Each kind stands beside its mirror image, as clauses do beside noun phrases. The right values are
model-labelled, by the conventions of English-EWT. Choose no setting by them. In the file, `|` ends
a sentence, and an arc is a label and its dependent, with a UPOS where that is checked too.
"""

import csv
import re
import sys
import tarfile
from collections import defaultdict

from common import HERE, treebanks

import arcwise


def is_right(parser: arcwise.Parser, case: dict[str, str]) -> bool:
    sentences = parser(case["text"])
    if case["compares"] == "tokens":
        return " | ".join(" ".join(each.forms) for each in sentences) == case["right"]
    found = {f"{x.label} {x.form}{tag}" for x in sentences[0] for tag in ("", f" {x.upos}")}
    return len(sentences) == 1 and found.issuperset(case["right"].split("; "))


def cut_speech_tags(parser: arcwise.Parser) -> str:
    """Count the lower-case words after ?” or !” in the novels that start a sentence."""
    cut = total = 0
    with tarfile.open(treebanks().parent / "text/novels.tar.xz") as archive:
        for file in filter(None, map(archive.extractfile, archive)):
            text = file.read().decode()
            tags = {found.end() for found in re.finditer(r"[?!]”\s+(?=[a-z])", text)}
            starts = {each.spans[0][0] for each in parser.parse(text, until="tokens")}
            cut, total = cut + len(tags & starts), total + len(tags)
    return f"{cut}/{total}"


if __name__ == "__main__":
    names = sys.argv[1:] or ["en-fast", "en", "en-large"]
    parsers, kinds = [*map(arcwise.load, names)], defaultdict(list)
    with open(HERE / "english_checklist.tsv", encoding="utf-8") as table:
        for row in csv.DictReader(table, delimiter="\t", quoting=csv.QUOTE_NONE):
            kinds[row["kind"]].append(row)
    print("| kind |", " | ".join(names), "|")
    for kind, cases in kinds.items():
        right = [sum(is_right(parser, case) for case in cases) for parser in parsers]
        print(f"| {kind} |", " | ".join(f"{count}/{len(cases)}" for count in right), "|")
    print("| speech tags cut off in the novels |", " | ".join(map(cut_speech_tags, parsers)), "|")
