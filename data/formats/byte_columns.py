"""A chunk of CoNLL-U that stays bytes, with an index of its cells.

Parsing a clean treebank this way makes no Python object for the cells that it does not read. Only
text that `scan` would take exactly as it stands is held like this. Whatever needs a tolerance or a
message is left to `scan`, so no rule of reading is here. A property test holds the two together.
"""

import re

import numpy as np

from ...parser.errors import ArcwiseError
from ..sentences.columns import Columns
from ..sentences.dialects import NAMES
from ..sentences.sentence import Sentence
from .chunks import Chunk
from .conll import check_extra, sentences_of

TAB, NEWLINE, SPACE, HASH, ZERO = b"\t\n #0"
MAX_DIGITS = 5  # of a word's ID


class ByteColumns(Columns):
    """The columns of a clean chunk. A *stop* is the tab or line end after a cell."""

    def __init__(self, chunk: Chunk) -> None:
        """Index a chunk. Use `ByteColumns.of`, which checks what is assumed here."""
        self.chunk, self.names = chunk, chunk.dialect.names
        ending = "" if chunk.text.endswith("\n\n") else "\n" if chunk.text[-1:] == "\n" else "\n\n"
        self.data = (chunk.text + ending).encode("utf-8", "surrogatepass")
        self.codes = codes = np.frombuffer(self.data, np.uint8)
        self.stops = np.flatnonzero(codes <= NEWLINE)  # where each cell ends
        self.stop_codes = codes[self.stops]
        self.changed: dict[str, list[str]] = {}

        # By line.
        last_stops = np.flatnonzero(self.stop_codes == NEWLINE)
        self.line_ends = self.stops[last_stops]
        self.line_starts = np.concatenate([[0], self.line_ends[:-1] + 1])
        self.first_stops = np.concatenate([[0], last_stops[:-1] + 1])
        self.widths = last_stops - self.first_stops + 1
        self.openings = codes[self.line_starts]
        self.blank_lines = np.flatnonzero(self.openings == NEWLINE)
        self.rows = np.flatnonzero((self.openings != NEWLINE) & (self.openings != HASH))

        # By row, which is a line that is neither blank nor a comment.
        self.ids = self._numbers(
            self.line_starts[self.rows], self.stops[self.first_stops[self.rows]]
        )
        self.word_lines = self.rows[self.ids > 0]
        self.word_stops = self.first_stops[self.word_lines]  # that of each word's first cell
        self.lengths = np.diff(np.searchsorted(self.word_lines, self.blank_lines), prepend=0)

    @classmethod
    def of(cls, chunk: Chunk) -> "ByteColumns | None":
        """Index a chunk, or return None unless it is clean and starts with CoNLL-U's columns."""
        if chunk.dialect.names[: len(NAMES)] != NAMES:
            return None
        table = cls(chunk)
        return table if table._has_clean_cells() and table._has_clean_ids() else None

    def _numbers(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Read the whole number in each of these cells, or 0 where there is none."""
        sizes, numbers = ends - starts, np.zeros(len(starts), int)
        plain = (sizes <= MAX_DIGITS) & (self.codes[starts] != ZERO)
        for place in range(MAX_DIGITS):
            cells = np.flatnonzero(sizes > place)
            digits = self.codes[starts[cells] + place] - np.uint8(ZERO)  # wraps round below it
            plain[cells[digits > 9]] = False
            numbers[cells] = 10 * numbers[cells] + digits
        return numbers * plain

    def _has_clean_cells(self) -> bool:
        """Tell whether all rows are whole, and no cell is empty, padded or quoted."""
        if (self.widths[self.rows] != len(self.names)).any() or (self.stop_codes < TAB).any():
            return False
        before = self.codes[self.stops - 1]
        after = self.codes[self.stops[:-1] + 1]
        padded = (after == SPACE).any() or (before == TAB).any()
        # A comment may end in a space.
        spaced = np.searchsorted(self.line_ends, self.stops[before == SPACE])
        return not (padded or (self.openings[spaced] != HASH).any() or b'\t""""' in self.data)

    def _has_clean_ids(self) -> bool:
        """Tell whether words count from 1, and ranges and empty nodes stand where they should."""
        if not self.lengths.all():
            return False
        firsts = self.lengths.cumsum() - self.lengths
        expected = np.arange(len(self.word_lines)) - firsts.repeat(self.lengths) + 1
        if not np.array_equal(self.ids[self.ids > 0], expected):
            return False
        lines = self.rows[self.ids == 0]
        owners = np.searchsorted(self.blank_lines, lines)
        words_before = np.searchsorted(self.word_lines, lines) - firsts[owners]
        starts, ends = self.line_starts[lines], self.stops[self.first_stops[lines]]
        covered: dict[int, int] = {}
        for owner, words, start, end in np.stack([owners, words_before, starts, ends], 1).tolist():
            identifier = self.data[start:end].decode("utf-8", "replace")
            try:
                covered[owner] = check_extra(identifier, words, covered.get(owner, 0))
            except ArcwiseError:
                return False
        return bool((self.lengths[list(covered)] >= list(covered.values())).all())

    def _bounds(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Return where each word's cell in a column starts, and where its stop is."""
        place = self.names.index(name)
        return self._stops(place - 1) + 1, self._stops(place)

    def _stops(self, place: int) -> np.ndarray:
        """Return the stop of each word's cell in the column at this place."""
        return self.stops[place:].take(self.word_stops)

    def _cut(self, starts: np.ndarray, ends: np.ndarray) -> list[str]:
        """Return the text from each start to its stop, decoding all of them in one call."""
        cut = self.codes[_inside(starts, ends + 1, len(self.codes))]
        cut[(ends + 1 - starts).cumsum() - 1] = NEWLINE
        return str(cut[:-1].data, "utf-8", "surrogatepass").split("\n")

    def sentence(self, number: int) -> Sentence:
        """Return one sentence as it was read, without the columns that were put since."""
        first = int(self.blank_lines[number - 1]) + 1 if number else 0
        data = self.data[self.line_starts[first] : self.line_ends[self.blank_lines[number]]]
        text = data.decode("utf-8", "surrogatepass")
        return next(sentences_of(self.chunk._replace(text=text, line=self.chunk.line + first)))

    def column(self, name: str) -> list[str]:
        return self.changed.get(name) or self._cut(*self._bounds(name))

    def spans(self, last: str) -> list[str]:
        return self._cut(self._stops(0) + 1, self._stops(self.names.index(last)))

    def _may_mention(self, text: str) -> list[int]:
        places = [found.start() for found in re.finditer(re.escape(text.encode()), self.data)]
        return np.unique(np.searchsorted(self.line_ends[self.blank_lines], places)).tolist()

    def mentions(self, name: str, text: str) -> bool:
        starts, ends = self._bounds(name)
        if (self.codes[starts] == ord("_")).all() and (ends - starts == 1).all():
            return False
        return super().mentions(name, text)

    def put(self, name: str, cells: list[str]) -> None:
        self.changed[name] = cells

    def to_bytes(self) -> bytes:
        """Return the chunk as UTF-8, with the columns that were put in place of the old ones."""
        names = sorted(self.changed, key=self.names.index)
        cells = [""] * (len(names) * len(self.word_lines))
        for k, name in enumerate(names):
            cells[k :: len(names)] = self.changed[name]
        new = np.frombuffer(("\n".join(cells) + "\n").encode(), np.uint8).copy()
        new_ends = np.flatnonzero(new == NEWLINE)
        starts, ends = (
            np.stack(each, 1).ravel() for each in zip(*map(self._bounds, names), strict=True)
        )
        new[new_ends] = self.codes[ends]  # each cell brings its own tab or line end

        # Each new cell moves all that follows it by the difference in length.
        sizes = np.diff(new_ends, prepend=-1)
        growth = (sizes - (ends + 1 - starts)).cumsum()
        out = np.empty(len(self.codes) + growth[-1], np.uint8)
        is_new = _inside(ends + 1 + growth - sizes, ends + 1 + growth, len(out))
        out[is_new] = new
        out[~is_new] = self.codes[~_inside(starts, ends + 1, len(self.codes))]
        return out.tobytes()


def _inside(starts: np.ndarray, ends: np.ndarray, size: int) -> np.ndarray:
    """Make a mask of `size` bytes that is true within these spans, which are in order."""
    edges = np.concatenate([[0], np.stack([starts, ends], 1).ravel(), [size]])
    inside = np.zeros(len(edges) - 1, bool)
    inside[1::2] = True
    return inside.repeat(np.diff(edges))
