"""Text as rows of the tokenizer's embedding table, one atom at a time.

Nearly all treebanks end a token only where an atom ends, so the network need not run anywhere else.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np

from ....data.features.attributes import canonical
from ...spec.packing import packed, unpacked
from .character_alphabet import CutText
from .characters import CATEGORIES, GAPS, NO_GAP, PASSAGE_END, Characters
from .gold_text import MULTIWORD, TOKEN_END
from .orthography import UNCLASSED, Orthography
from .verdicts import UNSEEN, VERDICTS, verdicts_from_counts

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
    "abbreviation": 0.0,
}
LONG_ATOM = 8  # characters; longer atoms are not told apart by length
ASCII = 128
NEIGHBOURS = 4 * (ASCII + len(CATEGORIES))  # the kinds that `_neighbours` tells apart
CACHED = 1 << 17  # atoms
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


@dataclass(frozen=True)
class AtomAlphabet:
    """The features of atoms that training saw.

    Attributes:
        orthography: Gives two of the features.
        joins_spaces: Whether a token may have spaces. If not, pairs with a gap need no verdict.
        features: Each has a row, after one for the unknown of each of the FEATURES.
        verdicts: For a pair of atoms, how often they were one token. For a single atom, how often
            it ended a multiword token.
    """

    orthography: Orthography
    joins_spaces: bool
    features: Sequence[str] = ()
    verdicts: Mapping[str, int] = field(default_factory=dict)
    _cache: dict[str, bytes] = field(default_factory=dict, repr=False)  # each atom's rows

    context = 12  # steps that are read on either side of those that are decided
    stretch = 64  # steps in a training sequence
    forgetting = tuple(FEATURES.values())

    def fit(
        self,
        texts: Sequence[Characters],
        noisy: Sequence[Characters],
        min_count: int,
        noisy_count: int,
    ) -> "AtomAlphabet":
        """Make a copy that has rows for the frequent features.

        Args:
            noisy: Noisy copies of it.
            min_count: How often a feature must occur in `texts`,
            noisy_count: or else in `noisy`.
        """
        features = set[str]()
        for sample, least in ((texts, min_count), (noisy, noisy_count)):
            counts = Counter[str]()
            for atom, count in Counter(a for each in sample for a in each.atoms).items():
                for feature in self._features_of(atom):
                    counts[feature] += count
            features.update(feature for feature, count in counts.items() if count >= least)
        return replace(self, features=sorted(features), _cache={})

    @classmethod
    def from_arrays(
        cls, arrays: Mapping[str, np.ndarray], orthography: Orthography, joins_spaces: bool
    ) -> "AtomAlphabet":
        """Read what `arrays` gave."""
        return cls(orthography, joins_spaces, *unpacked(arrays["atoms"]))

    def arrays(self) -> dict[str, np.ndarray]:
        """Give what a model file keeps."""
        return {"atoms": packed([self.features, dict(sorted(self.verdicts.items()))])}

    @property
    def size(self) -> int:
        """The number of rows in the embedding table."""
        return len(FEATURES) + len(self.features) + GAPS + 2 * VERDICTS + NEIGHBOURS

    def with_verdicts(self, texts: Sequence[CutText]) -> "AtomAlphabet":
        """Make a copy that also has verdicts from these texts. Its own ones stay."""
        seen, together = Counter[str](), Counter[str]()
        for characters, decisions in texts:
            at_atoms = decisions[characters.atom_ends]
            firsts, pairs = self._pairs(characters)
            atoms = _all_lower(characters.atoms)
            seen.update(pairs + atoms)
            together.update(compress(pairs, (~at_atoms[firsts, TOKEN_END]).tolist()))
            together.update(compress(atoms, at_atoms[:, MULTIWORD].tolist()))
        joined = np.array([together[key] for key in seen], int)
        found = verdicts_from_counts(joined, np.array(list(seen.values()), int) - joined).tolist()
        return replace(self, verdicts={**dict(zip(seen, found, strict=True)), **self.verdicts})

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
        fused = [self.verdicts.get(atom, UNSEEN) for atom in _all_lower(list(numbers))]
        atom_rows = np.column_stack([atom_rows, start + GAPS + VERDICTS + np.array(fused, int)])

        firsts, pairs = self._pairs(characters)
        verdicts = np.full(len(atoms), UNSEEN)
        verdicts[firsts] = [self.verdicts.get(pair, UNSEEN) for pair in pairs]

        gaps = characters.gaps[characters.atom_ends]
        sizes = len(numbers), GAPS, VERDICTS, NEIGHBOURS
        steps = np.ravel_multi_index((atoms, gaps, verdicts, _neighbours(characters)), sizes)
        distinct, kinds = np.unique(steps, return_inverse=True)
        atoms, gaps, verdicts, neighbours = np.unravel_index(distinct, sizes)
        columns = [gaps, GAPS + verdicts, GAPS + 2 * VERDICTS + neighbours]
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

    @cached_property
    def _row_of_feature(self) -> dict[str, int]:
        return {feature: row for row, feature in enumerate(self.features, len(FEATURES))}

    def _rows_of(self, atom: str) -> bytes:
        row_of = self._row_of_feature.get
        rows = list(map(row_of, self._features_of(atom), range(len(FEATURES))))
        self._cache[atom] = found = np.array(rows, np.int32).tobytes()
        return found

    def _features_of(self, atom: str) -> list[str]:
        """Name an atom's FEATURES, in their order. The first letter tells which each one is."""
        lower, size = _lower(atom), len(atom)
        category = unicodedata.category(atom[0])
        case = "A" if atom.isupper() else "a" if atom.islower() else "-"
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
            f"a{self.orthography.abbreviation_kind(atom + '.') or ''}",
        ]
