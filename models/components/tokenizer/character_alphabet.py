"""Text as rows of the tokenizer's embedding table, one character at a time.

This is four times the work of reading by atoms. It serves small treebanks of long words, those
whose tokens often end inside a run of letters, and all models of format 2.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .characters import CATEGORIES, GAPS, NO_GAP, PASSAGE_END, Characters
from .gold_text import TOKEN_END
from .verdicts import INSIDE_ATOM, UNSEEN, VERDICTS, verdicts_from_counts

# The hashed columns: the character, it with the next, it with the two before, and its atom.
HASHED = 4
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
_POWERS = np.cumprod(np.full(32, _MULTIPLIER))

CutText = tuple[Characters, np.ndarray]  # characters, and their true decisions: (characters, 3)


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


def _frequent_keys(texts: Iterable[Characters], min_count: int) -> np.ndarray:
    columns = [[*hashes.by_character, hashes.atoms] for hashes in map(_hashes, texts)]
    keys, counts = np.unique(np.concatenate(sum(columns, [])), return_counts=True)
    return keys[counts >= min_count]


class CharacterAlphabet(NamedTuple):
    """The characters, n-grams and atoms that training saw. It has the methods of `AtomAlphabet`.

    Attributes:
        keys: Their sorted hashes. Each has a row, after one for the unknown of each hashed column.
        pairs: The sorted hashes of pairs of atoms.
        verdicts: The verdict on each pair.
    """

    keys: np.ndarray
    pairs: np.ndarray
    verdicts: np.ndarray

    context = 20  # steps that are read on either side of those that are decided
    stretch = 160  # steps in a training sequence
    # How often training hides each of the first columns, as a share of the setting `forgetting`.
    forgetting = (0.15, 0.3, 0.6, 1.0)

    @classmethod
    def fit(
        cls,
        texts: Sequence[Characters],
        noisy: Sequence[Characters],
        min_count: int,
        noisy_count: int,
    ) -> "CharacterAlphabet":
        """Collect the keys that are frequent in the treebank's texts, or in their noisy copies."""
        keys = np.union1d(_frequent_keys(texts, min_count), _frequent_keys(noisy, noisy_count))
        return cls(keys, np.zeros(0, np.uint64), np.zeros(0, np.uint8))

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "CharacterAlphabet":
        """Read what `arrays` gave."""
        return cls(*(arrays[name] for name in cls._fields))

    def arrays(self) -> dict[str, np.ndarray]:
        """Give what a model file keeps."""
        return self._asdict()

    @property
    def size(self) -> int:
        """The number of rows in the embedding table."""
        return HASHED + len(self.keys) + len(CATEGORIES) + GAPS + VERDICTS

    def with_verdicts(self, texts: Sequence[CutText]) -> "CharacterAlphabet":
        """Make a copy that also has verdicts on the pairs in these texts. Its own ones stay."""
        if not texts:
            return self
        seen = np.concatenate([_hashes(characters).pairs for characters, _ in texts])
        cut = np.concatenate([true[each.atom_ends, TOKEN_END] for each, true in texts])
        cut, seen = cut[seen != 0], seen[seen != 0]
        pairs, which = np.unique(seen, return_inverse=True)
        verdicts = verdicts_from_counts(np.bincount(which, ~cut), np.bincount(which, cut))
        pairs, first = np.unique(np.concatenate([self.pairs, pairs]), return_index=True)
        return self._replace(pairs=pairs, verdicts=np.concatenate([self.verdicts, verdicts])[first])

    def steps(self, characters: Characters) -> np.ndarray:
        """Give the numbers of the characters at which the network decides: all of them."""
        return np.arange(len(characters.codes))

    def distinct_rows(self, characters: Characters) -> tuple[np.ndarray, np.ndarray]:
        """Give the rows that are summed at each step, and the steps' numbers: all are distinct."""
        hashes = _hashes(characters)
        columns = []
        for unknown_row, keys in enumerate([*hashes.by_character, hashes.atoms]):
            places = _places(self.keys, keys)
            columns.append(np.where(places < 0, unknown_row, HASHED + places))
        columns[-1] = columns[-1].repeat(np.diff(characters.atom_ends, prepend=-1))

        verdicts = np.full(len(characters.codes), INSIDE_ATOM)
        known_then_unseen = np.append(self.verdicts, UNSEEN)
        verdicts[characters.atom_ends] = known_then_unseen[_places(self.pairs, hashes.pairs)]
        start = HASHED + len(self.keys)
        columns.append(start + characters.categories)
        columns.append(start + len(CATEGORIES) + characters.gaps)
        columns.append(start + len(CATEGORIES) + GAPS + verdicts)
        return np.array(columns).T, self.steps(characters)
