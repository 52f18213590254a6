"""Finding tokens and sentences with a small BiLSTM and a few rules, on a CPU."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from ....data.text.spacing import Split
from ...encoders.subwords import UnpaddedEncoder
from ...spec.model_file import under
from ...spec.profile import Arrays
from .characters import CATEGORIES, NO_GAP, PASSAGE_END, Characters, Span
from .gold_text import MULTIWORD, TOKEN_END
from .orthography import Orthography
from .rules import Boundaries, KeptStrings, Rules
from .scorer import BoundaryScorer

MAX_TOKEN = 500  # characters


class NeuralTokenizer:
    """Finds the tokens, sentences and multiword tokens of passages.

    Args:
        arrays: What `fit_tokenizers` gave for a profile.
        keep_whole: Strings that are one token wherever they occur, except inside a word.
        is_word: Tells whether a lexicon has a word, for those that are broken at a line's end.
        encoder: The model's pretrained encoder. Without it, the arrays' segmenter is not used.
    """

    def __init__(
        self,
        arrays: Arrays,
        keep_whole: Sequence[str] = (),
        is_word: Callable[[str], bool] | None = None,
        encoder: UnpaddedEncoder | None = None,
    ) -> None:
        self.is_word, self.kept_strings = is_word, KeptStrings(keep_whole)
        self.rules = Rules.from_arrays(arrays)
        self.joins_spaces = bool(arrays["joins_spaces"])
        self.scorer = BoundaryScorer(arrays, (self.rules or Rules()).orthography)
        segmenter = under("segmenter", arrays) if encoder else {}
        self.segmenter = BoundaryScorer(segmenter, Orthography(), encoder) if segmenter else None

    def __call__(self, texts: Sequence[str]) -> list[Split]:
        """Tokenize passages. Each one's result is independent of the others."""
        line_breaks = [self._line_breaks_in_words(text) for text in texts]
        characters = Characters(texts, line_breaks)
        if not len(characters.places):
            return [Split([], [], [], {}, {}) for _ in texts]
        boundaries = self.boundaries(characters)
        lasts = _token_ends(characters, boundaries.token_ends[characters.positions])
        firsts = np.append(0, lasts[:-1] + 1)
        ends_sentence = boundaries.sentence_ends[characters.positions[lasts]]
        multiword = boundaries.multiword[characters.positions[lasts]]

        # Everything is made a list at once, since passages are many and short.
        token_bounds = np.searchsorted(lasts, characters.bounds)
        counts = np.diff(token_bounds)
        offsets = characters.text_starts[:-1].repeat(counts)
        starts = (characters.places[firsts] - offsets).tolist()
        ends = (characters.places[lasts] + 1 - offsets).tolist()
        splits = [
            Split(starts[a:b], ends[a:b], [], {}, {}) for a, b in pairwise(token_bounds.tolist())
        ]
        passages = np.arange(len(texts)).repeat(counts)
        numbers = np.arange(len(lasts)) - token_bounds[:-1].repeat(counts)

        def tokens(wanted: np.ndarray) -> "zip[tuple[Split, int, str]]":
            """Give the split, the number in it and the form of each wanted token."""
            spans = characters.positions[firsts[wanted]], characters.positions[lasts[wanted]] + 1
            forms = [
                characters.text[a:b] for a, b in zip(*(x.tolist() for x in spans), strict=True)
            ]
            owners = [splits[k] for k in passages[wanted].tolist()]
            return zip(owners, numbers[wanted].tolist(), forms, strict=True)

        for split, number, _ in tokens(ends_sentence & (characters.gaps[lasts] != PASSAGE_END)):
            split.breaks.append(number + 1)
        for split, number, form in tokens(multiword):
            split.words[number] = [form]
        written = characters.places[lasts] - characters.places[firsts]
        for split, number, form in tokens(written != lasts - firsts):
            split.forms[number] = form.replace("\n", " ")
        return splits

    def boundaries(self, characters: Characters) -> Boundaries:
        """Decide where tokens and sentences end: by the networks, then rules, then the user."""
        steps = self.scorer.alphabet.steps(characters)
        boundaries = Boundaries(characters, steps, self.scorer(characters) > 0)
        # A token ends at any gap, unless the treebank has tokens with spaces in them.
        gaps = characters.gaps
        forced = gaps == PASSAGE_END if self.joins_spaces else gaps != NO_GAP
        boundaries.token_ends[characters.positions[forced]] = True
        # The other two decisions were learned only for the ends of tokens.
        boundaries.sentence_ends &= boundaries.token_ends
        if self.segmenter:
            _segment(self.segmenter, characters, boundaries, forced)
        boundaries.multiword &= boundaries.token_ends
        if self.rules:
            self.rules.apply(boundaries)
        self.kept_strings.apply(boundaries)
        return boundaries

    def _line_breaks_in_words(self, text: str) -> list[Span]:
        if not self.rules or "\n" not in text and "\r" not in text:
            return []
        return self.rules.line_breaks_in_words(text, self.is_word)


def _segment(
    segmenter: BoundaryScorer, characters: Characters, boundaries: Boundaries, forced: np.ndarray
) -> None:
    """Let the network that reads the encoder find the words among each sentence's letters.

    It has seen no noise, so marks, numbers and words of a foreign script stay as they were cut.
    """
    ends = boundaries.sentence_ends[characters.positions]
    sentences = characters.cut_after(ends)
    decisions = np.zeros((len(ends), 3), bool)
    decisions[segmenter.alphabet.steps(sentences)] = segmenter(sentences) > 0
    letter = characters.categories <= CATEGORIES.index("Me")
    cased = characters.categories <= CATEGORIES.index("Lt")
    alike = (cased == np.roll(cased, -1)) | (characters.gaps != NO_GAP)
    between = letter & np.roll(letter, -1) & alike & ~forced & ~ends
    boundaries.token_ends[characters.positions[between]] = decisions[between, TOKEN_END]
    boundaries.multiword[characters.positions[letter]] = decisions[letter, MULTIWORD]


def _token_ends(characters: Characters, wanted: np.ndarray) -> np.ndarray:
    """Find each token's last character. None is inside a grapheme cluster, or too far off."""
    lasts = np.flatnonzero(wanted & ~characters.glued)
    sizes = np.diff(lasts, prepend=-1)
    extra = []
    for token in np.flatnonzero(sizes > MAX_TOKEN).tolist():
        first = lasts[token] - sizes[token] + 1
        while lasts[token] - first >= MAX_TOKEN:
            free = np.flatnonzero(~characters.glued[first : first + MAX_TOKEN])
            first += free[-1] + 1 if len(free) else MAX_TOKEN
            extra.append(first - 1)
    return np.union1d(lasts, extra) if extra else lasts
