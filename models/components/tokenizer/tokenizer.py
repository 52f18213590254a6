"""Finding tokens and sentences with a small BiLSTM and a few rules, on a CPU."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....data.text.spacing import Split
from ...onnx.encoder import Encoder
from ...spec.model_file import under
from ...spec.packing import packed, unpacked
from .atom_alphabet import AtomAlphabet
from .character_alphabet import CharacterAlphabet
from .characters import NO_GAP, PASSAGE_END, Characters, Span
from .orthography import Orthography
from .rules import Boundaries, KeptStrings, Rules

WINDOW = 256  # steps that are decided at a time
TILE_UNITS = 4 << 20  # the network's outputs are few, so its tiles can be large
MAX_TOKEN = 500  # characters
SUMMED = 1 << 15  # steps whose embeddings are summed at a time

Alphabet = AtomAlphabet | CharacterAlphabet


def pack_rules(rules: Rules) -> np.ndarray:
    """Turn rules into the array that a model file keeps."""
    spelling = rules.orthography
    by_class: dict[int, list[str]] = {}
    for word, number in sorted(spelling.words.items()):
        by_class.setdefault(number, []).append(word)
    return packed(
        {
            "abbreviations": dict(spelling.abbreviations),
            "words": [[number, " ".join(words)] for number, words in by_class.items()],
            "compounds": sorted(spelling.compounds),
            "disabled": sorted(rules.disabled),
            "cuts_last_stop": rules.cuts_last_stop,
        }
    )


def load_rules(arrays: Mapping[str, np.ndarray]) -> Rules | None:
    """Read the rules from a tokenizer's arrays. A model of format 2 has none."""
    if "rules" not in arrays:
        return None
    saved = unpacked(arrays["rules"])
    words: dict[str, int] = {}
    for number, joined in saved["words"]:
        words |= dict.fromkeys(joined.split(), number)
    orthography = Orthography(saved["abbreviations"], words, frozenset(saved["compounds"]))
    return Rules(orthography, frozenset(saved["disabled"]), saved["cuts_last_stop"])


def load_alphabet(arrays: Mapping[str, np.ndarray], rules: Rules | None) -> Alphabet:
    """Read the alphabet from a tokenizer's arrays, given the rules that they hold."""
    own = under("alphabet", arrays)
    if rules and "atoms" in own:
        return AtomAlphabet.from_arrays(own, rules.orthography, bool(arrays["joins_spaces"]))
    return CharacterAlphabet.from_arrays(own)


class _Window(NamedTuple):
    """A run of steps that the network reads, and the part of it that is decided."""

    read_start: int
    read_stop: int
    start: int
    stop: int


def _windows(bounds: Sequence[int], context: int) -> list[_Window]:
    """Cut each passage into even windows, which depend on it alone. The longest come first."""
    windows = []
    for first, last in pairwise(bounds):
        count = (last - first) // WINDOW + 1
        size = max(-(-(last - first) // count), 1)  # rounded up
        for start in range(first, last, size):
            stop = min(start + size, last)
            windows.append(
                _Window(max(start - context, first), min(stop + context, last), start, stop)
            )
    return sorted(windows, key=lambda window: window.read_start - window.read_stop)


class NeuralTokenizer:
    """Finds the tokens, sentences and multiword tokens of passages.

    Args:
        arrays: What `fit_tokenizer` gave.
        keep_whole: Strings that are one token wherever they occur, except inside a word.
        is_word: Tells whether a lexicon has a word, for those that are broken at a line's end.
    """

    def __init__(
        self,
        arrays: Mapping[str, np.ndarray],
        keep_whole: Sequence[str] = (),
        is_word: Callable[[str], bool] | None = None,
    ) -> None:
        self.keep_whole, self.is_word = tuple(keep_whole), is_word or (lambda word: False)
        self.kept_strings = KeptStrings(self.keep_whole)
        self.rules = load_rules(arrays)
        self.alphabet = load_alphabet(arrays, self.rules)
        self.joins_spaces = bool(arrays["joins_spaces"])
        weights = {
            name: each.astype(np.float32) for name, each in under("splitter", arrays).items()
        }
        output = weights["output.weight"], weights["output.bias"]
        self.encoder = Encoder(weights["table"], under("lstm", weights), output, True, TILE_UNITS)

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
        """Decide where tokens and sentences end: by the network, then rules, then the user."""
        steps = self.alphabet.steps(characters)
        boundaries = Boundaries(characters, steps, self.scores(characters) > 0)
        # A token ends at any gap, unless the treebank has tokens with spaces in them.
        gaps = characters.gaps
        forced = gaps == PASSAGE_END if self.joins_spaces else gaps != NO_GAP
        boundaries.token_ends[characters.positions[forced]] = True
        # The other two decisions were learned only for the ends of tokens.
        boundaries.sentence_ends &= boundaries.token_ends
        boundaries.multiword &= boundaries.token_ends
        if self.rules:
            self.rules.apply(boundaries)
        self.kept_strings.apply(boundaries)
        return boundaries

    def scores(self, characters: Characters) -> np.ndarray:
        """Run the network.

        Returns:
            Its logits: (steps, 3), with the columns TOKEN_END, SENTENCE_END and MULTIWORD.
        """
        steps = self.alphabet.steps(characters)
        windows = _windows(
            np.searchsorted(steps, characters.bounds).tolist(), self.alphabet.context
        )
        read_starts, read_stops, starts, stops = np.array(windows).T
        sizes = read_stops - read_starts
        # The steps of all windows end to end, and which of them their window decides.
        read = np.arange(sizes.sum()) + (read_starts - (sizes.cumsum() - sizes)).repeat(sizes)
        decided = (starts.repeat(sizes) <= read) & (read < stops.repeat(sizes))

        embeddings, kinds = self._embeddings(characters)
        tiles = self.encoder.run(embeddings, kinds[read], sizes.tolist())
        outputs = np.concatenate([logits for _, _, logits in tiles])
        scores = np.empty((len(steps), outputs.shape[1]), np.float32)
        scores[read[decided]] = outputs[decided]
        return scores

    def _embeddings(self, characters: Characters) -> tuple[np.ndarray, np.ndarray]:
        """Give the embeddings of the distinct steps, and the number of each step among them."""
        rows, kinds = self.alphabet.distinct_rows(characters)
        sums = (self.encoder.sums(rows[k : k + SUMMED]) for k in range(0, len(rows), SUMMED))
        return np.concatenate([self.encoder.embeddings(each) for each in sums]), kinds

    def _line_breaks_in_words(self, text: str) -> list[Span]:
        if not self.rules or "\n" not in text and "\r" not in text:
            return []
        return self.rules.orthography.line_breaks_in_words(text, self.is_word)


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
