"""A view of one word of a sentence. It is made on demand, and holds nothing of its own."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from types import MappingProxyType
from typing import Any, NamedTuple

from ...parser.errors import ArcwiseError
from ...parser.tree import ROOT, Attributes
from .dialects import NAMES

_UNWRITABLE = re.compile(r"[\t\n\r\0\ud800-\udfff]")
_ENHANCED_ARC = re.compile(r"(?:^|\|)([0-9]{1,9}):([^|]+)")


def as_cell(value: Any) -> str:
    """Write a user's value as a cell, with `_` for a missing one."""
    if not isinstance(value, str):
        if value is None or str(value) in ("nan", "<NA>"):  # as pandas has a missing value
            return "_"
        value = str(int(value) if isinstance(value, float) and value.is_integer() else value)
    if found := _UNWRITABLE.search(value):
        kind = "a tab or line break" if found[0].isspace() else "a zero or a lone surrogate"
        raise ArcwiseError(f"{value!r} has {kind}, which no column can")
    return str(value) or "_"


@lru_cache(1 << 12)
def entries(cell: str) -> Mapping[str, str]:
    """Read the `key=value` entries of FEATS or MISC."""
    parts = (part.partition("=") for part in cell.split("|"))
    return MappingProxyType({key: value for key, equals, value in parts if equals})


def enhanced_heads(cell: str, words: int) -> list[tuple[int, str]]:
    """Read each head's ID and label from DEPS, but for empty nodes, in a sentence of `words`."""
    return [(int(head), label) for head, label in _ENHANCED_ARC.findall(cell) if int(head) <= words]


class Dependency(NamedTuple):
    """An enhanced arc into a word. Its `head` is None if it comes from ROOT."""

    head: "Word | None"
    label: str


class _Cell:
    """An attribute of a word that reads and writes one column of its sentence."""

    def __init__(self, name: str) -> None:
        self.name, self.place = name, NAMES.index(name)

    def __get__(self, word: "Word | None", _: type) -> str:
        if word is None:
            return self  # type: ignore[return-value]
        return word.sentence._cells[(word.id - 1) * len(NAMES) + self.place]

    def __set__(self, word: "Word", value: Any) -> None:
        sentence, cell = word.sentence, as_cell(value)
        if sentence.rows:  # its file may lack this column
            sentence.dialect = sentence.dialect.with_columns(self.name)
        sentence.cells[(word.id - 1) * len(NAMES) + self.place] = cell


class Word:
    """One word of a sentence. Its columns are text, and `_` where they are empty.

    Assigning to a column, or to `head`, `features` or `deps`, changes the sentence.

    Attributes:
        sentence: The `Sentence` that it stands in.
        id: Its place in the sentence, from 1.
        form: The word as it is written.
        text: Another name for `form`.
        lemma: Its dictionary form.
        upos: Its universal part-of-speech tag.
        xpos: Its tag in the treebank's own tag set.
        feats: Its morphological features, such as "Number=Plur".
        label: The relation to its head, such as "nsubj".
        deprel: Another name for `label`.
        misc: The column MISC.
    """

    form, lemma, upos, xpos = _Cell("FORM"), _Cell("LEMMA"), _Cell("UPOS"), _Cell("XPOS")
    feats, label, misc = _Cell("FEATS"), _Cell("DEPREL"), _Cell("MISC")
    text, deprel = _Cell("FORM"), _Cell("DEPREL")
    _head, _deps = _Cell("HEAD"), _Cell("DEPS")

    def __init__(self, sentence: Any, number: int) -> None:  # `Sentence` imports this file
        self.sentence, self.id = sentence, number

    def __repr__(self) -> str:
        return f"Word({self.id}, {self.form!r})"

    def __str__(self) -> str:
        return self.form

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Word) and other.sentence is self.sentence and other.id == self.id

    def __hash__(self) -> int:
        return hash((id(self.sentence), self.id))

    @property
    def head(self) -> "Word | None":
        """The word that this one depends on. None for the root, and before parsing.

        It may be set to a word of the same sentence or its ID, or to None or 0 for ROOT.
        """
        cell = self._head
        number = int(cell) if cell.isdecimal() and len(cell) < 10 else 0
        return Word(self.sentence, number) if 0 < number <= len(self.sentence) else None

    @head.setter
    def head(self, head: "Word | int | None") -> None:
        self._head = str(self._id_of_head(head))

    def _id_of_head(self, head: "Word | int | None") -> int:
        number = head.id if isinstance(head, Word) and head.sentence is self.sentence else head
        if number is None:
            return ROOT
        if number == self.id or number not in range(len(self.sentence) + 1):
            raise ArcwiseError(
                f"the head of {self!r} must be another word of its sentence, not {head!r}"
            )
        return int(number)  # type: ignore[arg-type]

    @property
    def deps(self) -> list[Dependency]:
        """Its enhanced arcs as pairs (head, label), from DEPS. Empty nodes are left out."""
        arcs = enhanced_heads(self._deps, len(self.sentence))
        return [Dependency(Word(self.sentence, k) if k else None, label) for k, label in arcs]

    @deps.setter
    def deps(self, arcs: "Iterable[tuple[Word | int | None, str]]") -> None:
        if isinstance(arcs, str):
            raise ArcwiseError(f"deps takes pairs of a head and a label, not {arcs!r}")
        ordered = sorted({(self._id_of_head(head), label) for head, label in arcs})
        self._deps = "|".join(f"{head}:{label}" for head, label in ordered)

    @property
    def features(self) -> Mapping[str, str]:
        """Its morphological features, as a read-only mapping such as `{"Number": "Plur"}`."""
        return entries(self.feats)

    @features.setter
    def features(self, features: Mapping[str, str]) -> None:
        self.feats = "|".join(f"{key}={features[key]}" for key in sorted(features, key=str.lower))

    @property
    def children(self) -> list["Word"]:
        """The words that depend on this one, in the order of the sentence."""
        return [Word(self.sentence, number) for number in self.sentence._dependents[self.id]]

    @property
    def subtree(self) -> list["Word"]:
        """This word and all that hang below it, in the order of the sentence."""
        below, found, agenda = self.sentence._dependents, set[int](), [self.id]
        while agenda:
            if (number := agenda.pop()) not in found:  # a file may have a cycle
                found.add(number)
                agenda += below[number]
        return [Word(self.sentence, number) for number in sorted(found) if number != ROOT]

    @property
    def phrase(self) -> "Phrase":
        """Its `subtree`, as a phrase that has a text."""
        return Phrase(self.subtree, self)

    @property
    def confidence(self) -> float | None:
        """How sure the parser is of this word's arc, from 0 to 1. None before parsing."""
        return self._among(self.sentence.confidences)

    @property
    def start(self) -> int | None:
        """Where its token starts in the running text, if it came from one."""
        return span[0] if (span := self._among(self.sentence.spans)) else None

    @property
    def end(self) -> int | None:
        """Where its token ends: the offset of the character after it."""
        return span[1] if (span := self._among(self.sentence.spans)) else None

    @property
    def span(self) -> tuple[int, int] | None:
        """Its own start and end, as of `'s` in `Maria's`. Those of its token if it has none."""
        return self._among(self.sentence.word_spans)

    def _among(self, values: Sequence[Any] | None) -> Any:
        return values[self.id - 1] if values and self.id != ROOT else None

    def to_dict(self, head: int | None) -> dict[str, Any]:
        """Return the word as a flat record, in which `head` is the given ID."""
        return self.sentence._records(self.id - 1, self.id)[0] | {"head": head}


class Root(Word):
    """The node above a sentence's root, which a search can match. Its ID is 0."""

    form = text = property(lambda _: "ROOT")  # type: ignore[assignment]
    lemma = upos = xpos = feats = misc = property(lambda _: "_")  # type: ignore[assignment]
    label = deprel = _head = _deps = property(lambda _: "_")  # type: ignore[assignment]


class Phrase(list[Word]):
    """A list of some words of one sentence, in order.

    Attributes:
        root: The word that the others depend on.
    """

    def __init__(self, words: Iterable[Word], root: Word) -> None:
        super().__init__(words)
        self.root = root

    def __repr__(self) -> str:
        return f"Phrase({self.text!r})"

    def __str__(self) -> str:
        return self.text

    @property
    def text(self) -> str:
        """The words as they are written, with `…` where others stand between them."""
        return self.root.sentence.text_of([word.id for word in self])

    @property
    def start(self) -> int | None:
        """Where its first word starts in the running text, if it came from one."""
        return span[0] if (span := self[0].span) else None

    @property
    def end(self) -> int | None:
        """Where its last word ends."""
        return span[1] if (span := self[-1].span) else None


class TupleWord(Attributes, Word):  # pyright: ignore[reportIncompatibleVariableOverride, reportIncompatibleMethodOverride]
    """A `Word` that is also the tuple (form, lemma, upos, xpos, feats), as in `Sentence.words`.

    It unpacks, indexes, hashes and compares as that tuple did when the word was made.
    """

    form, lemma, upos, xpos, feats = Word.form, Word.lemma, Word.upos, Word.xpos, Word.feats  # type: ignore[assignment]

    def __init__(self, *cells: str, **named: str) -> None:
        """Leave the cells to the tuple. `of` adds the sentence."""

    @classmethod
    def of(cls, sentence: Any, number: int, cells: Sequence[str]) -> "TupleWord":
        """Make the word with the ID `number`, which has these five cells."""
        word = cls(*cells)
        word.sentence, word.id = sentence, number
        return word

    def _replace(self, **changes: str) -> Attributes:  # pyright: ignore[reportIncompatibleMethodOverride]
        """Return a plain tuple, since a changed word is in no sentence."""
        return Attributes(*self)._replace(**changes)
