"""Attachment scores.

`conll18` counts punctuation and ignores label subtypes. `conllx` leaves out words made only of
punctuation and compares whole labels. Where tokenisation differs, each score is an F1.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import compress
from statistics import fmean
from typing import Any, NamedTuple

from ...parser.errors import ArcwiseError, unknown
from ...parser.tree import NONE, ROOT, nonprojective
from ..features.attributes import canonical, is_punctuation
from ..formats.treebanks import gathered
from ..sentences.sentence import HEAD, Sentence
from .alignment import align

SCHEMES = ("conll18", "conllx")
LENGTHS = ("1", "2", "3-6", "7+", "root")
ERRORS = {"head": "UAS", "label": "LA", "either": "LAS"}


class Arc(NamedTuple):
    head: int  # counted through the whole file; NONE for ROOT
    label: str
    upos: str
    sentence: int
    length: str
    crossing: bool
    counted: bool


def _arcs(sentences: Sequence[Sentence], scheme: str) -> list[Arc]:
    arcs: list[Arc] = []
    for number, sentence in enumerate(sentences):
        heads, labels = sentence.tree()
        crossing, offset = set(nonprojective(heads)), len(arcs) - 1
        for node, (form, upos) in enumerate(zip(sentence.forms, sentence.upos, strict=True), 1):
            head, label, counted = heads[node], canonical(labels[node]), True
            if scheme == "conll18":
                label = label.partition(":")[0]
            else:
                counted = not is_punctuation(form)
            span = abs(head - node)
            length = LENGTHS[4 if head == ROOT else (span > 1) + (span > 2) + (span > 6)]
            head = NONE if head == ROOT else offset + head
            arcs.append(Arc(head, label, upos, number, length, node in crossing, counted))
    return arcs


def _percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole else 0.0


class Evaluation:
    """A comparison of predicted with gold sentences. All scores are in percent."""

    def __init__(
        self, gold: Iterable[Any], predicted: Iterable[Any], scheme: str = "conll18"
    ) -> None:
        if scheme not in SCHEMES:
            raise ArcwiseError(unknown("scheme", scheme, SCHEMES))
        gold, predicted = gathered(gold), gathered(predicted)
        if not gold or not predicted:
            raise ArcwiseError("there are no sentences to score")
        self.scheme = scheme
        self._gold, self._system = _arcs(gold, scheme), _arcs(predicted, scheme)
        pairs = {**align(gold, predicted), NONE: NONE}
        self._pairs = {g: s for g, s in pairs.items() if g != NONE and self._gold[g].counted}
        self._right: dict[str, set[int]] = {name: set() for name in ("UAS", "LA", "UPOS")}
        for g, s in self._pairs.items():
            one, other = self._gold[g], self._system[s]
            hits = (
                pairs.get(one.head) == other.head,
                one.label == other.label,
                one.upos == other.upos,
            )
            for right, hit in zip(self._right.values(), hits, strict=True):
                if hit:
                    right.add(g)
        self._right["LAS"] = self._right["UAS"] & self._right["LA"]
        self._right["Words"] = set(self._pairs)

    def score(self, metric: str = "LAS") -> float:
        """UAS, LAS, LA, UPOS or Words, per word."""
        if metric not in self._right:
            raise ArcwiseError(unknown("metric", metric, self._right))
        total = sum(arc.counted for arc in (*self._gold, *self._system))
        return _percent(2 * len(self._right[metric]), total)

    def by_word(self, metric: str = "LAS") -> list[bool]:
        return [g in self._right[metric] for g, arc in enumerate(self._gold) if arc.counted]

    def by_sentence(self, metric: str = "LAS") -> list[float]:
        return list(map(_percent, *self.counts(metric)))

    def counts(self, metric: str = "LAS") -> tuple[list[int], list[int]]:
        """For each gold sentence, its words that are right, and all that count."""
        total = Counter(arc.sentence for arc in self._gold if arc.counted)
        right = Counter(self._gold[g].sentence for g in self._right[metric])
        return [right[sentence] for sentence in total], list(total.values())

    def errors_by_tag(self) -> dict[str, dict[str, int]]:
        """For each gold UPOS, its words, and those with a wrong head, label, or either."""
        found: dict[str, Counter[str]] = defaultdict(Counter)
        for g, arc in enumerate(self._gold):
            if arc.counted:
                wrong = {name: int(g not in self._right[each]) for name, each in ERRORS.items()}
                found[arc.upos].update({"words": 1, **wrong})
        return {tag: dict(found[tag]) for tag in sorted(found)}

    def confusions(self) -> Counter[tuple[str, str]]:
        """How often each gold label was taken for each other one."""
        pairs = ((self._gold[g].label, self._system[s].label) for g, s in self._pairs.items())
        return Counter((gold, found) for gold, found in pairs if gold != found)

    def _breakdown(self, key: Callable[[Arc], Hashable]) -> dict[Any, dict[str, float]]:
        """Labelled precision and recall for each kind of arc."""
        gold = Counter(key(arc) for arc in self._gold if arc.counted)
        system = Counter(key(arc) for arc in self._system if arc.counted)
        recalled = Counter(key(self._gold[g]) for g in self._right["LAS"])
        precise = Counter(key(self._system[self._pairs[g]]) for g in self._right["LAS"])
        return {
            kind: {
                "gold": gold[kind],
                "predicted": system[kind],
                "precision": _percent(precise[kind], system[kind]),
                "recall": _percent(recalled[kind], gold[kind]),
            }
            for kind in sorted(gold | system, key=str)
        }

    def to_json(self) -> dict[str, Any]:
        attachment = ("UAS", "LAS", "LA")
        none = dict.fromkeys(("gold", "predicted", "precision", "recall"), 0)
        return {
            "scheme": self.scheme,
            "gold_words": sum(arc.counted for arc in self._gold),
            **{metric: self.score(metric) for metric in (*attachment, "UPOS", "Words")},
            "per_sentence": {name: fmean(self.by_sentence(name) or [0]) for name in attachment},
            "nonprojective": self._breakdown(lambda arc: arc.crossing).get(True, none),
            "labels": self._breakdown(lambda arc: arc.label),
            "lengths": self._breakdown(lambda arc: arc.length),
        }


def count_right(gold: Sequence[Sentence], predicted: Sequence[Sentence]) -> tuple[int, int, int]:
    """Of the words that have a gold head: those right by LAS, those right by UAS, and all."""
    whole, known = [sentence.copy() for sentence in gold], []
    for sentence in whole:
        known += [head != NONE for head in sentence.heads]
        sentence.set_column(HEAD, ["0" if cell == "_" else cell for cell in sentence.column(HEAD)])
    scores = Evaluation(whole, predicted)
    las, uas = (sum(compress(scores.by_word(metric), known)) for metric in ("LAS", "UAS"))
    return las, uas, sum(known)
