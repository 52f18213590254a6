"""A batch of sentences as one graph in arrays, and the limits on searching it.

Nodes are numbered through the whole batch, with a ROOT before the words of each sentence. The
values of features are arrays of strings, with None where a feature is undefined.
"""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...parser.errors import ArcwiseError
from ...parser.tree import NONE
from ..sentences.columns import Columns, SentenceColumns
from ..sentences.sentence import Sentence
from ..sentences.word import enhanced_heads, entries

MAX_HITS, MAX_STEPS = 100_000, 5_000_000  # in one sentence
ROOT_FORM = "__0__"
COLUMN_FEATURES = ("form", "lemma", "upos", "xpos")


class LimitError(ArcwiseError):
    """A search was stopped, because it had too many hits, or took too much work or time."""


@dataclass(frozen=True)
class Limits:
    """How many hits and steps one sentence may take, and when `time.monotonic` ends a search."""

    max_hits: int = MAX_HITS
    max_steps: int = MAX_STEPS
    deadline: float = math.inf


class Pairs(NamedTuple):
    """A relation between nodes."""

    sources: np.ndarray
    targets: np.ndarray


def mapped(function: Callable[[Any], Any], values: Iterable[Any], dtype: Any) -> np.ndarray:
    """Apply a function once to each distinct value, and return the results for all as an array."""
    return np.fromiter(map(cache(function), values), dtype)


def _head(cell: str) -> int:
    return int(cell) if cell.isascii() and cell.isdigit() and len(cell) < 10 else NONE


class Graph:
    """The nodes and arcs of some sentences, each part of which is read when it is first needed.

    Attributes:
        roots: Each sentence's ROOT.
        sentence_of: Each node's sentence.
        ids: Each node's ID in its sentence.
    """

    def __init__(self, columns: Columns, enhanced: bool, limits: Limits) -> None:
        self.columns, self.enhanced, self.limits = columns, enhanced, limits
        sizes = columns.lengths + 1
        self.roots = sizes.cumsum() - sizes
        self.sentence_of = np.arange(len(sizes)).repeat(sizes)
        self.ids = np.arange(sizes.sum()) - self.roots[self.sentence_of]
        self.words = np.flatnonzero(self.ids)
        self.steps = np.zeros(len(sizes))
        self.plans: dict[object, Any] = {}  # how each filter of the request is matched here
        self._columns: dict[str, list[str]] = {}
        self._features: dict[str, np.ndarray] = {}

    def spend(self, sentences: np.ndarray, steps: np.ndarray) -> None:
        """Count some steps against each of these sentences, and stop the search at a limit."""
        self.check_time()
        self.steps += np.bincount(sentences, steps, len(self.steps))
        if self.steps.max() > self.limits.max_steps:
            self.stop(int(self.steps.argmax()), f"{self.limits.max_steps:,} steps", "max-steps")

    def check_time(self) -> None:
        """Stop the search if its time is up."""
        if time.monotonic() > self.limits.deadline:
            raise LimitError("the search was stopped at its time limit")

    def stop(self, number: int, limit: str, setting: str) -> None:
        """Raise the error for a sentence that has passed a limit."""
        sentence = self.columns.sentence(number)
        cause = (
            f"the search was stopped at its limit of {limit} in one sentence, which starts "
            f"{sentence.text[:30]!r}; link the request's nodes with edges or give them features, "
            f"or raise --{setting} ({setting.replace('-', '_')} in Python)"
        )
        raise LimitError(str(sentence.error(cause)))

    def column(self, name: str) -> list[str]:
        """Return each word's cell in a column."""
        if name not in self._columns:
            self._columns[name] = self.columns.column(name)
        return self._columns[name]

    def feature(self, name: str) -> np.ndarray:
        """Return each node's value of a feature, by Grew's name for it."""
        if name not in self._features:
            values = self._features[name] = np.full(len(self.ids), None, object)
            values[self.words] = self._of_words(name)
            if name == "form":
                values[self.roots] = ROOT_FORM
        return self._features[name]

    def _of_words(self, name: str) -> np.ndarray:
        if name in COLUMN_FEATURES:
            values = np.array(self.column(name.upper()), object)
            empty = values == "_"
            if name in ("form", "lemma"):  # the word may be an underscore
                empty &= np.array(self.column("FORM"), object) != "_"
            return np.where(empty, None, values)  # type: ignore[call-overload]
        if name == "Confidence" and isinstance(self.columns, SentenceColumns):
            return np.array(
                [
                    entries(word.misc).get(name)
                    if word.confidence is None
                    else str(word.confidence)
                    for sentence in self.columns.sentences
                    for word in sentence
                ],
                object,
            )
        plain, layered, layer = name.removeprefix("__MISC__").partition("__")
        key = f"{plain}[{layer}]" if layered else plain
        values = mapped(lambda cell: entries(cell).get(key), self.column("MISC"), object)
        if name.startswith("__MISC__"):
            return values
        feats = mapped(lambda cell: entries(cell).get(key), self.column("FEATS"), object)
        return np.where(defined(feats), feats, values)

    def comments(self, key: str) -> np.ndarray:
        """Return each sentence's value of a comment, or of a column that was kept from a table."""

        def value(sentence: Sentence) -> str | None:
            if key in ("text", "language"):  # these may be known without a comment
                return getattr(sentence, key)
            return sentence.comment(key) or sentence.comment(f"meta::{key}")

        if (name := f"# {key}") not in self._features:
            sentences = map(self.columns.sentence, range(len(self.roots)))
            self._features[name] = np.array(list(map(value, sentences)), object)
        return self._features[name]

    @cached_property
    def _labelled_arcs(self) -> tuple[Pairs, np.ndarray]:
        if self.enhanced:
            read = cache(lambda cell: enhanced_heads(cell, len(self.ids)))
            by_word = list(map(read, self.column("DEPS")))
            targets = self.words.repeat(list(map(len, by_word)))
            heads = np.array([head for arcs in by_word for head, _ in arcs], int)
            labels = [label for arcs in by_word for _, label in arcs]
        else:
            targets, labels = self.words, self.column("DEPREL")
            heads = mapped(_head, self.column("HEAD"), int)
        sentences = self.sentence_of[targets]
        known = (heads != NONE) & (heads <= self.columns.lengths[sentences])
        arcs = Pairs((self.roots[sentences] + heads)[known], targets[known])
        return arcs, np.array(labels, object)[known]

    @property
    def arcs(self) -> Pairs:
        """The heads and dependents of the basic or the enhanced arcs, in the dependents' order."""
        return self._labelled_arcs[0]

    @property
    def labels(self) -> np.ndarray:
        """Each arc's label."""
        return self._labelled_arcs[1]

    def without_arcs(self) -> np.ndarray:
        """Return the numbers of the sentences that have no arc at all."""
        counts = np.bincount(self.sentence_of[self.arcs.targets], minlength=len(self.roots))
        return np.flatnonzero(counts == 0)

    @cached_property
    def dependents(self) -> Sequence[list[int]]:
        """Each node's dependents."""
        order = np.argsort(self.arcs.sources, kind="stable")
        edges = np.searchsorted(self.arcs.sources[order], np.arange(len(self.ids) + 1))
        targets = self.arcs.targets[order].tolist()
        return [targets[start:stop] for start, stop in pairwise(edges.tolist())]

    def paths(self, sources: np.ndarray) -> Pairs:
        """Pair each of these nodes with all to which a path of arcs leads from it."""
        dependents, counts, targets, unpaid = self.dependents, [], [], 0
        for number, source in enumerate(sources.tolist(), 1):
            found, agenda = set[int](), [source]
            while agenda:
                for node in dependents[agenda.pop()]:
                    if node not in found:
                        found.add(node)
                        agenda.append(node)
            counts.append(len(found))
            targets += found
            if number % 256 == 0:
                self.spend(self.sentence_of[sources[unpaid:number]], np.array(counts[unpaid:]))
                unpaid = number
        return Pairs(sources.repeat(counts), np.array(targets, int))


def defined(values: np.ndarray) -> np.ndarray:
    """Tell which values are not None."""
    return np.not_equal(values, np.array(None))
