"""A model's labels: which there are, where each may stand, and their parts."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...parser.pseudo_projective import MARK, plain
from ...parser.storage import POSTPONED
from ...parser.tree import ROOT, Tree


class LabelSets(NamedTuple):
    labels: list[str]
    root_labels: list[list[int]]  # for each pass, those on arcs from ROOT, commonest first
    word_labels: list[list[int]]  # and on arcs from a word


def label_sets(
    graphs: list[list[Tree]], single_root: bool, base: LabelSets | None, some_missing: bool
) -> LabelSets:
    """Those of these graphs, after any of `base`."""
    numbers = {label: k for k, label in enumerate(base.labels)} if base else {}
    at_root, at_word = [], []
    for step, trees in enumerate(zip(*graphs, strict=True)):
        roots, words = Counter[str](), Counter[str]()
        for heads, labels in trees:
            for head, label in zip(heads[1:], labels[1:], strict=True):
                if not (some_missing and plain(label) == "_"):
                    (roots if head <= ROOT else words)[label] += 1
        if some_missing and not set(roots) - {POSTPONED}:
            roots["root"] += 1
        if single_root and (real := [label for label in roots if label != POSTPONED]):
            if "root" in real:  # Universal Dependencies: `root` there, and nowhere else
                roots = Counter(
                    {label: roots[label] for label in roots if label in ("root", POSTPONED)}
                )
            if len(real) == 1 or "root" in real:
                del words["root" if "root" in real else real[0]]
        for sets, counts, old in (
            (at_root, roots, base.root_labels[step] if base else []),
            (at_word, words or Counter(["dep"]), base.word_labels[step] if base else []),
        ):
            new = [numbers.setdefault(label, len(numbers)) for label, _ in counts.most_common()]
            sets.append(list(dict.fromkeys(new + old)))
    return LabelSets(list(numbers), at_root, at_word)


def label_parts(labels: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """The plain labels and marks, and which two of them make up each label."""
    numbers: dict[str, int] = {}
    pairs = [(own, MARK + mark) for own, _, mark in (each.partition(MARK) for each in labels)]
    parts = [[numbers.setdefault(part, len(numbers)) for part in pair] for pair in pairs]
    return list(numbers), np.array(parts)
