"""A model's labels: which there are, where each may stand, and their parts."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...parser.pseudo_projective import MARK, plain
from ...parser.storage import POSTPONED
from ...parser.tree import ROOT, Tree


class LabelSets(NamedTuple):
    """A guide's labels, and the numbers of those that each pass may give."""

    labels: list[str]
    root_labels: list[list[int]]  # for each pass, those on arcs from ROOT, commonest first
    word_labels: list[list[int]]  # and on arcs from a word


def label_sets(
    graphs: list[list[Tree]], single_root: bool, base: LabelSets | None, some_missing: bool
) -> LabelSets:
    """Collect the labels of a treebank.

    Args:
        graphs: For each sentence, the graph that each pass should leave.
        base: The labels of a model that is fine-tuned. They keep their numbers and stay allowed.
        some_missing: Whether `_` is missing annotation, and so no label.
    """
    numbers = {label: k for k, label in enumerate(base.labels)} if base else {}

    def numbered(counts: Counter[str], known: list[int]) -> list[int]:
        new = [numbers.setdefault(label, len(numbers)) for label, _ in counts.most_common()]
        return list(dict.fromkeys(new + known))

    root_labels, word_labels = [], []
    for pass_index, trees in enumerate(zip(*graphs, strict=True)):
        at_root, at_word = _count_labels(trees, single_root, some_missing)
        root_labels.append(numbered(at_root, base.root_labels[pass_index] if base else []))
        word_labels.append(numbered(at_word, base.word_labels[pass_index] if base else []))
    return LabelSets(list(numbers), root_labels, word_labels)


def _count_labels(
    trees: Sequence[Tree], single_root: bool, some_missing: bool
) -> tuple[Counter[str], Counter[str]]:
    """The labels that one pass may give to arcs from ROOT and from a word. Neither is empty."""
    at_root, at_word = Counter[str](), Counter[str]()
    for heads, labels in trees:
        for head, label in zip(heads[1:], labels[1:], strict=True):
            if not (some_missing and plain(label) == "_"):
                (at_root if head <= ROOT else at_word)[label] += 1
    if some_missing and not set(at_root) - {POSTPONED}:
        at_root["root"] += 1
    if single_root:
        real = [label for label in at_root if label != POSTPONED]
        if "root" in real:  # Universal Dependencies has `root` there, and nothing else
            for label in set(real) - {"root"}:
                del at_root[label]
            real = ["root"]
        if len(real) == 1:  # the root's own label stands nowhere else
            del at_word[real[0]]
    return at_root, at_word or Counter(["dep"])


def label_parts(labels: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """Split each label into its plain label and its mark, which a network scores separately.

    Returns:
        The distinct plain labels and marks, and the positions of each label's two: (labels, 2).
    """
    numbers: dict[str, int] = {}
    pairs = [(own, MARK + mark) for own, _, mark in (each.partition(MARK) for each in labels)]
    parts = [[numbers.setdefault(part, len(numbers)) for part in pair] for pair in pairs]
    return list(numbers), np.array(parts)
