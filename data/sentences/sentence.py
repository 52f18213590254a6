"""A sentence that keeps its own lines, so that writing it changes only what was predicted."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any, Generic, TypeVar, overload

from ...parser.errors import ArcwiseError, located
from ...parser.tree import NONE, ROOT, Attributes, Tree, dependents, find_cycle
from .dialects import HEADER, NAMES, STANDARD, Dialect
from .noun_chunks import noun_chunks
from .word import Phrase, TupleWord, Word, as_cell, enhanced_heads

if TYPE_CHECKING:
    import conllu

ID, FORM, LEMMA, UPOS, XPOS, FEATS, HEAD, DEPREL, DEPS, MISC = range(10)
WIDTH = 10
PLACE = {name: column for column, name in enumerate(NAMES)}

_TOKEN_RANGE = re.compile(r"(?:^|\|)TokenRange=([0-9]{1,18}):([0-9]{1,18})(?:\||$)")
_CONFIDENCE = re.compile(r"(?:^|\|)Confidence=([01](?:\.[0-9]+)?)(?:\||$)")
_KEYS = ("id", "form", "lemma", "upos", "xpos", "feats", "head", "label", "deps", "misc")
Span = tuple[int, int]
T = TypeVar("T")


def with_entry(misc: str, key: str, value: str) -> str:
    """Return a MISC cell in which `key` has this value, in place of any old one."""
    kept = [part for part in misc.split("|") if misc != "_" and not part.startswith(f"{key}=")]
    return "|".join([*kept, f"{key}={value}"])


class _derived(Generic[T]):
    """A property that a sentence computes once, and forgets when its cells may have changed."""

    def __init__(self, compute: Callable[["Sentence"], T]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, sentence: "Sentence | None", _: type) -> T:
        if sentence is None:
            return self  # type: ignore[return-value]
        if sentence._known is None:
            sentence._known = {}
        if (name := self.compute.__name__) not in sentence._known:
            sentence._known[name] = self.compute(sentence)
        return sentence._known[name]


class Sentence:
    """A sequence of `Word`s, with the comments and multiword tokens around them.

    Get one from a parser, from `read_conllu`, or from `Sentence.from_words`.

    Attributes:
        source: The name of its file, for messages.
        line: The number of its first line in that file.
        extras: Comments, multiword tokens and empty nodes as written, each with the number of
            words before it.
        dialect: The columns of its file.
        rows: If those are not CoNLL-U's, each word's own cells. A line in `extras` then has its
            own cells after its ten.
    """

    __slots__ = (
        *("_cells", "_confidences", "_known", "_language", "_spans"),
        *("dialect", "extras", "line", "rows", "source"),
    )

    def __init__(
        self,
        cells: list[str],
        extras: Sequence[tuple[int, str]] = (),
        source: str = "<input>",
        line: int | None = None,
    ) -> None:
        self._cells, self.extras, self.source, self.line = cells, extras, source, line
        self._confidences: list[float] | None = None  # while these two are None, MISC is asked
        self._spans: Sequence[Span] | None = None
        self._known: dict[str, Any] | None = None
        self.dialect: Dialect = STANDARD
        self.rows: Sequence[Sequence[str]] = ()
        self._language: str | None = None

    @classmethod
    def from_words(
        cls,
        forms: Iterable[str],
        *,
        lemmas: Iterable[str] | None = None,
        upos: Iterable[str] | None = None,
        xpos: Iterable[str] | None = None,
        feats: Iterable[str] | None = None,
        heads: Iterable[int] | None = None,
        labels: Iterable[str] | None = None,
    ) -> "Sentence":
        """Make a sentence of words, and any columns that are known.

        Args:
            forms: The words.
            lemmas: Their dictionary forms. In each column, None and NaN are empty cells.
            upos: Their universal part-of-speech tags.
            xpos: Their tags in a treebank's own tag set.
            feats: Their features, such as "Case=Nom|Number=Sing".
            heads: The ID of each word's head, counting from 1, with 0 for ROOT.
            labels: The relation of each word to its head.

        Raises:
            ArcwiseError: If a word is empty, a value has a tab or line break, or the columns
                differ in length.

        Examples:
            >>> Sentence.from_words(["Dogs", "bark"], heads=[2, 0]).root
            Word(2, 'bark')
        """
        if not isinstance(forms, Iterable):
            raise ArcwiseError(f"expected a list of words, not {forms!r}")
        forms = list(forms)
        for form in forms:
            if not isinstance(form, str) or not form:
                raise ArcwiseError(f"a word must be a non-empty string, not {form!r}")
        sentence = cls(["_"] * (WIDTH * len(forms)))
        columns = (range(1, len(forms) + 1), forms, lemmas, upos, xpos, feats, heads, labels)
        for column, given in enumerate(columns):
            if given is None:
                continue
            if not isinstance(given, Iterable):
                raise ArcwiseError(f"a column must be a list of values, not {given!r}")
            values = [as_cell(value) for value in given]
            if len(values) != len(forms):
                raise ArcwiseError(f"{len(forms)} words, but {len(values)} values in a column")
            sentence.cells[column::WIDTH] = values
        return sentence

    def __len__(self) -> int:
        return len(self._cells) // WIDTH

    def __iter__(self) -> Iterator[Word]:
        return (Word(self, number) for number in range(1, len(self) + 1))

    @overload
    def __getitem__(self, index: int) -> Word: ...
    @overload
    def __getitem__(self, index: slice) -> list[Word]: ...
    def __getitem__(self, index: int | slice) -> Word | list[Word]:
        """`sentence[0]` is the word with the ID 1."""
        numbers = range(1, len(self) + 1)[index]
        if isinstance(numbers, range):
            return [Word(self, number) for number in numbers]
        return Word(self, numbers)

    def __repr__(self) -> str:
        return f"Sentence({' '.join(self.forms)!r})"

    def copy(self) -> "Sentence":
        """Return a copy whose columns can be changed on their own. It has no confidences."""
        copy = Sentence(self._cells[:], self.extras, self.source, self.line)
        copy._spans, copy.dialect, copy.rows = self._spans, self.dialect, self.rows
        copy._language, copy._confidences = self._language, []
        return copy

    @property
    def cells(self) -> list[str]:
        """The words' ten CoNLL-U columns, end to end."""
        self._known = None  # whoever takes the list may change it
        return self._cells

    @cells.setter
    def cells(self, cells: list[str]) -> None:
        self._cells, self._known = cells, None

    @property
    def confidences(self) -> list[float] | None:
        """How sure the parser is of each word's arc. Before parsing, what MISC says, or None."""
        return self._written_confidences if self._confidences is None else self._confidences or None

    @confidences.setter
    def confidences(self, confidences: list[float] | None) -> None:
        self._confidences = [] if confidences is None else confidences

    @_derived
    def _written_confidences(self) -> list[float] | None:
        found = _in_every(_CONFIDENCE, self.column(MISC))
        return [float(each[1]) for each in found] or None

    @property
    def spans(self) -> Sequence[Span] | None:
        """Where each word's token starts and ends in running text, or None if that is unknown."""
        return self._spans or self._written_spans

    @spans.setter
    def spans(self, spans: Sequence[Span] | None) -> None:
        self._spans, self._known = spans, None

    @_derived
    def _written_spans(self) -> list[Span] | None:
        misc = self.column(MISC)
        for row, words in self._multiword_tokens():
            misc[words.start - 1 : words.stop - 1] = [row[MISC]] * len(words)
        return [(int(each[1]), int(each[2])) for each in _in_every(_TOKEN_RANGE, misc)] or None

    @_derived
    def word_spans(self) -> Sequence[Span] | None:
        """As `spans`, but the words of a multiword token have their own where they spell it."""
        if not self.spans:
            return None
        spans = list(self.spans)
        for row, words in self._multiword_tokens():
            start, end = spans[words[0] - 1]
            if (parts := self._spelled(row[FORM], words)) and end - start == len(row[FORM]):
                edges = accumulate(map(len, parts), initial=start)
                spans[words.start - 1 : words.stop - 1] = pairwise(edges)
        return spans

    def _spelled(self, token: str, words: range) -> list[str] | None:
        """Cut a token into its words, or return None if they do not spell it, as in `du`."""
        forms = [self._cells[(word - 1) * WIDTH + FORM] for word in words]
        edges = list(accumulate(map(len, forms), initial=0))
        if edges[-1] != len(token) or "".join(forms).lower() != token.lower():
            return None
        return [token[start:end] for start, end in pairwise(edges)]

    def column(self, column: int) -> list[str]:
        """Return each word's cell in a column. ID is column 0, and MISC column 9."""
        return self._cells[column::WIDTH]

    def set_column(self, column: int, values: Sequence[str]) -> None:
        """Replace a column, with one value for each word."""
        self.cells[column::WIDTH] = values

    def clear_deps(self) -> None:
        """Empty the enhanced dependencies, and drop the empty nodes that only they use."""
        self.set_column(DEPS, ["_"] * len(self))
        self.extras = [
            (before, line)
            for before, line in self.extras
            if line[0] == "#" or "." not in line.partition("\t")[0]
        ]

    def normalize(self) -> None:
        """Put all its text into Unicode's composed form, NFC. Offsets stay as they are."""
        self.cells = [unicodedata.normalize("NFC", cell) for cell in self.cells]
        self.extras = [(before, unicodedata.normalize("NFC", line)) for before, line in self.extras]

    @property
    def forms(self) -> list[str]:
        """Each word as it is written."""
        return self.column(FORM)

    @property
    def lemmas(self) -> list[str]:
        """Each word's dictionary form."""
        return self.column(LEMMA)

    @property
    def xpos(self) -> list[str]:
        """Each word's tag in the treebank's own tag set."""
        return self.column(XPOS)

    @property
    def upos(self) -> list[str]:
        """Each word's universal part-of-speech tag."""
        return self.column(UPOS)

    @property
    def feats(self) -> list[str]:
        """Each word's morphological features."""
        return self.column(FEATS)

    @property
    def labels(self) -> list[str]:
        """Each word's relation to its head: the column DEPREL."""
        return self.column(DEPREL)

    @property
    def heads(self) -> list[int]:
        """Each word's head: 0 for ROOT, and -1 where the column holds no number."""
        return [
            int(head) if head.isascii() and head.isdigit() and len(head) < 10 else NONE
            for head in self.column(HEAD)
        ]

    @property
    def enhanced_arcs(self) -> list[tuple[int, int, str]]:
        """The arcs in DEPS, as (head's ID, word's ID, label). Empty nodes are left out."""
        cells = enumerate(self.column(DEPS), 1)
        return [(k, word, label) for word, c in cells for k, label in enhanced_heads(c, len(self))]

    def _forest(self) -> Tree:
        """Return the tree unchecked, and without the arcs whose heads are out of range."""
        return Tree.of([head if head <= len(self) else NONE for head in self.heads], self.labels)

    @_derived
    def _dependents(self) -> list[list[int]]:
        return dependents(self._forest().heads)

    @property
    def noun_chunks(self) -> list[Phrase]:
        """Each noun or pronoun, with the modifiers before it and the rest of a name after it."""
        chunks = noun_chunks(self._forest(), self.upos)
        return [Phrase(self[ids[0] - 1 : ids[-1]], self[noun - 1]) for ids, noun in chunks]

    @property
    def words(self) -> list[TupleWord]:
        """Its `Word`s, each of which also unpacks as (form, lemma, upos, xpos, feats)."""
        return [TupleWord.of(self, k, cells) for k, cells in enumerate(self.attributes, 1)]

    @property
    def attributes(self) -> list[Attributes]:
        """What a guide reads of each word, as plain tuples. They are quicker to make than words."""
        return list(map(Attributes, *(self.column(k) for k in (FORM, LEMMA, UPOS, XPOS, FEATS))))

    @property
    def root(self) -> Word | None:
        """The first word that hangs on ROOT."""
        heads = self.heads
        return self[heads.index(ROOT)] if ROOT in heads else None

    @property
    def text(self) -> str:
        """The comment `text`, or else the tokens with the spaces that MISC gives them."""
        if (text := self.comment("text")) is not None:
            return text
        return "".join(form + " " * spaced for form, spaced in self.spaced_tokens()).rstrip(" ")

    @property
    def language(self) -> str | None:
        """The code of the language that it was parsed as, or else its comment `language`."""
        return self._language or self.comment("language")

    @language.setter
    def language(self, code: str | None) -> None:
        self._language = code

    @property
    def rank(self) -> int | None:
        """Its place among the k best trees, from 1. None for an ordinary parse."""
        rank = self.comment("rank") or ""
        return int(rank) if rank.isascii() and rank.isdigit() else None

    @property
    def score(self) -> float | None:
        """The log probability of one of the k best trees."""
        try:
            return float(self.comment("score") or "") if self.rank else None
        except ValueError:
            return None

    def spaced_tokens(self) -> list[tuple[str, bool]]:
        """Return each token, and whether a space follows it."""
        misc = self.column(MISC)
        for row, words in self._multiword_tokens():
            misc[words[-1] - 1] += f"|{row[MISC]}"
        return [(form, "SpaceAfter=No" not in misc[words[-1] - 1]) for form, words in self.tokens()]

    def text_of(self, ids: Sequence[int]) -> str:
        """Return some words as they are written, with `…` where others stand between them.

        Args:
            ids: Those of the words, in order.
        """
        parts, previous, wanted, written = [], None, set(ids), self._shares_of_text
        for word in ids:
            if previous and word != previous + 1:
                parts[-1] = parts[-1].rstrip(" ") + " … "
            text, needs = written[word - 1]
            whole = not needs or wanted.issuperset(needs)
            parts.append(text if whole else self[word - 1].form + " ")
            previous = word
        return "".join(parts).rstrip(" ")

    @_derived
    def _shares_of_text(self) -> list[tuple[str, Sequence[int]]]:
        """Each word's share of the text, and the words without which that would be wrong."""
        written: list[tuple[str, Sequence[int]]] = []
        for (token, words), (_, spaced) in zip(self.tokens(), self.spaced_tokens(), strict=True):
            parts = [token] if len(words) == 1 else self._spelled(token, words)
            needs, parts = ((), parts) if parts else (words, [""] * (len(words) - 1) + [token])
            parts[-1] += " " * spaced
            written += [(part, needs) for part in parts]
        return written

    def to_dicts(self) -> list[dict[str, Any]]:
        """Return a flat record for each word, for `json` or pandas. `head` is an ID, or 0."""
        return self._records(0, len(self))

    def _records(self, start: int, stop: int) -> list[dict[str, Any]]:
        unknown = [(None, None)] * len(self)
        spans, own, heads = self.spans or unknown, self.word_spans or unknown, self.heads
        confidences, records = self.confidences or [None] * len(self), []
        for k in range(start, stop):
            record: dict[str, Any] = dict(zip(_KEYS, self._cells[k * WIDTH : (k + 1) * WIDTH]))  # noqa: B905
            record["id"], record["head"] = k + 1, None if heads[k] == NONE else heads[k]
            record["confidence"] = confidences[k]
            record["start"], record["end"] = spans[k]
            record["word_start"], record["word_end"] = own[k]
            if self.rows:
                record = record | self.dialect.others(self.rows[k]) | record
            records.append(record)
        return records

    def _multiword_tokens(self) -> Iterator[tuple[list[str], range]]:
        """Yield the cells of each multiword token, and the IDs of its words."""
        for before, line in self.extras:
            if line[0] != "#" and "-" in (row := line.split("\t"))[ID]:
                yield row, range(before + 1, int(row[ID].partition("-")[2]) + 1)

    def tokens(self) -> list[tuple[str, range]]:
        """Return the tokens as written, each with the IDs of the words that it holds."""
        multiword = {ids[0]: (row[FORM], ids[-1]) for row, ids in self._multiword_tokens()}
        tokens, forms, first = [], self.forms, 1
        while first <= len(forms):
            form, last = multiword.get(first, (forms[first - 1], first))
            tokens.append((form, range(first, last + 1)))
            first = last + 1
        return tokens

    def comment(self, key: str) -> str | None:
        """Return the value of the comment `# key = value`, or None if there is none."""
        for _, line in self.extras:
            name, equals, value = line[1:].partition("=")
            if line.startswith("#") and equals and name.strip() == key:
                return value.strip()
        return None

    def set_comment(self, key: str, value: str) -> None:
        """Put `# key = value` after the other comments, in place of any with that key."""
        old = re.compile(rf"#\s*{re.escape(key)}\s*=")
        extras = [extra for extra in self.extras if not old.match(extra[1])]
        place = sum(not before and line[0] == "#" for before, line in extras)
        if self.line and not self._spans:  # so that `line_of` still finds the words
            self.line -= 1 + len(extras) - len(self.extras)
        self.extras = [*extras[:place], (0, f"# {key} = {value}"), *extras[place:]]

    def error(self, cause: str, word: int = 1) -> ArcwiseError:
        """Make an error that names the file and the line of the word with the ID `word`."""
        return ArcwiseError(located(self.source, self.line_of(word), cause))

    def line_of(self, word: int) -> int:
        """Return the line of its file on which the word with this ID stands, or 0."""
        if self.line is None or self._spans:  # all of a sentence of plain text is on one line
            return self.line or 0
        return self.line + word - 1 + sum(before < word for before, _ in self.extras)

    def tree(self, partial: bool = False) -> Tree:
        """Return the heads and labels as a checked tree.

        Args:
            partial: Whether a word may have `_` for its head.

        Raises:
            ArcwiseError: If a head is missing or out of range, or the heads form a cycle.
        """
        tree = Tree.of(self.heads, self.labels)
        for word, written in enumerate(self.column(HEAD), 1):
            if written == "_":
                if not partial:
                    raise self.error("HEAD is '_', but this file needs a tree", word)
            elif not 0 <= tree.heads[word] <= len(self):
                raise self.error(f"HEAD {written!r} is not a number from 0 to {len(self)}", word)
        if (word := find_cycle(tree.heads)) is not None:
            raise self.error(f"word {word} is its own ancestor: the heads form a cycle", word)
        return tree

    def to_conllu(self) -> str:
        """Return its lines, in the columns of its file, and the blank line that ends it."""
        return self._lines(self.dialect)

    def _lines(self, dialect: Dialect) -> str:
        """Write the sentence in the columns of a dialect."""
        rows: Iterable[Sequence[str]] = zip(*(self.column(k) for k in range(WIDTH)), strict=True)
        extras = self.extras
        if self.rows:
            pairs = zip(rows, self.rows, strict=True)
            rows = [_written(dialect, cells, row) for cells, row in pairs]
            extras = [(before, _written_extra(dialect, line)) for before, line in extras]
        lines = list(map("\t".join, rows))
        for before, line in reversed(extras):
            lines.insert(before, line)
        return "\n".join(lines) + "\n\n" if lines else ""

    def to_tokenlist(self) -> "conllu.TokenList":
        """Return the sentence as the `conllu` package holds it."""
        from conllu.parser import DEFAULT_FIELDS, parse_token_and_metadata

        # The package splits a column at two spaces, so they are hidden from it.
        lines = self._lines(STANDARD).split("\n")
        hidden = "\n".join(line if line[:1] == "#" else line.replace("  ", " \0") for line in lines)
        tokens = parse_token_and_metadata(hidden, DEFAULT_FIELDS)
        for token in tokens:
            for name in ("form", "lemma"):
                token[name] = token[name].replace("\0", " ")
        return tokens


def _in_every(entry: re.Pattern[str], cells: Iterable[str]) -> list[re.Match[str]]:
    """Find an entry in each cell of MISC, or return nothing if one lacks it."""
    found = []
    for cell in cells:
        if not (match := entry.search(cell)):
            return []
        found.append(match)
    return found


def _written(dialect: Dialect, cells: Sequence[str], row: Sequence[str]) -> Sequence[str]:
    """Return a word's cells in a dialect. `row` is how its file had them."""
    return cells if dialect == STANDARD else dialect.write(cells, row)


def _written_extra(dialect: Dialect, line: str) -> str:
    """Return a comment, multiword token or empty node as a dialect writes it."""
    if line[0] == "#":
        return dialect.header if HEADER.match(line) else line
    cells = line.split("\t")
    return "\t".join(_written(dialect, cells[:WIDTH], cells[WIDTH:]))
