"""Text as rows of the tokenizer's embedding table, one atom at a time.

Nearly all treebanks end a token only where an atom ends, so the network need not run anywhere else.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import compress

import numpy as np

from ....data.features.attributes import canonical
from ...spec.packing import packed, unpacked
from .characters import CATEGORIES, GAPS, NO_GAP, PASSAGE_END, Characters, character_class
from .counts import COUNT_CLASSES, UNSEEN, CountClasses, Counts
from .gold_text import MULTIWORD, TOKEN_END, Labelled
from .orthography import UNCLASSED, Orthography

# What is read of an atom, each with how often training hides it, as a share of `forgetting`.
FEATURES = {
    "lower": 1.0,
    "prefix3": 0.6,
    "suffix1": 0.15,
    "suffix2": 0.3,
    "suffix3": 0.45,
    "suffix4": 0.6,
    "suffix6": 0.8,
    "shape": 0.0,
    "length": 0.0,
    "opening": 0.4,
    "class": 0.0,
}
LONG_ATOM = 8  # characters; longer atoms are not told apart by length
ASCII = 128
NEIGHBOURS = 4 * (ASCII + len(CATEGORIES))  # the kinds that `_neighbours` tells apart
CACHED = 1 << 17  # atoms
RARE_MULTIWORD = 0.003  # of the atoms
_WORD_AND_MARK = re.compile(r'[^0]\t[,;:!?)"”»]|[("“«„]\t')
_DIGITS = re.compile("[1-9]")


def _lower(atom: str) -> str:
    """Put text in lower case, with one shape of apostrophe and one digit."""
    return _DIGITS.sub("0", canonical(atom).lower().replace("’", "'").replace("‘", "'"))


def _all_lower(texts: list[str]) -> list[str]:
    return _lower("\n".join(texts)).split("\n") if texts else []


def _neighbours(characters: Characters) -> np.ndarray:
    """Classify the atom after each atom: by its first character, and the gaps on its two sides.

    An ASCII mark is told by its code, and any other character by its Unicode category.
    """
    gaps = characters.gaps[characters.atom_ends]
    following = (characters.atom_ends + 1) % len(characters.codes)
    codes, categories = characters.codes[following], characters.categories[following]
    is_mark = (codes < ASCII) & (categories > CATEGORIES.index("No"))
    kinds = 4 * np.where(is_mark, codes, ASCII + categories)
    kinds += 2 * (gaps == NO_GAP) + (np.roll(gaps, -1) == NO_GAP)
    return np.where(gaps == PASSAGE_END, 0, kinds)


@lru_cache(1)  # the profiles of a model share these
def _unpacked(atoms: bytes) -> tuple[dict[str, int], CountClasses, bool]:
    features, counts, *reads_classes = unpacked(np.frombuffer(atoms, np.uint8))
    return AtomAlphabet.numbered(features), counts, any(reads_classes)


@dataclass(frozen=True)
class AtomAlphabet:
    """The features of atoms that training saw.

    Attributes:
        orthography: Gives two of the features.
        joins_spaces: Whether a token may have spaces. If not, pairs with a gap are not counted.
        features: The row of each. The first rows are for the unknown of each of the FEATURES.
        counts: For a pair of atoms, how often they were one token. For a single atom, how often
            it ended a multiword token.
        reads_classes: Whether it knows the classes of characters, which format 3 did not.
    """

    orthography: Orthography
    joins_spaces: bool
    features: Mapping[str, int] = field(default_factory=dict)
    counts: CountClasses = field(default_factory=dict)
    reads_classes: bool = True
    _cache: dict[str, bytes] = field(default_factory=dict, repr=False)  # each atom's rows

    context = 12  # steps that are read on either side of those that are decided
    example_steps = 64
    forgetting = tuple(FEATURES.values())

    @staticmethod
    def numbered(features: Sequence[str]) -> dict[str, int]:
        """Give features their rows."""
        return {feature: row for row, feature in enumerate(features, len(FEATURES))}

    @classmethod
    def from_arrays(
        cls, arrays: Mapping[str, np.ndarray], orthography: Orthography, joins_spaces: bool
    ) -> "AtomAlphabet":
        """Read what `shared_arrays` and `own_arrays` gave."""
        features, counts, reads_classes = _unpacked(arrays["atoms"].tobytes())
        if "counts" in arrays:
            by_class = unpacked(arrays["counts"])
            counts = {key: k for k, keys in enumerate(by_class) for key in keys.splitlines()}
        return cls(orthography, joins_spaces, features, counts, reads_classes)

    def shared_arrays(self) -> dict[str, np.ndarray]:
        """Give what a model file keeps once for all the languages of a network."""
        return {"atoms": packed([list(self.features), {}, self.reads_classes])}

    def own_arrays(self) -> dict[str, np.ndarray]:
        """Give what it keeps for each of them."""
        by_class: list[list[str]] = [[] for _ in range(COUNT_CLASSES)]
        for key, number in sorted(self.counts.items()):
            by_class[number].append(key)
        return {"counts": packed(["\n".join(keys) for keys in by_class])}

    @property
    def size(self) -> int:
        """The number of rows in the embedding table."""
        return len(FEATURES) + len(self.features) + GAPS + 2 * COUNT_CLASSES + NEIGHBOURS

    def with_counts(self, counts: CountClasses) -> "AtomAlphabet":
        """Make a copy that has these counts."""
        return replace(self, counts=counts)

    def count_features(self, texts: Sequence[Characters]) -> Counter[str]:
        """Count what could get a row."""
        counts: dict[str, int] = {}
        for atom, count in Counter(atom for each in texts for atom in each.atoms).items():
            for feature in self._features_of(atom):
                counts[feature] = counts.get(feature, 0) + count
        return Counter(counts)

    def count_pairs(self, text: Labelled) -> Counts:
        """Count the pairs of atoms in a text, and its single atoms if it has multiword tokens."""
        characters, decisions = text
        true, atoms = decisions[characters.atom_ends] == 1, _all_lower(characters.atoms)
        firsts, pairs = self._pairs(characters)
        together = Counter(compress(pairs, (~true[firsts, TOKEN_END]).tolist()))
        together.update(compress(atoms, true[:, MULTIWORD].tolist()))
        seen = Counter(pairs + atoms if true[:, MULTIWORD].mean() > RARE_MULTIWORD else pairs)
        seen.update({key: n for key, n in together.items() if key not in seen})
        # These would be most of a model's counts, and tell nothing.
        for key in [key for key in seen if key not in together and _WORD_AND_MARK.search(key)]:
            del seen[key]
        return Counts(seen, together)

    def steps(self, characters: Characters) -> np.ndarray:
        """Give the numbers of the characters at which the network decides: each atom's last."""
        return characters.atom_ends

    def distinct_rows(self, characters: Characters) -> tuple[np.ndarray, np.ndarray]:
        """Give the rows of the embedding table that are summed, once for steps that are alike.

        Returns:
            The rows: (distinct steps, columns). And the number of each step among those: (steps,).
        """
        if len(self._cache) > CACHED:
            self._cache.clear()
        numbers = {atom: number for number, atom in enumerate(dict.fromkeys(characters.atoms))}
        atoms = np.fromiter(map(numbers.__getitem__, characters.atoms), np.intp)
        joined = b"".join([self._cache.get(atom) or self._rows_of(atom) for atom in numbers])
        atom_rows = np.frombuffer(joined, np.int32).reshape(-1, len(FEATURES))
        start = len(FEATURES) + len(self.features)  # where the rows of features end
        fused = [self.counts.get(atom, UNSEEN) for atom in _all_lower(list(numbers))]
        atom_rows = np.column_stack(
            [atom_rows, start + GAPS + COUNT_CLASSES + np.array(fused, int)]
        )

        firsts, pairs = self._pairs(characters)
        classes = np.full(len(atoms), UNSEEN)
        classes[firsts] = [self.counts.get(pair, UNSEEN) for pair in pairs]

        gaps = characters.gaps[characters.atom_ends]
        sizes = len(numbers), GAPS, COUNT_CLASSES, NEIGHBOURS
        steps = np.ravel_multi_index((atoms, gaps, classes, _neighbours(characters)), sizes)
        distinct, kinds = np.unique(steps, return_inverse=True)
        atoms, gaps, classes, neighbours = np.unravel_index(distinct, sizes)
        columns = [gaps, GAPS + classes, GAPS + 2 * COUNT_CLASSES + neighbours]
        return np.column_stack([atom_rows[atoms], *(start + each for each in columns)]), kinds

    def _pairs(self, characters: Characters) -> tuple[np.ndarray, list[str]]:
        """Find the atoms that could be one token with the next, and name each such pair."""
        gaps, atoms = characters.gaps[characters.atom_ends], characters.atoms
        firsts = np.flatnonzero(gaps != PASSAGE_END if self.joins_spaces else gaps == NO_GAP)
        between = np.where(gaps[firsts] == NO_GAP, "\t", " ").tolist()
        pairs = [
            atoms[k] + gap + atoms[k + 1] for k, gap in zip(firsts.tolist(), between, strict=True)
        ]
        return firsts, _all_lower(pairs)

    def _rows_of(self, atom: str) -> bytes:
        rows = list(map(self.features.get, self._features_of(atom), range(len(FEATURES))))
        self._cache[atom] = found = np.array(rows, np.int32).tobytes()
        return found

    def _features_of(self, atom: str) -> list[str]:
        """Name an atom's FEATURES, in their order. The first letter tells which each one is."""
        lower, size = _lower(atom), len(atom)
        category = unicodedata.category(atom[0])
        case = "A" if atom.isupper() else "a" if atom.islower() else "-"
        kind = self.orthography.abbreviation_kind(atom + ".")
        return [
            "w" + lower,
            # A longer affix that is the whole atom would only repeat it.
            "p" + lower[:3] if size > 3 else "p",
            "1" + lower[-1:],
            "2" + lower[-2:] if size > 2 else "2",
            "3" + lower[-3:] if size > 3 else "3",
            "4" + lower[-4:] if size > 4 else "4",
            "6" + lower[-6:] if size > 6 else "6",
            "s" + category + case,
            f"l{category}{min(size, LONG_ATOM)}",
            f"o{atom[0].isupper():d}{self.orthography.words.get(lower, UNCLASSED)}",
            "a" + (kind or (character_class(atom[0]) if self.reads_classes else "")),
        ]
