"""A view of one word of a sentence. It is made on demand, and holds nothing of its own."""

from collections.abc import Sequence
from typing import Any, Protocol

from ...parser.tree import Attributes, dependents
from .dialects import NAMES, Dialect


class _Sentence(Protocol):
    """What a word needs of its sentence. `Sentence` itself imports this file."""

    cells: list[str]
    confidences: list[float] | None
    spans: Sequence[tuple[int, int]] | None
    dialect: Dialect
    rows: Sequence[Sequence[str]]

    @property
    def heads(self) -> list[int]: ...


class _Cell:
    """An attribute of a word that reads one column of its sentence."""

    def __init__(self, name: str) -> None:
        self.place = NAMES.index(name)

    def __get__(self, word: "Word | None", _: type) -> str:
        if word is None:
            return self  # type: ignore[return-value]
        return word.sentence.cells[(word.id - 1) * len(NAMES) + self.place]


class Word:
    """One word of a sentence. Its columns are text, and `_` where they are empty.

    Attributes:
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

    def __init__(self, sentence: _Sentence, number: int) -> None:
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
        """The word that this one depends on. None for the root, and before parsing."""
        words = len(self.sentence.cells) // len(NAMES)
        number = int(self._head) if self._head.isdecimal() and len(self._head) < 10 else 0
        return Word(self.sentence, number) if 0 < number <= words else None

    @property
    def children(self) -> list["Word"]:
        """The words that depend on this one, in the order of the sentence."""
        heads = enumerate(self.sentence.heads, 1)
        return [Word(self.sentence, number) for number, head in heads if head == self.id]

    @property
    def subtree(self) -> list["Word"]:
        """This word and all that hang below it, in the order of the sentence."""
        heads = self.sentence.heads
        below = dependents([-1, *(head if head <= len(heads) else -1 for head in heads)])
        found, agenda = set[int](), [self.id]
        while agenda:
            if (number := agenda.pop()) not in found:  # a file may have a cycle
                found.add(number)
                agenda += below[number]
        return [Word(self.sentence, number) for number in sorted(found)]

    @property
    def confidence(self) -> float | None:
        """How sure the parser is of this word's arc, from 0 to 1. None before parsing."""
        return self.sentence.confidences[self.id - 1] if self.sentence.confidences else None

    @property
    def start(self) -> int | None:
        """Where its token starts in the running text, if it came from one."""
        return self.sentence.spans[self.id - 1][0] if self.sentence.spans else None

    @property
    def end(self) -> int | None:
        """Where its token ends: the offset of the character after it."""
        return self.sentence.spans[self.id - 1][1] if self.sentence.spans else None

    def to_dict(self, head: int | None) -> dict[str, Any]:
        """Return the word as a flat record, in which `head` is the given ID."""
        record = {
            name: getattr(self, name) for name in ("id", "form", "lemma", "upos", "xpos", "feats")
        }
        record |= {"head": head, "label": self.label, "deps": self._deps, "misc": self.misc}
        record |= {"confidence": self.confidence, "start": self.start, "end": self.end}
        if rows := self.sentence.rows:
            record = record | self.sentence.dialect.others(rows[self.id - 1]) | record
        return record


class TupleWord(Attributes, Word):  # pyright: ignore[reportIncompatibleVariableOverride, reportIncompatibleMethodOverride]
    """A `Word` that is also the tuple (form, lemma, upos, xpos, feats), as in `Sentence.words`.

    It unpacks, indexes, hashes and compares with other tuples as that tuple does.
    """

    def __init__(self, *cells: str, **named: str) -> None:
        """Leave the cells to the tuple. `of` adds the sentence."""

    @classmethod
    def of(cls, sentence: _Sentence, number: int, cells: Sequence[str]) -> "TupleWord":
        """Make the word with the ID `number`, which has these five cells."""
        word = cls(*cells)
        word.sentence, word.id = sentence, number
        return word

    def _replace(self, **changes: str) -> Attributes:  # pyright: ignore[reportIncompatibleMethodOverride]
        """Return a plain tuple, since a changed word is in no sentence."""
        return Attributes(*self)._replace(**changes)
