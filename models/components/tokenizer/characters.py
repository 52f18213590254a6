"""The characters of running text that are not spacing, with the gaps between them.

Characters are grouped into atoms. An atom is a run of letters, a run of digits, or any other single
grapheme cluster. In scripts that are written without spaces, each letter is an atom.
"""

import copy
import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ....data.formats.passages import JOINERS, SPACING, TERMINAL_CODE

CATEGORIES = "Lu Ll Lt Lm Lo Mn Mc Me Nd Nl No Pc Pd Ps Pe Pi Pf Po Sm Sc Sk So Cf".split()

# What follows a character. There are 12 kinds of line end, from LINE_END on: four classes of the
# line's length, by three of how full it is.
NO_GAP, SPACE, PASSAGE_END, LINE_END = range(4)
LINE_LENGTHS = (24, 48, 110)  # characters
FULLNESS = (0.55, 0.8)  # a line's length, as a share of the longest line near it
GAPS = LINE_END + (len(LINE_LENGTHS) + 1) * (len(FULLNESS) + 1)

SINGLE, LETTER, DIGIT, MARK, BLANK = range(5)  # a character's role in an atom
ZERO_WIDTH_JOINER = 0x200D
SKIN_TONES = range(0x1F3FB, 0x1F400)
FIRST_UNSPACED_LETTER = 0x0E00  # Thai; caseless scripts from here on may lack spaces
FIRST_PICTOGRAPH = 0x2600
FIRST_COMBINING = 0x0300  # no grapheme cluster is made of earlier characters alone

_SPACING = re.compile(f"[{SPACING}]")
_LONE_JOINERS = re.compile(f"(?<![^{SPACING}])[{JOINERS}]+")
_TERMINAL_CODE = re.compile(TERMINAL_CODE)

Span = tuple[int, int]


class _Traits(NamedTuple):
    category: int  # its place in CATEGORIES
    role: int
    lower: int  # the code of its lower case, with one shape for apostrophes
    clusters: bool  # whether it can share a grapheme cluster with a neighbour


def _can_cluster(char: str) -> bool:
    if ord(char) < FIRST_COMBINING or unicodedata.category(char)[0] in "PZ":
        return False
    import regex  # slow to import, and most text never needs it

    return not regex.match(r"[\p{GCB=Other}\p{GCB=Control}\p{GCB=LV}\p{GCB=LVT}]", char)


@lru_cache(1 << 16)
def _traits(code: int) -> _Traits:
    char = chr(code)
    category = unicodedata.category(char)
    if _SPACING.match(char):
        role = BLANK
    elif category[0] == "M" or category == "Cf" or code in SKIN_TONES:
        role = MARK
    elif category[0] == "L":
        role = SINGLE if category == "Lo" and code >= FIRST_UNSPACED_LETTER else LETTER
    else:
        role = DIGIT if category == "Nd" else SINGLE
    number = CATEGORIES.index(category if category in CATEGORIES else "So")
    lower = "'" if char in "’‘" else char.lower()[0]
    return _Traits(number, role, ord(lower), role != BLANK and _can_cluster(char))


@lru_cache(1 << 16)
def character_class(char: str) -> str:
    """Name what a character has in common with others, so that a new one is read as they are.

    >>> [character_class(each) for each in "か。?,🦉+"]
    ['HIRAGANA', 'stop', 'stop', 'comma', 'emoji', '']
    """
    category = unicodedata.category(char)
    if category[0] in "LM":
        return unicodedata.name(char, "").partition(" ")[0]
    if char.isascii():
        return "stop" if char in ".?!" else "comma" if char in ",;:" else ""
    if category == "Po":
        import regex

        if regex.match(r"\p{Terminal_Punctuation}", char):
            return "stop" if regex.match(r"\p{Sentence_Terminal}", char) else "comma"
    # An emoji that is newer than Python's Unicode tables is unassigned in them.
    return "emoji" if category in ("So", "Cn") and ord(char) >= FIRST_PICTOGRAPH else ""


def terminal_codes(text: str) -> list[Span]:
    """Find the escape sequences with which a terminal's output is coloured."""
    return [code.span() for code in _TERMINAL_CODE.finditer(text)] if "\x1b" in text else []


class Characters:
    r"""The characters of several passages, end to end. Each array has one item for each.

    Args:
        hidden: For each passage, spans to read past as if they were not there. Terminal codes are
            always hidden.

    Attributes:
        places: Where each character is in the passages, once they are joined by line ends.
        codes: Its code point.
        gaps: What follows it: NO_GAP, SPACE, PASSAGE_END or a kind of LINE_END.
        glued: Whether it is in one grapheme cluster with the next, so that nothing may end there.
        text: The characters with tidy spacing: " " for a space, "\n" for a line end, and "\f" after
            each passage.
        positions: Where each character is in `text`.
        text_starts: Where each passage starts in the joined passages, and where the last ends.
        bounds: The number of each passage's first character, and the number of all characters.
        atom_ends: The number of each atom's last character.
    """

    def __init__(self, texts: Sequence[str], hidden: Sequence[Sequence[Span]] = ()) -> None:
        joined = "\n".join(texts) + "\n"
        if not joined.isascii():
            joined = _LONE_JOINERS.sub(lambda found: " " * len(found[0]), joined)
        codes = np.frombuffer(joined.encode("utf-32-le", "surrogatepass"), "<u4").astype(np.intp)
        present = np.flatnonzero(np.bincount(codes))
        tables = np.zeros((len(_Traits._fields), present[-1] + 1), np.int32)  # by code point
        tables[:, present] = np.array([_traits(code) for code in present.tolist()]).T
        self._category_of, role_of, self._lower_of, can_cluster = tables

        self.text_starts = np.cumsum([0, *(len(text) + 1 for text in texts)])
        shown = np.ones(len(codes), bool)
        for start, stop in terminal_codes(joined):
            shown[start:stop] = False
        for offset, spans in zip(self.text_starts.tolist(), hidden, strict=False):
            for start, stop in spans:
                shown[offset + start : offset + stop] = False
        blank = role_of[codes] == BLANK
        self.places = np.flatnonzero(shown & ~blank)
        self.codes = codes[self.places]
        self.bounds = np.searchsorted(self.places, self.text_starts)

        spaced = self._characters_before(shown & blank)
        line_ends = self._characters_before((codes == ord("\n")) | (codes == ord("\r")))
        self.gaps = self._gaps(spaced, line_ends)
        self.text, self.positions = self._tidy_text()

        roles = role_of[self.codes]
        self.glued = self._glued(roles, bool(can_cluster[present].any()))
        self.atom_ends = self._atom_ends(roles)

    @property
    def categories(self) -> np.ndarray:
        """Each character's Unicode category, as its place in CATEGORIES."""
        return self._category_of[self.codes]

    @property
    def lower(self) -> np.ndarray:
        """The code of each character's lower case, with one shape for apostrophes."""
        return self._lower_of[self.codes]

    @cached_property
    def atoms(self) -> list[str]:
        """The text of each atom."""
        firsts = np.append(0, self.atom_ends + 1)[:-1]
        starts, stops = self.positions[firsts], self.positions[self.atom_ends] + 1
        text = self.text
        return [text[a:b] for a, b in zip(starts.tolist(), stops.tolist(), strict=True)]

    def cut_after(self, ends: np.ndarray) -> "Characters":
        """Make a copy with spaces for line ends, whose passages also end at the marked atoms."""
        cut = copy.copy(self)
        cut.gaps = np.where(self.gaps >= LINE_END, SPACE, self.gaps)
        cut.gaps[self.atom_ends[ends[self.atom_ends]]] = PASSAGE_END
        cut.bounds = np.append(0, np.flatnonzero(cut.gaps == PASSAGE_END) + 1)
        cut.text, cut.positions = cut._tidy_text()
        return cut

    def _characters_before(self, marked: np.ndarray) -> np.ndarray:
        """Find the characters whose gap holds a marked place of the joined passages."""
        has_mark = np.zeros(len(self.places) + 1, bool)
        if len(self.places):
            has_mark[1:] = np.logical_or.reduceat(marked, self.places)
        return np.flatnonzero(has_mark[1:])

    def _gaps(self, spaced: np.ndarray, line_ends: np.ndarray) -> np.ndarray:
        """Classify the gap after each character.

        A line that was wrapped is about as long as those around it, and one that ends a heading or
        a list item is not. So the kind of a line end says how long and how full its line was.
        """
        lengths = np.diff(line_ends, prepend=-1)
        passage = np.searchsorted(self.bounds, line_ends, "right")
        widest = lengths.copy()
        for shift in (-2, -1, 1, 2):
            beside = np.clip(np.arange(len(line_ends)) + shift, 0, len(line_ends) - 1)
            widest = np.maximum(widest, lengths[beside] * (passage[beside] == passage))
        kinds = np.full(len(self.places), SPACE)
        kinds[line_ends] = (
            LINE_END
            + (len(FULLNESS) + 1) * np.digitize(lengths, LINE_LENGTHS)
            + np.digitize(lengths / widest, FULLNESS)
        )
        gaps = np.full(len(self.places), NO_GAP)
        gaps[spaced] = kinds[spaced]  # a hidden line end is no gap
        gaps[self.bounds[self.bounds > 0] - 1] = PASSAGE_END
        return gaps

    def _tidy_text(self) -> tuple[str, np.ndarray]:
        spaced = self.gaps != NO_GAP
        positions = np.cumsum(spaced + 1) - spaced - 1
        codes = np.full(len(spaced) + np.count_nonzero(spaced), ord(" "), "<u4")
        codes[positions] = self.codes
        codes[positions[self.gaps >= LINE_END] + 1] = ord("\n")
        codes[positions[self.gaps == PASSAGE_END] + 1] = ord("\f")
        return codes.tobytes().decode("utf-32-le", "surrogatepass"), positions

    def _glued(self, roles: np.ndarray, has_clusters: bool) -> np.ndarray:
        # A mark belongs to the character before it, and a zero-width joiner to both sides.
        glued = (np.roll(roles, -1) == MARK) | (self.codes == ZERO_WIDTH_JOINER)
        if has_clusters:  # flags, Hangul jamo, Indic conjuncts and the rest of Unicode's rules
            import regex

            sizes = list(map(len, regex.findall(r"\X", self.text)))
            inside = np.ones(len(self.text), bool)
            inside[np.cumsum(sizes) - 1] = False
            glued |= inside[self.positions]
        return glued & (self.gaps == NO_GAP)

    def _atom_ends(self, roles: np.ndarray) -> np.ndarray:
        if self.glued.any():  # a whole cluster has the role of its first character
            opens = ~np.roll(self.glued, 1)
            roles = roles[opens][np.cumsum(opens) - 1]
        runs_on = (roles == np.roll(roles, -1)) & (roles != SINGLE) & (self.gaps == NO_GAP)
        return np.flatnonzero(~(self.glued | runs_on))
