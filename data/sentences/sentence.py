"""A sentence that keeps its own lines, so that writing it changes only what was predicted."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, overload

from ...parser.errors import ArcwiseError, located
from ...parser.tree import NONE, ROOT, Tree, find_cycle
from ...parser.tree import Word as Attributes
from .dialects import HEADER, NAMES, STANDARD, Dialect
from .word import Word

if TYPE_CHECKING:
    import conllu

ID, FORM, LEMMA, UPOS, XPOS, FEATS, HEAD, DEPREL, DEPS, MISC = range(10)
WIDTH = 10
PLACE = {name: column for column, name in enumerate(NAMES)}


_UNWRITABLE = re.compile(r"[\t\n\r\0\ud800-\udfff]")


def _cell(value: Any) -> str:
    if not isinstance(value, str):
        if value is None or str(value) in ("nan", "<NA>"):  # as pandas has a missing value
            return "_"
        value = str(int(value) if isinstance(value, float) and value.is_integer() else value)
    if found := _UNWRITABLE.search(value):
        kind = "a tab or line break" if found[0].isspace() else "a zero or a lone surrogate"
        raise ArcwiseError(f"{value!r} has {kind}, which no column can")
    return str(value) or "_"


def with_entry(misc: str, key: str, value: str) -> str:
    """A MISC cell in which `key` has this value."""
    kept = [part for part in misc.split("|") if misc != "_" and not part.startswith(f"{key}=")]
    return "|".join([*kept, f"{key}={value}"])


class Sentence:
    """A sequence of `Word`s, kept as ten columns each, and the lines around them.

    `cells` holds the words' columns end to end. `extras` holds comments, multiword tokens and
    empty nodes as written, each with the number of words before it. If the file had other
    columns, `rows` has each word's own, and a line in `extras` has them after its ten.
    """

    __slots__ = ("cells", "confidences", "dialect", "extras", "line", "rows", "source", "spans")

    def __init__(
        self,
        cells: list[str],
        extras: Sequence[tuple[int, str]] = (),
        source: str = "<input>",
        line: int | None = None,
    ) -> None:
        self.cells, self.extras, self.source, self.line = cells, extras, source, line
        self.confidences: list[float] | None = None  # of each word's arc, once parsed
        self.spans: Sequence[tuple[int, int]] | None = None  # of each word, in running text
        self.dialect: Dialect = STANDARD
        self.rows: Sequence[Sequence[str]] = ()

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
            values = [_cell(value) for value in given]
            if len(values) != len(forms):
                raise ArcwiseError(f"{len(forms)} words, but {len(values)} values in a column")
            sentence.cells[column::WIDTH] = values
        return sentence

    def __len__(self) -> int:
        return len(self.cells) // WIDTH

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
        copy = Sentence(self.cells[:], self.extras, self.source, self.line)
        copy.spans, copy.dialect, copy.rows = self.spans, self.dialect, self.rows
        return copy

    def column(self, column: int) -> list[str]:
        return self.cells[column::WIDTH]

    def set_column(self, column: int, values: Sequence[str]) -> None:
        self.cells[column::WIDTH] = values

    def clear_deps(self) -> None:
        """Empty the enhanced dependencies, and drop the empty nodes that only they use."""
        self.set_column(DEPS, ["_"] * len(self))
        self.extras = [
            (before, line)
            for before, line in self.extras
            if line[0] == "#" or "." not in line.partition("\t")[0]
        ]

    @property
    def forms(self) -> list[str]:
        return self.column(FORM)

    @property
    def upos(self) -> list[str]:
        return self.column(UPOS)

    @property
    def feats(self) -> list[str]:
        return self.column(FEATS)

    @property
    def labels(self) -> list[str]:
        return self.column(DEPREL)

    @property
    def heads(self) -> list[int]:
        """Each word's head: 0 for ROOT, and -1 where the column holds no number."""
        return [
            int(head) if head.isascii() and head.isdigit() and len(head) < 10 else NONE
            for head in self.column(HEAD)
        ]

    @property
    def words(self) -> list[Attributes]:
        """Plain tuples of what a guide reads. The sentence itself has the `Word`s."""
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
    def rank(self) -> int | None:
        """Among the k best trees, from 1."""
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
        """Each token, and whether a space follows it."""
        misc = self.column(MISC)
        for _, line in self.extras:
            if line[0] != "#" and "-" in (row := line.split("\t"))[ID]:
                misc[int(row[ID].partition("-")[2]) - 1] += f"|{row[MISC]}"
        return [(form, "SpaceAfter=No" not in misc[words[-1] - 1]) for form, words in self.tokens()]

    def to_dicts(self) -> list[dict[str, Any]]:
        """A flat record for each word, for `json` or pandas. `head` is an ID, and 0 for ROOT."""
        heads = [None if head == NONE else head for head in self.heads]
        return [word.to_dict(head) for word, head in zip(self, heads, strict=True)]

    def tokens(self) -> list[tuple[str, range]]:
        """The tokens as written, each with the numbers of the words that it holds."""
        multiword = {}
        for before, line in self.extras:
            if line[0] != "#" and "-" in (row := line.split("\t"))[ID]:
                multiword[before + 1] = row[FORM], int(row[ID].partition("-")[2])
        tokens, forms, first = [], self.forms, 1
        while first <= len(forms):
            form, last = multiword.get(first, (forms[first - 1], first))
            tokens.append((form, range(first, last + 1)))
            first = last + 1
        return tokens

    def comment(self, key: str) -> str | None:
        """The value of the comment `# key = value`."""
        for _, line in self.extras:
            name, equals, value = line[1:].partition("=")
            if line.startswith("#") and equals and name.strip() == key:
                return value.strip()
        return None

    def error(self, cause: str, word: int = 1) -> ArcwiseError:
        """An error at the line of one of the words."""
        return ArcwiseError(located(self.source, self.line_of(word), cause))

    def line_of(self, word: int) -> int:
        """In its file, or 0."""
        if self.line is None or self.spans:  # all of a sentence of plain text is on one line
            return self.line or 0
        return self.line + word - 1 + sum(before < word for before, _ in self.extras)

    def tree(self, partial: bool = False) -> Tree:
        """The annotated tree, checked. With `partial`, words may have `_` for a head."""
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
        """The sentence's lines, in the columns of its file, and the blank line that ends it."""
        return self._lines(self.dialect)

    def _lines(self, dialect: Dialect) -> str:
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
        from conllu.parser import DEFAULT_FIELDS, parse_token_and_metadata

        # The package splits a column at two spaces, so they are hidden from it.
        lines = self._lines(STANDARD).split("\n")
        hidden = "\n".join(line if line[:1] == "#" else line.replace("  ", " \0") for line in lines)
        tokens = parse_token_and_metadata(hidden, DEFAULT_FIELDS)
        for token in tokens:
            for name in ("form", "lemma"):
                token[name] = token[name].replace("\0", " ")
        return tokens

    def _repr_html_(self) -> str:
        from ..drawing.svg import draw_svg  # a notebook's hook: the one import that points upwards

        return draw_svg(self)


def _written(dialect: Dialect, cells: Sequence[str], row: Sequence[str]) -> Sequence[str]:
    return cells if dialect == STANDARD else dialect.write(cells, row)


def _written_extra(dialect: Dialect, line: str) -> str:
    if line[0] == "#":
        return dialect.header if HEADER.match(line) else line
    cells = line.split("\t")
    return "\t".join(_written(dialect, cells[:WIDTH], cells[WIDTH:]))
