"""Numbering the attributes of words."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import count, repeat
from typing import Any

import numpy as np

from ...parser.errors import ArcwiseError, unknown
from ..extras import require
from ..sentences.columns import Columns, SentenceColumns
from ..sentences.dialects import NAMES
from ..sentences.sentence import FORM, PLACE, Sentence
from .attributes import canonical, single_features, source_of, values_of

# Numbers that no value has: an unused column, no token at an address, ROOT, and no label yet.
ABSENT, NO_TOKEN, ROOT_TOKEN, UNKNOWN = range(4)
RESERVED = 4
CACHED_WORDS = 1 << 16
TREEBANK = "treebank"  # an attribute that is the same for all the words of a sentence


class Vocabulary:
    """Turns words into rows of numbers, with a column for each attribute and several for `feats`.

    No two attributes share a number, so one embedding table serves them all.

    Attributes:
        values: The known values of each attribute.
        feats_width: How many columns `feats` has: the most features that a training word had.
        stemmer: The Snowball stemmer that stands in for missing lemmas, if any.
        treebank: The value of the attribute `treebank` for every word. Without one it is absent.
        numbers: For each attribute, the number of each known value.
        unknown: For each attribute, the number of all other values.
        columns: The columns of each attribute.
        size: One more than the highest number.
        width: The number of columns.
        last_read: The rightmost CoNLL-U column that any attribute needs. A word's cells from FORM
            up to that one, with tabs between them, are its *span*, by which it is looked up.
    """

    def __init__(
        self, values: dict[str, list[str]], feats_width: int, stemmer: str = "", treebank: str = ""
    ) -> None:
        self.values, self.feats_width = values, feats_width
        self.stemmer, self.treebank = stemmer, treebank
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
        self.last_read = max(map(source_of, values), key=NAMES.index, default="FORM")
        self.special = np.full((2, self.width), ABSENT, np.intc)  # ROOT's row, and NONE's
        self.special[:, [span.start for span in self.columns.values()]] = [[ROOT_TOKEN], [NO_TOKEN]]
        self.cache: dict[str, bytes] = {}

    @classmethod
    def build(
        cls,
        sentences: Iterable[Sentence],
        attributes: Sequence[str],
        min_count: int = 1,
        stemmer: str = "",
        base: "Vocabulary | None" = None,
    ) -> "Vocabulary":
        """Collect the values that some sentences have.

        Args:
            min_count: How often a value must occur. Once is enough for UPOS and XPOS.
            stemmer: The name of a Snowball stemmer, or an empty string.
            base: A vocabulary whose values are kept, and come first.

        Raises:
            ArcwiseError: If there is no such stemmer.
        """
        if stemmer:
            languages = require("snowballstemmer", "baselines").algorithms()
            if stemmer not in languages:
                raise ArcwiseError(unknown("stemmer", stemmer, languages))
        attributes = [each for each in attributes if each != TREEBANK]
        reader = cls({attribute: [] for attribute in attributes}, 1, stemmer)
        distinct = Counter(SentenceColumns(list(sentences)).spans(reader.last_read))
        words, width = reader._by_column(list(distinct)), base.feats_width if base else 1
        counts: dict[str, Counter[str]] = {attribute: Counter() for attribute in attributes}
        for attribute, counted in counts.items():
            cells = values_of(attribute, words, stemmer)
            for cell, times in zip(cells, distinct.values(), strict=True):
                values = single_features(cell) if attribute == "feats" else [cell]
                width = max(width, len(values))
                for value in values:
                    counted[value] += times
        known = {}
        for attribute, counted in counts.items():
            least = 1 if attribute in ("upos", "xpos") else min_count
            frequent = sorted(value for value, times in counted.items() if times >= least)
            inherited = base.values[attribute] if base else []
            known[attribute] = list(dict.fromkeys(inherited + frequent))
        if not base:
            return cls(known, width, stemmer)
        return cls(
            known | {k: v for k, v in base.values.items() if k not in known},
            width,
            stemmer,
            base.treebank,
        )

    def with_treebanks(self, names: Iterable[str]) -> "Vocabulary":
        """Return a copy that also has a number for each of these treebanks."""
        known = list(dict.fromkeys([*self.values.get(TREEBANK, ()), *names]))
        return Vocabulary(self.values | {TREEBANK: known}, self.feats_width, self.stemmer)

    def for_treebank(self, name: str) -> "Vocabulary":
        """Return a copy that takes all words for those of one treebank. It shares the tables."""
        narrowed = Vocabulary.__new__(Vocabulary)
        vars(narrowed).update(vars(self), treebank=name, cache={})
        return narrowed

    def to_json(self) -> dict[str, Any]:
        """Return the arguments from which this vocabulary can be made again."""
        saved = {"values": self.values, "feats_width": self.feats_width, "stemmer": self.stemmer}
        return saved | ({"treebank": self.treebank} if self.treebank else {})

    def __reduce__(self) -> tuple[Any, ...]:
        return Vocabulary, (self.values, self.feats_width, self.stemmer, self.treebank)

    def _by_column(self, spans: list[str]) -> dict[str, Sequence[str]]:
        """Split the words' spans into their columns, by name."""
        names = NAMES[FORM : PLACE[self.last_read] + 1]
        cells = "\t".join(map(canonical, spans)).split("\t") if spans else []
        return {name: cells[k :: len(names)] for k, name in enumerate(names)}

    def _rows(self, spans: list[str]) -> list[bytes]:
        """The row of each span, as bytes, which are quick to cache and to join."""
        words, rows = self._by_column(spans), np.empty((len(spans), self.width), np.intc)
        for attribute, known in self.numbers.items():
            start = self.columns[attribute].start
            if attribute == TREEBANK:
                rows[:, start] = known.get(self.treebank, ABSENT)
                continue
            values = values_of(attribute, words, self.stemmer)
            if attribute == "feats":
                cells = {cell: k for k, cell in enumerate(set(values))}
                table = np.array([self._feats_row(cell) for cell in cells], np.intc)
                rows[:, start : start + self.feats_width] = table[[cells[each] for each in values]]
            else:
                rows[:, start] = list(map(known.get, values, repeat(self.unknown[attribute])))
        # Each row is viewed as one opaque item, which `tolist` turns into bytes.
        return rows.view(f"V{rows.strides[0]}")[:, 0].tolist()

    def _feats_row(self, cell: str) -> list[int]:
        """The numbers of a FEATS cell's known features, padded or cut to `feats_width`."""
        known = self.numbers["feats"]
        found = [known[value] for value in single_features(cell) if value in known]
        return (found + [ABSENT] * self.feats_width)[: self.feats_width]

    def look_up(self, words: Columns) -> tuple[np.ndarray, np.ndarray]:
        """Number the attributes of many words.

        Returns:
            A row for each distinct word, then one for ROOT and one for NONE: (rows, width). And
            for each word, the position of its row.
        """
        spans, firsts = words.spans(self.last_read), {}
        # One pass in C finds where each word first stood.
        first = np.fromiter(map(firsts.setdefault, spans, count()), int, len(spans))
        kinds = (first == np.arange(len(spans))).cumsum()[first] - 1
        rows = b"".join([*self._cached_rows(firsts), self.special.tobytes()])
        return np.frombuffer(rows, np.intc).reshape(-1, self.width), kinds

    def look_up_one(self, words: Columns) -> np.ndarray:
        """Return a row for ROOT and for each word of a single sentence: (1 + words, width)."""
        rows = [self.special[0].tobytes(), *self._cached_rows(words.spans(self.last_read))]
        return np.frombuffer(b"".join(rows), np.intc).reshape(-1, self.width)

    def _cached_rows(self, spans: Collection[str]) -> Iterable[bytes]:
        # The cache starts afresh when it is full, which is quicker than tracking what is recent.
        cache = self.cache = self.cache if len(self.cache) < CACHED_WORDS else {}
        if new := [span for span in spans if span not in cache]:
            cache.update(zip(new, self._rows(new), strict=True))
        return map(cache.__getitem__, spans)
