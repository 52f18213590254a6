"""The error analysis of McDonald and Nivre (2007): which kinds of arcs a parser gets right.

A factor sorts the arcs of a tree into classes. Recall is over the gold trees' arcs of a class, and
precision over those that are of that class in the parser's trees. Heads and labels must be right.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any, NamedTuple

from ...data.evaluation.scores import Evaluation
from ...data.features.attributes import is_punctuation
from ...data.sentences.sentence import Sentence
from ...parser.tree import NONE, ROOT, nonprojective, preorder

Heads = Sequence[int]  # by node, with ROOT first


def arc_lengths(heads: Heads) -> list[int]:
    """Return each word's distance from its head, or 0 if that is ROOT."""
    return [0 if head == ROOT else abs(head - word) for word, head in enumerate(heads)][1:]


def depths(heads: Heads) -> list[int]:
    """Count the arcs between each word and ROOT."""
    depth = [0] * len(heads)
    for word in preorder(heads)[1:]:
        depth[word] = depth[heads[word]] + 1
    return depth[1:]


def siblings(heads: Heads) -> list[int]:
    """Count the other dependents of each word's head."""
    dependents = Counter(heads)
    return [dependents[head] - 1 for head in heads[1:]]


def degrees(heads: Heads) -> list[int]:
    """Return the degree of non-projectivity of each word's arc (Nivre 2006).

    It counts the words under the arc that do not descend from the arc's head, and whose own head
    is not under the arc.
    """

    def descends(word: int, head: int) -> bool:
        while word not in (head, NONE):
            word = heads[word]
        return word == head

    degree = [0] * len(heads)
    for word in nonprojective(heads):
        under = range(min(word, heads[word]) + 1, max(word, heads[word]))
        degree[word] = sum(heads[k] not in under and not descends(k, heads[word]) for k in under)
    return degree[1:]


def sentence_lengths(heads: Heads) -> list[int]:
    """Give each word the length of its sentence."""
    return [len(heads) - 1] * (len(heads) - 1)


class Factor(NamedTuple):
    """A way to sort arcs: by a number, whose values are gathered into classes."""

    title: str
    measure: Callable[[Heads], list[int]]
    classes: dict[int, str]  # by the lowest value of each, in rising order
    scores: tuple[str, ...] = ("precision", "recall")

    def classify(self, sentences: Sequence[Sentence]) -> list[str]:
        """Name the class of each word's arc."""
        values = [value for each in sentences for value in self.measure(each.tree().heads)]
        names = {x: self.classes[max(k for k in self.classes if k <= x)] for x in set(values)}
        return [names[value] for value in values]


def _classes(*lowest: int) -> dict[int, str]:
    """Name the classes that start at these values. The last has no end."""
    pairs = zip(lowest, lowest[1:], strict=False)
    closed = {low: f"{low}" if end == low + 1 else f"{low}-{end - 1}" for low, end in pairs}
    return closed | {lowest[-1]: f"{lowest[-1]}+"}


FACTORS = {
    "length": Factor("arc length", arc_lengths, {0: "root"} | _classes(*range(1, 8), 10, 15)),
    "depth": Factor("distance to ROOT", depths, _classes(*range(1, 8))),
    "siblings": Factor("number of siblings", siblings, _classes(*range(9))),
    "degree": Factor("degree of non-projectivity", degrees, _classes(0, 1, 2, 3)),
    "sentence-length": Factor(
        "sentence length", sentence_lengths, _classes(*range(1, 52, 10)), ("LAS",)
    ),
}


def analyse(
    gold: Sequence[Sentence], by_seed: Sequence[Sequence[Sentence]], scheme: str
) -> dict[str, dict[str, dict[str, Any]]]:
    """Score a parser's trees by each factor, with the arcs of all its seeds together.

    Returns:
        By factor and class, the number of `gold` arcs and the factor's scores in percent. A score
        over no arcs is None.
    """
    recalls = _tally([(gold, trees) for trees in by_seed], scheme)
    precisions = _tally([(trees, gold) for trees in by_seed], scheme)
    tallies = {"precision": precisions, "recall": recalls, "LAS": recalls}
    return {
        name: {
            kind: {
                "gold": recalls.arcs[name, kind] // len(by_seed),
                **{score: tallies[score].percent(name, kind) for score in factor.scores},
            }
            for kind in factor.classes.values()
        }
        for name, factor in FACTORS.items()
    }


class _Tally(NamedTuple):
    """By factor and class, how many arcs there are, and how many the other side has too."""

    arcs: Counter[tuple[str, str]]
    shared: Counter[tuple[str, str]]

    def percent(self, factor: str, kind: str) -> float | None:
        key = factor, kind
        return 100 * self.shared[key] / self.arcs[key] if self.arcs[key] else None


def _tally(pairs: Sequence[tuple[Sequence[Sentence], Sequence[Sentence]]], scheme: str) -> _Tally:
    """Count the arcs of the first of each pair of files, by the classes that they have there."""
    tally = _Tally(Counter(), Counter())
    for ours, theirs in pairs:
        shared = Evaluation(ours, theirs, scheme).by_word()
        forms = [form for sentence in ours for form in sentence.forms]
        counted = [len(shared) == len(forms) or not is_punctuation(form) for form in forms]
        for name, factor in FACTORS.items():
            keys = [(name, kind) for kind in compress(factor.classify(ours), counted)]
            tally.arcs.update(keys)
            tally.shared.update(key for key, both in zip(keys, shared, strict=True) if both)
    return tally
