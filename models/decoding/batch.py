"""Sentences laid end to end: ROOT and words of each in turn, then one cell for NONE."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from ...data.sentence import Sentence
from ...parser.tree import NONE, Tree
from ..spec.blueprint import Blueprint

Item = TypeVar("Item")


class Arcs(NamedTuple):
    """Heads and label numbers by node, either of them NONE where there is none."""

    heads: np.ndarray
    labels: np.ndarray


class Layout:
    """Where the nodes of sentences of these lengths lie."""

    def __init__(self, lengths: np.ndarray, blueprint: Blueprint) -> None:
        self.lengths, self.blueprint = lengths, blueprint
        spans = lengths + 1
        self.roots = spans.cumsum() - spans
        self.root_of = np.concatenate([self.roots.repeat(spans), [NONE]])  # by node
        self.size = len(self.root_of)
        self.words = (self.root_of[:-1] != np.arange(self.size - 1)).nonzero()[0]

    def joined(self, arcs: Sequence[Arcs]) -> Arcs:
        """One graph from those of single sentences, whose nodes count from their own ROOT."""
        heads = np.concatenate([*(each.heads for each in arcs), [NONE]])
        labels = np.concatenate([*(each.labels for each in arcs), [NONE]])
        return Arcs(np.where(heads == NONE, NONE, heads + self.root_of), labels)

    def arcs(self, trees: Sequence[Tree]) -> Arcs:
        """One graph a sentence, in this layout. An unknown label becomes NONE."""
        heads = np.array([*(head for tree in trees for head in tree.heads), NONE])
        number = self.blueprint.label_numbers.get
        labels = [*(number(label, NONE) for tree in trees for label in tree.labels), NONE]
        return Arcs(np.where(heads == NONE, NONE, heads + self.root_of), np.array(labels))

    def split(self, by_node: list[Item]) -> list[list[Item]]:
        """Each sentence's values, without ROOT's."""
        spans = zip(self.roots.tolist(), self.lengths.tolist(), strict=True)
        return [by_node[root + 1 : root + 1 + length] for root, length in spans]


class Batch(Layout):
    def __init__(self, sentences: Sequence[Sentence], blueprint: Blueprint) -> None:
        super().__init__(np.array([len(sentence) for sentence in sentences]), blueprint)
        self.sentences = sentences

    @cached_property
    def values(self) -> np.ndarray:
        """The numbers of each node's attributes: (nodes, vocabulary width)."""
        return self.blueprint.vocabulary.encode(self.sentences)


def by_length(lengths: Sequence[int], max_words: int, max_sentences: int) -> Iterator[list[int]]:
    """Indices in groups of similar length, longest first, that fill `max_words` once padded."""
    order = sorted(range(len(lengths)), key=lengths.__getitem__, reverse=True)
    start = 0
    while start < len(order):
        count = max(min(max_words // (lengths[order[start]] + 1), max_sentences), 1)
        yield order[start : start + count]
        start += count


def windows(
    items: Iterable[Item], weight: Callable[[Item], int], limit: int
) -> Iterator[list[Item]]:
    """Consecutive runs that each just reach `limit`."""
    window, total = [], 0
    for item in items:
        window.append(item)
        total += weight(item)
        if total >= limit:
            yield window
            window, total = [], 0
    if window:
        yield window
