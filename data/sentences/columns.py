"""The words of many sentences, read and written a whole column at a time."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import chain

import numpy as np

from .sentence import FORM, PLACE, WIDTH, Sentence


class Columns(ABC):
    """The words of several sentences in turn, by column. Columns have their CoNLL-U names."""

    lengths: np.ndarray  # by sentence; none is 0

    @abstractmethod
    def sentence(self, number: int) -> Sentence:
        """Return one of the sentences, counting from 0."""

    @abstractmethod
    def column(self, name: str) -> list[str]:
        """Return each word's cell in a column, such as "FORM", as a list."""

    @abstractmethod
    def spans(self, last: str) -> list[str]:
        """Return each word's cells from FORM to the column `last`, with tabs between them."""

    def comments(self, key: str) -> dict[int, str]:
        """Return the values of a comment, by the numbers of the sentences that have it."""
        values = ((k, self.sentence(k).comment(key)) for k in self._may_mention(key))
        return {k: value for k, value in values if value}

    def _may_mention(self, text: str) -> Sequence[int]:
        return range(len(self.lengths))

    def mentions(self, name: str, text: str) -> bool:
        """Tell whether any cell of a column has this text in it."""
        return any(text in cell for cell in self.column(name))

    @abstractmethod
    def put(self, name: str, cells: list[str]) -> None:
        """Replace a column, with one cell for each word."""


class SentenceColumns(Columns):
    """The columns of `Sentence`s, which `put` changes in place."""

    def __init__(self, sentences: Sequence[Sentence]) -> None:
        self.sentences, self.counts = sentences, [len(each) for each in sentences]
        self.lengths = np.array(self.counts, int)

    def sentence(self, number: int) -> Sentence:
        return self.sentences[number]

    def column(self, name: str) -> list[str]:
        place = PLACE[name]
        return list(chain.from_iterable(each.cells[place::WIDTH] for each in self.sentences))

    def spans(self, last: str) -> list[str]:
        cells = list(chain.from_iterable(each.cells for each in self.sentences))
        columns = [cells[place::WIDTH] for place in range(FORM, PLACE[last] + 1)]
        return list(map("\t".join, zip(*columns, strict=True)))

    def put_confidences(self, confidences: np.ndarray) -> None:
        """Give each sentence its part of the confidences, which are one for each word."""
        values, start = confidences.tolist(), 0
        for sentence, count in zip(self.sentences, self.counts, strict=True):
            sentence.confidences = values[start : start + count]
            start += count

    def put(self, name: str, cells: list[str]) -> None:
        place, start = PLACE[name], 0
        for sentence, count in zip(self.sentences, self.counts, strict=True):
            if sentence.rows and name in ("HEAD", "DEPREL"):  # the tree must be written
                sentence.dialect = sentence.dialect.with_columns(name)
            if name == "HEAD":  # any that MISC has are those of the old tree
                sentence.confidences = None
            sentence.cells[place::WIDTH] = cells[start : start + count]
            start += count
