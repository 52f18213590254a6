"""Sentences laid end to end: ROOT and words of each in turn, then one cell for NONE."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from ....data.features.attributes import canonical, is_punctuation
from ....data.sentences.columns import Columns, SentenceColumns
from ....data.sentences.sentence import Sentence
from ....parser.tree import NONE, Tree
from ...spec.blueprint import Blueprint

Item = TypeVar("Item")


class Arcs(NamedTuple):
    """Heads and label numbers by node, either of them NONE where there is none."""

    heads: np.ndarray
    labels: np.ndarray


class Layout:
    """Where the nodes of some sentences lie, when they are laid end to end.

    Attributes:
        lengths: The number of words in each sentence.
        roots: The node of each sentence's ROOT.
        root_of: By node, the ROOT of its sentence.
        words: The nodes that are words.
        size: The number of nodes, with the last cell, which NONE reaches as an index.
    """

    def __init__(self, lengths: np.ndarray, blueprint: Blueprint) -> None:
        self.lengths, self.blueprint = lengths, blueprint
        spans = lengths + 1
        self.roots = spans.cumsum() - spans
        self.root_of = np.concatenate([self.roots.repeat(spans), [NONE]])  # by node
        self.size = len(self.root_of)
        self.words = (self.root_of[:-1] != np.arange(self.size - 1)).nonzero()[0]

    def joined(self, arcs: Sequence[Arcs]) -> Arcs:
        """Join the graphs of single sentences, whose nodes count from their own ROOT."""
        heads = np.concatenate([*(each.heads for each in arcs), [NONE]])
        labels = np.concatenate([*(each.labels for each in arcs), [NONE]])
        return Arcs(np.where(heads == NONE, NONE, heads + self.root_of), labels)

    def arcs(self, trees: Sequence[Tree]) -> Arcs:
        """Number the heads and labels of one tree for each sentence. An unknown label is NONE."""
        heads = np.array([*(head for tree in trees for head in tree.heads), NONE])
        number = self.blueprint.label_numbers.get
        labels = [*(number(label, NONE) for tree in trees for label in tree.labels), NONE]
        return Arcs(np.where(heads == NONE, NONE, heads + self.root_of), np.array(labels))


class Window:
    """Words that were read together, and are parsed in one batch or several.

    Attributes:
        constraints: Those that the trees must meet.
        kept: What guides have computed from `rows`, and keep for the window's later batches.
    """

    def __init__(self, columns: Columns, blueprint: Blueprint) -> None:
        self.columns, self.blueprint = columns, blueprint
        self.constraints = blueprint.tree_constraints
        self.size = sum(columns.lengths.tolist())  # in words
        self.kept: dict[object, np.ndarray] = {}
        self._cells: dict[str, list[str]] = {}
        self._given_upos: list[str] | None = None

    @cached_property
    def starts(self) -> np.ndarray:
        """The place of each sentence's first word."""
        return self.columns.lengths.cumsum() - self.columns.lengths

    def column(self, name: str) -> list[str]:
        """Return a column of the input, as it was before anything was written."""
        if name not in self._cells:
            self._cells[name] = self.columns.column(name)
        return self._cells[name]

    @property
    def given_upos(self) -> list[str]:
        """Each word's UPOS in the input, or `_`, in the normal form that a model's tags have."""
        if self._given_upos is None:
            cells = self.column("UPOS")
            self._given_upos = cells if "".join(cells).isascii() else list(map(canonical, cells))
        return self._given_upos

    @cached_property
    def given_upos_numbers(self) -> np.ndarray:
        """The same, as the blueprint's `rule_tables` number them, or NONE."""
        if self.given_upos.count("_") == self.size:
            return np.full(self.size, NONE)
        numbers = self.blueprint.rule_tables.number_tags(self.given_upos)
        if "_" in self.given_upos:
            numbers[[tag == "_" for tag in self.given_upos]] = NONE
        return numbers

    @cached_property
    def looked_up(self) -> tuple[np.ndarray, np.ndarray]:
        """`rows`, and the position of each word's row there."""
        return self.blueprint.vocabulary.look_up(self.columns)

    @property
    def rows(self) -> np.ndarray:
        """The vocabulary's numbers for each distinct word, then for ROOT and for NONE."""
        return self.looked_up[0]


class Batch(Layout):
    """Sentences that go through the transition system together.

    Args:
        sentences: Some sentences, or a window.
        chosen: The positions of the sentences that are wanted. None takes all.
    """

    def __init__(
        self,
        sentences: Sequence[Sentence] | Window,
        blueprint: Blueprint,
        chosen: Sequence[int] | None = None,
    ) -> None:
        if not isinstance(sentences, Window):
            sentences = Window(SentenceColumns(sentences), blueprint)
        self.window, lengths = sentences, sentences.columns.lengths
        self.chosen = np.arange(len(lengths)) if chosen is None else np.array(chosen)
        super().__init__(lengths[self.chosen], blueprint)
        shifts = self.window.starts[self.chosen] - self.roots - 1
        self.places = self.words + shifts.repeat(self.lengths)  # each word's in the window

    @cached_property
    def sentences(self) -> list[Sentence]:
        """The sentences themselves, in the batch's order."""
        return [self.window.columns.sentence(k) for k in self.chosen.tolist()]

    @cached_property
    def punctuation(self) -> np.ndarray:
        """By node, how many punctuation marks there are up to it."""
        marks = np.zeros(self.size, int)
        marks[self.words] = [is_punctuation(form) for each in self.sentences for form in each.forms]
        return marks.cumsum()

    @property
    def kinds(self) -> np.ndarray:
        """Each node's row in `window.rows`."""
        rows, by_word = self.window.looked_up
        kinds = np.full(self.size, len(rows) - 2)
        kinds[self.words], kinds[-1] = by_word[self.places], len(rows) - 1
        return kinds

    @cached_property
    def values(self) -> np.ndarray:
        """The numbers of each node's attributes: (nodes, vocabulary width)."""
        return self.window.rows[self.kinds]


def by_length(lengths: Sequence[int], max_words: int, max_sentences: int) -> Iterator[list[int]]:
    """Group sentences of similar length, longest first, and yield each group's positions.

    A group has at most `max_sentences`, and once padded, at most `max_words` nodes or one sentence.
    """
    order = sorted(range(len(lengths)), key=lengths.__getitem__, reverse=True)
    start = 0
    while start < len(order):
        count = max(min(max_words // (lengths[order[start]] + 1), max_sentences), 1)
        yield order[start : start + count]
        start += count


def windows(
    items: Iterable[Item], weight: Callable[[Item], int], limit: float
) -> Iterator[list[Item]]:
    """Yield runs of consecutive items whose weights just reach `limit`, and then the rest."""
    window, total = [], 0
    for item in items:
        window.append(item)
        total += weight(item)
        if total >= limit:
            yield window
            window, total = [], 0
    if window:
        yield window
