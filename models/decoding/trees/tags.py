"""Choosing tags that agree with each other, and with a UPOS that is settled already."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ....data.sentences.columns import Columns
from ....data.sentences.sentence import FORM, PLACE, UPOS, Sentence
from ....parser.tree import NONE
from ...spec.blueprint import Blueprint
from ..states.batch import Window

ROWS_AT_ONCE = 1024  # each has a score for every combination of tags


@dataclass(slots=True)
class Tagging:
    """The tags that a guide predicts for some words. Both dicts are empty if it predicts none.

    Attributes:
        scores: For each predicted column, (rows, values).
        rows: Each word's row in `scores`.
        numbers: For each predicted column, the number of each word's value.
    """

    blueprint: Blueprint
    scores: Mapping[str, np.ndarray]
    rows: np.ndarray
    numbers: dict[str, np.ndarray]

    @classmethod
    def of(cls, blueprint: Blueprint, scores: Mapping[str, np.ndarray]) -> "Tagging":
        """Choose for each row the best of the combinations of tags that training saw."""
        scores = blueprint.tag_scores(scores)
        numbers = {name: each.argmax(1) for name, each in scores.items()}
        rows = np.arange(max(map(len, numbers.values()), default=0))
        tagging = cls(blueprint, scores, rows, numbers)
        if numbers and blueprint.combinations:
            # Mostly each column's best go together, and then nothing is better.
            known = blueprint.tag_combination_codes
            sizes = [each.shape[1] for each in scores.values()]
            found = np.ravel_multi_index(tuple(numbers.values()), sizes)
            clashing = np.flatnonzero(known.take(known.searchsorted(found), mode="clip") != found)
            tagging._choose_among(blueprint.tag_combinations, clashing)
        return tagging

    def at(self, words: np.ndarray) -> "Tagging":
        """Return a copy that has only these words."""
        if not self.numbers:
            return self
        numbers = {name: each[words] for name, each in self.numbers.items()}
        return replace(self, rows=self.rows[words], numbers=numbers)

    def upos(self, given_upos: list[str], words: slice) -> list[str]:
        """Return the UPOS of some words: the given one, or where that is `_`, the predicted one."""
        if "upos" not in self.numbers:
            return given_upos
        names, numbers = self.blueprint.tags["upos"], self.numbers["upos"][words].tolist()
        pairs = zip(given_upos, numbers, strict=True)
        return [names[number] if given == "_" else given for given, number in pairs]

    def upos_numbers(self, window: Window, places: np.ndarray) -> np.ndarray:
        """Return the same for all words, as the blueprint's `rule_tables` number tags."""
        given, tables = window.given_upos_numbers[places], self.blueprint.rule_tables
        if "upos" not in self.numbers:
            return np.where(given == NONE, tables.number_tags(["_"]), given)
        predicted = tables.number_tags(self.blueprint.tags["upos"])[self.numbers["upos"]]
        return np.where(given == NONE, predicted, given)

    def impose_upos(self, word: int, upos: str) -> None:
        """Give a word one of the model's UPOS values, and the best other tags that go with it."""
        self.numbers["upos"][word] = number = self.blueprint.tags["upos"].index(upos)
        if self.blueprint.combinations:
            combinations = self.blueprint.tag_combinations
            fitting = combinations[list(self.scores).index("upos")] == number
            if fitting.any():
                self._choose_among(combinations[:, fitting], np.array([word]))

    def _choose_among(self, combinations: np.ndarray, words: np.ndarray) -> None:
        """Give each of these words its best combination. `combinations` has a row a column."""
        for start in range(0, len(words), ROWS_AT_ONCE):
            some = words[start : start + ROWS_AT_ONCE]
            by_column = zip(self.scores.values(), combinations, strict=True)
            totals = sum(scores[self.rows[some]][:, values] for scores, values in by_column)
            best = combinations[:, np.argmax(totals, 1)]
            for numbers, values in zip(self.numbers.values(), best, strict=True):
                numbers[some] = values


class WithoutUpos(Columns):
    """A view of some words in which UPOS is `_`, for a model that is to tag them afresh."""

    def __init__(self, columns: Columns) -> None:
        self.columns, self.lengths = columns, columns.lengths

    def sentence(self, number: int) -> Sentence:
        sentence = self.columns.sentence(number).copy()
        sentence.set_column(UPOS, ["_"] * len(sentence))
        return sentence

    def column(self, name: str) -> list[str]:
        return ["_"] * int(self.lengths.sum()) if name == "UPOS" else self.columns.column(name)

    def spans(self, last: str) -> list[str]:
        if PLACE[last] < UPOS:
            return self.columns.spans(last)
        if last == "UPOS":
            return [span + "\t_" for span in self.columns.spans("LEMMA")]
        names = [name for name, place in PLACE.items() if FORM <= place <= PLACE[last]]
        return list(map("\t".join, zip(*map(self.column, names), strict=True)))

    def put(self, name: str, cells: list[str]) -> None:
        self.columns.put(name, cells)
