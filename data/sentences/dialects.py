"""The columns of a treebank file: CoNLL-U's ten, or others that are mapped onto those."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ...parser.errors import ArcwiseError

NAMES = ("ID", "FORM", "LEMMA", "UPOS", "XPOS", "FEATS", "HEAD", "DEPREL", "DEPS", "MISC")
HEADER = re.compile(r'^ *"?#\s*global\.columns\s*=([^\n"]*)', re.MULTILINE)
_ROW = re.compile(r"^ *[0-9]+ *\t.*", re.MULTILINE)
SAMPLE = 20_000  # characters


@dataclass(frozen=True)
class Dialect:
    """The columns that a treebank file has, and how they map onto CoNLL-U's."""

    names: tuple[str, ...]
    declared: bool = False  # by a `global.columns` comment, as in CoNLL-U Plus
    open_ended: bool = False  # CoNLL-2009 has one more column for each predicate
    stand_ins: tuple[tuple[str, str], ...] = ()  # a column, and the one read where it is `_`

    @cached_property
    def places(self) -> list[int | None]:
        """Where each of CoNLL-U's ten columns stands in this dialect, or None."""
        return [self.names.index(name) if name in self.names else None for name in NAMES]

    @property
    def header(self) -> str:
        """The comment that declares these columns in CoNLL-U Plus."""
        return f"# global.columns = {' '.join(self.names)}"

    def read(self, row: Sequence[str]) -> list[str]:
        """Return the ten CoNLL-U columns of a row in this dialect."""
        cells = ["_" if place is None else row[place] for place in self.places]
        for name, other in self.stand_ins:
            if cells[NAMES.index(name)] == "_":
                cells[NAMES.index(name)] = row[self.names.index(other)]
        return cells

    def write(self, cells: Sequence[str], row: Sequence[str]) -> list[str]:
        """Return `row` again, with those of the ten `cells` that have changed since it was read."""
        row = [*row, *["_"] * (len(self.names) - len(row))]
        for place, old, new in zip(self.places, self.read(row), cells, strict=True):
            if place is not None and new != old:
                row[place] = new
        return row

    def others(self, row: Sequence[str]) -> dict[str, str]:
        """Return the cells of a row that CoNLL-U has no column for, by name."""
        names = [*self.names, *(f"APRED{k}" for k in range(1, len(row) - len(self.names) + 1))]
        return {name: cell for name, cell in zip(names, row, strict=False) if name not in NAMES}

    def with_columns(self, *names: str) -> "Dialect":
        """Return this dialect with any of these columns that it lacks, at the end.

        Raises:
            ArcwiseError: If one is lacking, and the format cannot declare another column.
        """
        if not (new := [name for name in names if name not in self.names]):
            return self
        if not self.declared:
            raise ArcwiseError(f"this format has no {new[0]} column; write JSON Lines instead")
        return Dialect((*self.names, *new), declared=True)


STANDARD = Dialect(NAMES)
EIGHT_COLUMNS = Dialect(NAMES[:8])
CONLL_2009 = Dialect(
    (
        *("ID", "FORM", "LEMMA", "PLEMMA", "UPOS", "PPOS", "FEATS", "PFEAT"),
        *("HEAD", "PHEAD", "DEPREL", "PDEPREL", "FILLPRED"),
    ),
    open_ended=True,
    stand_ins=(("LEMMA", "PLEMMA"), ("UPOS", "PPOS"), ("FEATS", "PFEAT")),
)


def declared(listing: str) -> Dialect:
    """Make the dialect that a file declares after `global.columns =`.

    Raises:
        ArcwiseError: If FORM is missing, or a column stands twice.
    """
    names = tuple(name.upper() if name.upper() in NAMES else name for name in listing.split())
    if "FORM" not in names:
        raise ArcwiseError("global.columns has no FORM")
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ArcwiseError(f"global.columns has {twice[0]} twice")
    return STANDARD if names == NAMES else Dialect(names, declared=True)


def guessed(text: str) -> Dialect:
    """Choose the dialect that most of the first rows have, so a damaged one is refused alone."""

    def is_head(cell: str) -> bool:
        return cell.strip() == "_" or cell.strip().isdigit()

    votes = Counter({STANDARD: 0})
    for line in _ROW.findall(text[:SAMPLE]):
        row = line.rstrip().split("\t")
        if len(row) == 8 and line.count("\t") != 9 and is_head(row[6]):
            votes[EIGHT_COLUMNS] += 1
        elif len(row) >= 13 and is_head(row[8]) and is_head(row[9]) and not row[6].isdigit():
            votes[CONLL_2009] += 1
        else:
            votes[STANDARD] += 1
    return votes.most_common(1)[0][0]
