"""Numbering the attributes of words."""

import unicodedata
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from ..parser.errors import ArcwiseError, unknown
from ..parser.tree import Word
from .extras import require
from .sentence import FEATS, FORM, LEMMA, UPOS, WIDTH, XPOS, Sentence

ABSENT, NO_TOKEN, ROOT_TOKEN, UNKNOWN = range(4)  # numbers that no value has
RESERVED = 4
CACHED_WORDS = 1 << 16


def canonical(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def shape(form: str) -> str:
    """`McDonald's` is `XxXx'x`, cut at six characters."""
    kinds = (
        "X" if char.isupper() else "x" if char.isalpha() else "d" if char.isdigit() else char
        for char in form[:40]
    )
    return "".join(kind for kind, _ in groupby(kinds))[:6]


class _Rows(dict[tuple[str, ...], bytes]):
    """A cache that starts afresh when it is full: quicker than keeping track of what is recent."""

    def __init__(self, compute: Callable[[tuple[str, ...]], bytes]) -> None:
        self.compute = compute

    def __missing__(self, columns: tuple[str, ...]) -> bytes:
        if len(self) >= CACHED_WORDS:
            self.clear()
        row = self[columns] = self.compute(columns)
        return row


class Vocabulary:
    """Turns words into rows of numbers: one column an attribute, and several for `feats`."""

    def __init__(self, values: dict[str, list[str]], feats_width: int, stemmer: str = "") -> None:
        self.values, self.feats_width, self.stemmer = values, feats_width, stemmer
        self.size, self.width = RESERVED, 0
        self.numbers: dict[str, dict[str, int]] = {}
        self.unknown: dict[str, int] = {}
        self.columns: dict[str, range] = {}
        for attribute, known in values.items():
            self.unknown[attribute] = self.size
            self.numbers[attribute] = {value: k for k, value in enumerate(known, self.size + 1)}
            self.size += 1 + len(known)
            width = feats_width if attribute == "feats" else 1
            self.columns[attribute] = range(self.width, self.width + width)
            self.width += width

    @classmethod
    def build(
        cls,
        sentences: Iterable[Sentence],
        attributes: Sequence[str],
        min_count: int = 1,
        stemmer: str = "",
        base: "Vocabulary | None" = None,
    ) -> "Vocabulary":
        """The values seen `min_count` times, after those of `base`. Tags need one occurrence."""
        if stemmer and stemmer not in (
            languages := require("snowballstemmer", "baselines").algorithms()
        ):
            raise ArcwiseError(unknown("stemmer", stemmer, languages))
        reader = cls({attribute: [] for attribute in attributes}, 1, stemmer)
        counts: dict[str, Counter[str]] = {attribute: Counter() for attribute in attributes}
        width = base.feats_width if base else 1
        for word, count in Counter(w for each in sentences for w in each.words).items():
            word = Word(*map(canonical, word))
            for attribute, getter in reader._getters.items():
                values = getter(word)
                width = max(width, len(values))
                for value in values:
                    counts[attribute][value] += count
        known = {}
        for attribute, counted in counts.items():
            least = 1 if attribute in ("upos", "xpos") else min_count
            frequent = sorted(value for value, count in counted.items() if count >= least)
            known[attribute] = list(
                dict.fromkeys((base.values[attribute] if base else []) + frequent)
            )
        return cls(known, width, stemmer)

    def to_json(self) -> dict[str, Any]:
        return {"values": self.values, "feats_width": self.feats_width, "stemmer": self.stemmer}

    def __reduce__(self) -> tuple[Any, ...]:
        return Vocabulary, (self.values, self.feats_width, self.stemmer)

    @cached_property
    def _getters(self) -> dict[str, Callable[[Word], Sequence[str]]]:
        def lemma(word: Word) -> str:
            if word.lemma != "_":
                return word.lemma
            if not self.stemmer:
                return word.form.lower()
            # A stemmer has state, so threads cannot share one.
            stemmer = require("snowballstemmer", "baselines").stemmer(self.stemmer)
            return stemmer.stemWord(word.form.lower())

        getters: dict[str, Callable[[Word], Sequence[str]]] = {
            "form": lambda word: (word.form,),
            "lower": lambda word: (word.form.lower(),),
            "lemma": lambda word: (lemma(word),),
            "upos": lambda word: (word.upos,),
            "xpos": lambda word: (word.upos if word.xpos == "_" else word.xpos,),
            "feats": lambda word: () if word.feats == "_" else sorted(set(word.feats.split("|"))),
            "morph": lambda word: ("|".join(sorted(word.feats.split("|"))),),
            "shape": lambda word: (shape(word.form),),
        }
        for k in range(1, 6):
            getters[f"prefix{k}"] = lambda word, k=k: (word.form[:k].lower(),)
            getters[f"suffix{k}"] = lambda word, k=k: (word.form[-k:].lower(),)
        return {attribute: getters[attribute] for attribute in self.values}

    @cached_property
    def _read(self) -> list[int]:
        """The columns that the attributes depend on."""
        needs = {"lemma": [LEMMA], "upos": [UPOS], "xpos": [UPOS, XPOS], "feats": [FEATS]}
        needs["morph"] = [FEATS]
        return sorted({FORM, *(column for name in self.values for column in needs.get(name, ()))})

    @cached_property
    def _rows(self) -> _Rows:
        return _Rows(self._row)

    def _row(self, columns: tuple[str, ...]) -> bytes:
        given = dict(zip(self._read, map(canonical, columns), strict=True))
        word = Word(*(given.get(column, "_") for column in (FORM, LEMMA, UPOS, XPOS, FEATS)))
        numbers = array("i")
        for attribute, getter in self._getters.items():
            known = self.numbers[attribute]
            if attribute == "feats":
                found = [known[value] for value in getter(word) if value in known]
                numbers.extend((found + [ABSENT] * self.feats_width)[: self.feats_width])
            else:
                numbers.append(known.get(getter(word)[0], self.unknown[attribute]))
        return numbers.tobytes()

    @cached_property
    def _ends(self) -> tuple[bytes, bytes]:
        return self._special(ROOT_TOKEN), self._special(NO_TOKEN)

    def _special(self, number: int) -> bytes:
        row = [
            number if k == 0 else ABSENT for span in self.columns.values() for k in range(len(span))
        ]
        return array("i", row).tobytes()

    def encode(self, sentences: Sequence[Sentence]) -> np.ndarray:
        """(nodes + 1, width): each sentence's ROOT and words in turn, and a last row for NONE."""
        rows, (root, no_token), row = [], self._ends, self._rows.__getitem__
        columns = [slice(column, None, WIDTH) for column in self._read]
        for sentence in sentences:
            rows.append(root)
            rows += map(row, zip(*map(sentence.cells.__getitem__, columns), strict=False))
        rows.append(no_token)
        return np.frombuffer(bytearray().join(rows), np.intc).reshape(len(rows), self.width)
