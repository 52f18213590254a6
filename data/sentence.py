"""A sentence that keeps its own lines, so that writing it changes only what was predicted."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..parser.errors import ArcwiseError, located
from ..parser.tree import NONE, Tree, Word, find_cycle

if TYPE_CHECKING:
    import conllu

ID, FORM, LEMMA, UPOS, XPOS, FEATS, HEAD, DEPREL, DEPS, MISC = range(10)
WIDTH = 10
NAMES = ("ID", "FORM", "LEMMA", "UPOS", "XPOS", "FEATS", "HEAD", "DEPREL", "DEPS", "MISC")
PLACE = {name: column for column, name in enumerate(NAMES)}


def with_entry(misc: str, key: str, value: str) -> str:
    """A MISC cell in which `key` has this value."""
    kept = [part for part in misc.split("|") if misc != "_" and not part.startswith(f"{key}=")]
    return "|".join([*kept, f"{key}={value}"])


class Sentence:
    """The words of a sentence, ten columns each, and the lines around them.

    `cells` holds the words' columns end to end. `extras` holds comments, multiword tokens and
    empty nodes as written, each with the number of words before it.
    """

    __slots__ = ("cells", "confidences", "extras", "line", "source")

    def __init__(
        self,
        cells: list[str],
        extras: Sequence[tuple[int, str]] = (),
        source: str = "<input>",
        line: int | None = None,
    ) -> None:
        self.cells, self.extras, self.source, self.line = cells, extras, source, line
        self.confidences: list[float] | None = None  # of each word's arc, once parsed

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
        forms = list(forms)
        for form in forms:
            if not isinstance(form, str) or not form:
                raise ArcwiseError(f"a word must be a non-empty string, not {form!r}")
        sentence = cls(["_"] * (WIDTH * len(forms)))
        columns = (range(1, len(forms) + 1), forms, lemmas, upos, xpos, feats, heads, labels)
        for column, given in enumerate(columns):
            if given is None:
                continue
            values = ["_" if value in (None, "") else str(value) for value in given]
            if len(values) != len(forms):
                raise ArcwiseError(f"{len(forms)} words, but {len(values)} values in a column")
            for value in values:
                if "\t" in value or "\n" in value or "\r" in value:
                    raise ArcwiseError(f"{value!r} has a tab or line break, which no column can")
            sentence.cells[column::WIDTH] = values
        return sentence

    @classmethod
    def copy_of(cls, item: "Sentence | Iterable[str]") -> "Sentence":
        """A new sentence from another, or from a list of words."""
        return item.copy() if isinstance(item, Sentence) else cls.from_words(item)

    def __len__(self) -> int:
        return len(self.cells) // WIDTH

    def __repr__(self) -> str:
        return f"Sentence({' '.join(self.forms)!r})"

    def copy(self) -> "Sentence":
        return Sentence(self.cells[:], self.extras, self.source, self.line)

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
    def words(self) -> list[Word]:
        return list(map(Word, *(self.column(k) for k in (FORM, LEMMA, UPOS, XPOS, FEATS))))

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
        offset = word - 1 + sum(before < word for before, _ in self.extras)
        return ArcwiseError(
            located(self.source, 0 if self.line is None else self.line + offset, cause)
        )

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
        """The sentence's lines, and the blank line that ends it."""
        lines = list(map("\t".join, zip(*[iter(self.cells)] * WIDTH, strict=False)))
        for before, line in reversed(self.extras):
            lines.insert(before, line)
        return "\n".join(lines) + "\n\n"

    def to_tokenlist(self) -> "conllu.TokenList":
        from conllu.parser import DEFAULT_FIELDS, parse_token_and_metadata

        # The package splits a column at two spaces, so they are hidden from it.
        lines = self.to_conllu().split("\n")
        hidden = "\n".join(line if line[:1] == "#" else line.replace("  ", " \0") for line in lines)
        tokens = parse_token_and_metadata(hidden, DEFAULT_FIELDS)
        for token in tokens:
            for name in ("form", "lemma"):
                token[name] = token[name].replace("\0", " ")
        return tokens

    def _repr_html_(self) -> str:
        from .drawing.svg import draw_svg  # a notebook's hook: the one import that points upwards

        return draw_svg(self)
