"""Text as rows of the tokenizer's embedding table, one character at a time.

This is four times the work of reading by atoms. It serves treebanks whose tokens often end inside a
run of letters, and all models of format 2.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .characters import CATEGORIES, GAPS, NO_GAP, PASSAGE_END, Characters
from .counts import COUNT_CLASSES, INSIDE_ATOM, UNSEEN, CountClasses, Counts
from .gold_text import TOKEN_END, Labelled

# The hashed columns: the character, it with the next, it with the two before, and its atom.
HASHED = 4
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
_POWERS = np.cumprod(np.full(32, _MULTIPLIER))


def _mixed(*values: np.ndarray | int) -> np.ndarray:
    """Hash several arrays together, item by item."""
    total = np.zeros(1, np.uint64)
    for value in values:
        total = total ^ (total >> np.uint64(29)) ^ np.asarray(value).astype(np.uint64)
        total = total * _MULTIPLIER
    return total


class _Hashes(NamedTuple):
    by_character: list[np.ndarray]  # the first three hashed columns
    atoms: np.ndarray
    pairs: np.ndarray  # of each atom with the next, and 0 at a passage's end


def _hashes(characters: Characters) -> _Hashes:
    lower, spaced, atom_ends = characters.lower, characters.gaps != NO_GAP, characters.atom_ends
    following = np.where(spaced, 0, np.roll(lower, -1))
    before = np.roll(np.where(spaced, 0, lower), 1)
    earlier = np.roll(before, 1) * (before != 0)
    by_character = [
        _mixed(0, characters.codes),
        _mixed(1, lower, following),
        _mixed(2, earlier, before, lower),
    ]
    sizes = np.diff(atom_ends, prepend=-1)
    starts = atom_ends - sizes + 1
    depth = np.minimum(np.arange(len(lower)) - starts.repeat(sizes), len(_POWERS) - 1)
    atoms = _mixed(3, np.add.reduceat(_mixed(lower) * _POWERS[depth], starts))
    pairs = _mixed(atoms, spaced[atom_ends], np.roll(atoms, -1))
    pairs[characters.gaps[atom_ends] == PASSAGE_END] = 0
    return _Hashes(by_character, atoms, pairs)


def _places(known: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Find each key's place among the sorted `known` ones, or -1."""
    if not len(known):
        return np.full(len(keys), -1)
    places = np.minimum(np.searchsorted(known, keys), len(known) - 1)
    return np.where(known[places] == keys, places, -1)


class CharacterAlphabet(NamedTuple):
    """The characters, n-grams and atoms that training saw. It has the methods of `AtomAlphabet`.

    Attributes:
        keys: Their sorted hashes. Each has a row, after one for the unknown of each hashed column.
        pairs: The sorted hashes of pairs of atoms.
        classes: The class of each pair's counts.
    """

    keys: np.ndarray
    pairs: np.ndarray
    classes: np.ndarray

    context = 20  # steps that are read on either side of those that are decided
    example_steps = 160
    # How often training hides each of the first columns, as a share of the setting `forgetting`.
    forgetting = (0.15, 0.3, 0.6, 1.0)

    @classmethod
    def of(cls, keys: Iterable[int]) -> "CharacterAlphabet":
        """Make one that has rows for these hashes, and no counts."""
        return cls(np.array(sorted(keys), np.uint64), np.zeros(0, np.uint64), np.zeros(0, np.uint8))

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "CharacterAlphabet":
        return cls(arrays["keys"], arrays["pairs"], arrays["verdicts"])

    def shared_arrays(self) -> dict[str, np.ndarray]:
        return {"keys": self.keys}

    def own_arrays(self) -> dict[str, np.ndarray]:
        return {"pairs": self.pairs, "verdicts": self.classes}

    @property
    def size(self) -> int:
        return HASHED + len(self.keys) + len(CATEGORIES) + GAPS + COUNT_CLASSES

    @property
    def counts(self) -> CountClasses:
        return dict(zip(self.pairs.tolist(), self.classes.tolist(), strict=True))

    def with_counts(self, counts: CountClasses) -> "CharacterAlphabet":
        pairs, classes = np.fromiter(counts, np.uint64), np.fromiter(counts.values(), np.uint8)
        order = pairs.argsort()
        return self._replace(pairs=pairs[order], classes=classes[order])

    def count_features(self, texts: Sequence[Characters]) -> Counter[int]:
        columns = [[*hashes.by_character, hashes.atoms] for hashes in map(_hashes, texts)]
        return Counter(np.concatenate(sum(columns, [])).tolist())

    def count_pairs(self, text: Labelled) -> Counts:
        characters, decisions = text
        pairs, joined = _hashes(characters).pairs, decisions[characters.atom_ends, TOKEN_END] == 0
        return Counts(Counter(pairs[pairs != 0].tolist()), Counter(pairs[joined].tolist()))

    def steps(self, characters: Characters) -> np.ndarray:
        return np.arange(len(characters.codes))

    def distinct_rows(self, characters: Characters) -> tuple[np.ndarray, np.ndarray]:
        hashes = _hashes(characters)
        columns = []
        for unknown_row, keys in enumerate([*hashes.by_character, hashes.atoms]):
            places = _places(self.keys, keys)
            columns.append(np.where(places < 0, unknown_row, HASHED + places))
        columns[-1] = columns[-1].repeat(np.diff(characters.atom_ends, prepend=-1))

        classes = np.full(len(characters.codes), INSIDE_ATOM)
        known_then_unseen = np.append(self.classes, UNSEEN)
        classes[characters.atom_ends] = known_then_unseen[_places(self.pairs, hashes.pairs)]
        start = HASHED + len(self.keys)
        columns.append(start + characters.categories)
        columns.append(start + len(CATEGORIES) + characters.gaps)
        columns.append(start + len(CATEGORIES) + GAPS + classes)
        return np.array(columns).T, self.steps(characters)
