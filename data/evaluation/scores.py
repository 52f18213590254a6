"""Attachment scores.

A scheme says whether punctuation counts, and whether labels are compared whole. Where tokenisation
differs, each score is an F1.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property
from itertools import compress
from statistics import fmean
from typing import Any, NamedTuple

from ...parser.errors import ArcwiseError, unknown
from ...parser.tree import NONE, ROOT, nonprojective
from ..features.attributes import canonical, is_punctuation
from ..formats.treebanks import gathered
from ..sentences.sentence import DEPS, HEAD, Sentence
from .alignment import align
from .enhanced import ENHANCED, enhanced_scores

SCHEMES = ("conll18", "conllx", "sud")
ERRORS = {"head": "UAS", "label": "LA", "either": "LAS"}  # and the metric that each one lowers
LENGTH_CLASSES = {1: "1", 2: "2", 3: "3-6", 4: "3-6", 5: "3-6", 6: "3-6"}
LONG = "7+"


class Arc(NamedTuple):
    """A word and the arc into it, as they are scored."""

    head: int  # counted through the whole file; NONE for ROOT
    label: str
    upos: str
    sentence: int
    length: str  # its class, or `root`
    crossing: bool
    counted: bool  # false for a word that the scheme leaves out


def _arcs(sentences: Sequence[Sentence], scheme: str) -> list[Arc]:
    """One for each word of the file."""
    arcs: list[Arc] = []
    for number, sentence in enumerate(sentences):
        heads, labels = sentence.tree()
        crossing, offset = set(nonprojective(heads)), len(arcs) - 1
        for node, (form, upos) in enumerate(zip(sentence.forms, sentence.upos, strict=True), 1):
            label, counted = canonical(labels[node]), True
            if scheme == "conll18":
                label = label.partition(":")[0]
            elif scheme == "conllx":
                counted = not is_punctuation(form)
            if heads[node] == ROOT:
                head, length = NONE, "root"
            else:
                head = offset + heads[node]
                length = LENGTH_CLASSES.get(abs(heads[node] - node), LONG)
            arcs.append(Arc(head, label, upos, number, length, node in crossing, counted))
    return arcs


def _percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole else 0.0


class Evaluation:
    """A comparison of predicted sentences with gold ones. All scores are in percent.

    The two may split the same text into words and sentences differently. Each score is then an F1.

    Args:
        gold: `Sentence`s or `conllu.TokenList`s, with the right trees.
        predicted: The same text, with the trees that are scored.
        scheme: `conll18` counts punctuation and ignores the subtypes of labels. `conllx` leaves out
            words made only of punctuation, and compares whole labels. `sud` counts punctuation and
            compares whole labels, as Surface-syntactic UD needs.

    Raises:
        ArcwiseError: If the scheme is unknown, either side has no sentences, a sentence is not a
            tree, or the texts differ.

    Examples:
        ```python
        gold = list(read_conllu("test.conllu"))
        print(Evaluation(gold, parser.parse(gold)).score("LAS"))
        ```
    """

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
        # By metric, the gold words that are right.
        self._right: dict[str, set[int]] = {name: set() for name in ("UAS", "LA", "UPOS")}
        for g, s in self._pairs.items():
            wanted, found = self._gold[g], self._system[s]
            if pairs.get(wanted.head) == found.head:
                self._right["UAS"].add(g)
            if wanted.label == found.label:
                self._right["LA"].add(g)
            if wanted.upos == found.upos:
                self._right["UPOS"].add(g)
        self._right["LAS"] = self._right["UAS"] & self._right["LA"]
        self._right["Words"] = set(self._pairs)
        self._aligned = pairs
        self._deps = [[each.column(DEPS) for each in side] for side in (gold, predicted)]

    @cached_property
    def _enhanced(self) -> dict[str, float]:
        return enhanced_scores(self._deps[0], self._deps[1], self._aligned)

    def score(self, metric: str = "LAS") -> float:
        """Compute a score over all words.

        Args:
            metric: `UAS` for heads, `LA` for labels, `LAS` for both, `UPOS` for tags, or `Words`
                for the tokenisation. `ELAS` scores the arcs in DEPS, and `EULAS` does so without
                their labels' subtypes. Those two are the same in every scheme.

        Returns:
            The percentage of words that are right, or the F1 of the enhanced arcs.

        Raises:
            ArcwiseError: If the metric is another.
        """
        if metric in ENHANCED:
            return self._enhanced[metric]
        if metric not in self._right:
            raise ArcwiseError(unknown("metric", metric, [*self._right, *ENHANCED]))
        total = sum(arc.counted for arc in (*self._gold, *self._system))
        return _percent(2 * len(self._right_by(metric)), total)

    def _right_by(self, metric: str) -> set[int]:
        if metric in ENHANCED:
            raise ArcwiseError(f"{metric} counts arcs and not words, so only score() gives it")
        if metric not in self._right:
            raise ArcwiseError(unknown("metric", metric, self._right))
        return self._right[metric]

    def by_word(self, metric: str = "LAS") -> list[bool]:
        """Say which words are right.

        Args:
            metric: As for `score`, but not an enhanced one.

        Returns:
            A boolean for each gold word that the scheme counts, in order.
        """
        right = self._right_by(metric)
        return [g in right for g, arc in enumerate(self._gold) if arc.counted]

    def by_sentence(self, metric: str = "LAS") -> list[float]:
        """Score each sentence.

        Args:
            metric: As for `score`, but not an enhanced one.

        Returns:
            A percentage for each gold sentence that has a word which the scheme counts.
        """
        return list(map(_percent, *self.counts(metric)))

    def counts(self, metric: str = "LAS") -> tuple[list[int], list[int]]:
        """Count the words of each sentence, as a test of significance needs them.

        Args:
            metric: As for `score`, but not an enhanced one.

        Returns:
            Two lists over the sentences of `by_sentence`: the words that are right, and all words.
        """
        total = Counter(arc.sentence for arc in self._gold if arc.counted)
        right = Counter(self._gold[g].sentence for g in self._right_by(metric))
        return [right[sentence] for sentence in total], list(total.values())

    def errors_by_tag(self) -> dict[str, dict[str, int]]:
        """Count the errors by the gold word's UPOS.

        Returns:
            For each tag, the number of its `words`, and of those with a wrong `head`, a wrong
            `label`, or `either`.
        """
        found: dict[str, Counter[str]] = defaultdict(Counter)
        for g, arc in enumerate(self._gold):
            if arc.counted:
                wrong = {name: int(g not in self._right[each]) for name, each in ERRORS.items()}
                found[arc.upos].update({"words": 1, **wrong})
        return {tag: dict(found[tag]) for tag in sorted(found)}

    def confusions(self) -> Counter[tuple[str, str]]:
        """Count the wrong labels.

        Returns:
            How often each pair of a gold label and a different predicted one occurs.
        """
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
        """Gather all scores, as `arcwise eval --json` prints them.

        Returns:
            The `scheme`, the number of `gold_words`, each metric of `score`, and the means
            `per_sentence`. `labels`, `lengths` and `nonprojective` have the labelled precision and
            recall of each kind of arc.
        """
        attachment = ("UAS", "LAS", "LA")
        none = dict.fromkeys(("gold", "predicted", "precision", "recall"), 0)
        return {
            "scheme": self.scheme,
            "gold_words": sum(arc.counted for arc in self._gold),
            **{metric: self.score(metric) for metric in (*attachment, "UPOS", "Words")},
            **self._enhanced,
            "per_sentence": {name: fmean(self.by_sentence(name) or [0]) for name in attachment},
            "nonprojective": self._breakdown(lambda arc: arc.crossing).get(True, none),
            "labels": self._breakdown(lambda arc: arc.label),
            "lengths": self._breakdown(lambda arc: arc.length),
        }


def count_right(gold: Sequence[Sentence], predicted: Sequence[Sentence]) -> tuple[int, int, int]:
    """Score against gold trees that may be partial.

    Returns:
        Of the words that have a gold head, how many are right by LAS, how many are right by UAS,
        and how many there are.
    """
    whole, known = [sentence.copy() for sentence in gold], []
    for sentence in whole:
        known += [head != NONE for head in sentence.heads]
        sentence.set_column(HEAD, ["0" if cell == "_" else cell for cell in sentence.column(HEAD)])
    scores = Evaluation(whole, predicted)
    las, uas = (sum(compress(scores.by_word(metric), known)) for metric in ("LAS", "UAS"))
    return las, uas, sum(known)
