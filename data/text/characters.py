"""What the splitter sees of each character that is not spacing, as rows of an embedding table.

An atom is a run of letters or of digits, or any other single character. In scripts that are written
without spaces, each letter is one.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..formats.passages import JOINERS, SPACING

CATEGORIES = "Lu Ll Lt Lm Lo Mn Mc Me Nd Nl No Pc Pd Ps Pe Pi Pf Po Sm Sc Sk So Cf".split()
NO_GAP, SPACE, END, LINE_END = range(4)  # what follows a character; line ends come in 12 kinds
GAPS, VERDICTS = LINE_END + 12, 11
HASHED = 4  # columns: the character, it and the next, it and the two before, and its atom
_SPACING = re.compile(f"[{SPACING}]")
_LONE_JOINERS = re.compile(f"(?<![^{SPACING}])[{JOINERS}]+")
_ODD = np.uint64(0x9E3779B97F4A7C15)
_POWERS = np.cumprod(np.full(32, _ODD))
SINGLE, LETTER, DIGIT, MARK, BLANK = range(5)


@lru_cache(1 << 16)
def _traits(code: int) -> tuple[int, int, int]:
    """Its category's number, its part in an atom, and its lower case with one shape of quotes."""
    char = chr(code)
    category, lower = unicodedata.category(char), {"’": "'", "‘": "'"}.get(char, char.lower()[0])
    if _SPACING.match(char):
        part = BLANK
    elif category[0] == "M" or category == "Cf" or 0x1F3FB <= code <= 0x1F3FF:  # skin tones
        part = MARK
    elif category[0] == "L":
        part = SINGLE if category == "Lo" and code >= 0x0E00 else LETTER
    else:
        part = DIGIT if category == "Nd" else SINGLE
    return CATEGORIES.index(category if category in CATEGORIES else "So"), part, ord(lower)


def _mixed(*parts: np.ndarray | int) -> np.ndarray:
    total = np.zeros(1, np.uint64)
    for part in parts:
        total = (total ^ (total >> np.uint64(29)) ^ np.asarray(part).astype(np.uint64)) * _ODD
    return total


class Characters:
    """Those of several passages, end to end."""

    def __init__(self, texts: Sequence[str]) -> None:
        joined = "\n".join(texts) + "\n"
        if not joined.isascii():
            joined = _LONE_JOINERS.sub(lambda found: " " * len(found[0]), joined)
        codes = np.frombuffer(joined.encode("utf-32-le", "surrogatepass"), "<u4").astype(np.intp)
        present = np.flatnonzero(np.bincount(codes))
        traits = np.zeros((3, present[-1] + 1), np.int32)
        traits[:, present] = np.array([_traits(code) for code in present.tolist()]).T

        self.places = np.flatnonzero(traits[1][codes] != BLANK)  # in the joined text
        self.codes = codes[self.places]
        self.categories, parts, self.lower = traits[:, self.codes]
        self.text_starts = np.cumsum([0, *(len(text) + 1 for text in texts)])
        self.bounds = np.searchsorted(self.places, self.text_starts)  # of each text's characters
        self.gaps = self._gaps(np.cumsum((codes == ord("\n")) | (codes == ord("\r")))[self.places])

        # A mark belongs to the character before it, and a zero-width joiner to both sides.
        following, attached = np.roll(parts, -1), self.gaps == NO_GAP
        self.glued = attached & ((following == MARK) | (self.codes == 0x200D))
        same = (np.where(parts == MARK, LETTER, parts) == following) & (following != SINGLE)
        self.atom_ends = np.flatnonzero(~(self.glued | (attached & same)))

    def _gaps(self, lines: np.ndarray) -> np.ndarray:
        """A line that was wrapped is about as long as those around it. One that ends a heading or
        an item is not."""
        gaps = (np.diff(self.places, append=0) > 1).astype(np.intp)
        ends = np.flatnonzero(np.diff(lines, append=-1))
        lengths = np.diff(ends, prepend=-1)
        owners, widest = np.searchsorted(self.bounds, ends, "right"), lengths.copy()
        for shift in (-2, -1, 1, 2):
            beside = np.clip(np.arange(len(ends)) + shift, 0, len(ends) - 1)
            widest = np.maximum(widest, lengths[beside] * (owners[beside] == owners))
        fullness = np.digitize(lengths / widest, [0.55, 0.8])
        gaps[ends] = LINE_END + 3 * np.digitize(lengths, [24, 48, 110]) + fullness
        gaps[self.bounds[self.bounds > 0] - 1] = END
        return gaps

    def keys(self) -> tuple[list[np.ndarray], np.ndarray]:
        """Hashes: three by character and one by atom; and by atom, of it with the next."""
        lower, spaced = self.lower, self.gaps != NO_GAP
        following = np.where(spaced, 0, np.roll(lower, -1))
        before = np.roll(np.where(spaced, 0, lower), 1)
        earlier = np.roll(before, 1) * (before != 0)
        sizes = np.diff(self.atom_ends, prepend=-1)
        starts = self.atom_ends - sizes + 1
        depth = np.minimum(np.arange(len(lower)) - starts.repeat(sizes), len(_POWERS) - 1)
        atoms = _mixed(3, np.add.reduceat(_mixed(lower) * _POWERS[depth], starts))
        pairs = _mixed(atoms, spaced[self.atom_ends], np.roll(atoms, -1))
        pairs[self.gaps[self.atom_ends] == END] = 0
        by_character = [
            _mixed(0, self.codes),
            _mixed(1, lower, following),
            _mixed(2, earlier, before, lower),
        ]
        return [*by_character, atoms], pairs


def _found(known: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Each key's place among the sorted `known` ones, or -1."""
    if not len(known):
        return np.full(len(keys), -1)
    places = np.minimum(np.searchsorted(known, keys), len(known) - 1)
    return np.where(known[places] == keys, places, -1)


class Alphabet(NamedTuple):
    """What training saw. A verdict tells how often two atoms were one token, and how often two."""

    keys: np.ndarray
    pairs: np.ndarray
    verdicts: np.ndarray

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Alphabet":
        return cls(*(arrays[name] for name in cls._fields))

    @property
    def size(self) -> int:
        """The first rows are for the unknown keys of each hashed column."""
        return HASHED + len(self.keys) + len(CATEGORIES) + GAPS + VERDICTS

    def rows(self, characters: Characters) -> np.ndarray:
        """(characters, columns)"""
        keys, pairs = characters.keys()
        found = [_found(self.keys, each) for each in keys]
        columns = [np.where(each < 0, k, HASHED + each) for k, each in enumerate(found)]
        columns[-1] = columns[-1].repeat(np.diff(characters.atom_ends, prepend=-1))
        verdicts = np.full(len(characters.codes), VERDICTS - 1)  # inside an atom
        verdicts[characters.atom_ends] = np.append(self.verdicts, 0)[_found(self.pairs, pairs)]
        start = HASHED + len(self.keys)
        columns.append(start + characters.categories)
        columns.append(start + len(CATEGORIES) + characters.gaps)
        columns.append(start + len(CATEGORIES) + GAPS + verdicts)
        return np.array(columns).T


def frequent_keys(samples: Iterable[Characters], least: int) -> np.ndarray:
    keys, counts = np.unique(
        np.concatenate([keys for each in samples for keys in each.keys()[0]]), return_counts=True
    )
    return keys[counts >= least]


def pair_verdicts(
    samples: Sequence[tuple[Characters, np.ndarray]],
) -> tuple[np.ndarray, np.ndarray]:
    """From characters, each with whether a token ends there."""
    seen = np.concatenate([np.zeros(1, np.uint64), *(each.keys()[1] for each, _ in samples)])
    cut = np.concatenate([[True], *(ends[each.atom_ends] for each, ends in samples)])
    pairs, which = np.unique(seen, return_inverse=True)
    apart, together = np.bincount(which, cut), np.bincount(which, ~cut)
    verdicts = 3 * np.minimum(together, 2) + np.minimum(apart, 2)
    verdicts[(verdicts == 8) & (together > apart)] = 9
    return pairs[1:], verdicts[1:].astype(np.uint8)  # the first stands for a passage's end
