"""Finding tokens and sentences with a small character network, on a CPU."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ...data.text.characters import END, NO_GAP, Alphabet, Characters
from ...data.text.gold_text import MULTIWORD, SENTENCE_END, TOKEN_END
from ...data.text.spacing import Split
from ..onnx.encoder import Encoder
from ..spec.model_file import under
from .multiword import Expander

WINDOW, CONTEXT = 256, 20  # characters that are decided at a time, and read on either side
TILE_UNITS = 4 << 20  # its outputs are few, so its tiles can be large
MAX_TOKEN = 500  # characters
SUMMED = 1 << 15  # characters at a time


class NeuralTokenizer:
    def __init__(self, parts: Mapping[str, np.ndarray], keep_whole: Sequence[str] = ()) -> None:
        self.keep_whole = tuple(keep_whole)
        self.parts, self.alphabet = parts, Alphabet.from_arrays(under("alphabet", parts))
        weights = {name: each.astype(np.float32) for name, each in under("splitter", parts).items()}
        output = weights["output.weight"], weights["output.bias"]
        self.encoder = Encoder(weights["table"], under("lstm", weights), output, True, TILE_UNITS)
        self.joins, self.expander = bool(parts["joins_spaces"]), Expander(parts["multiword"])

    def __reduce__(self) -> tuple[type, tuple]:
        return NeuralTokenizer, (self.parts, self.keep_whole)

    def __call__(self, texts: Sequence[str]) -> list[Split]:
        characters = Characters(texts)
        if not len(characters.places):
            return [Split([], [], [], {}) for _ in texts]
        decisions = self.scores(characters) > 0
        for string in filter(None, self.keep_whole):
            for found in re.finditer(rf"(?<!\w){re.escape(string)}(?!\w)", "\n".join(texts)):
                first, stop = np.searchsorted(characters.places, found.span())
                decisions[first:stop] = False
                decisions[[first - 1, stop - 1], TOKEN_END] = True
        lasts = self._token_ends(characters, decisions[:, TOKEN_END])
        starts = characters.places[np.concatenate([[0], lasts[:-1] + 1])]
        ends, bounds = (
            characters.places[lasts] + 1,
            np.searchsorted(lasts, characters.bounds).tolist(),
        )
        closes, multiword = decisions[lasts, SENTENCE_END], decisions[lasts, MULTIWORD]
        splits = []
        for k, (text, offset) in enumerate(zip(texts, characters.text_starts, strict=False)):
            own = slice(bounds[k], bounds[k + 1])
            breaks = (closes[own][:-1].nonzero()[0] + 1).tolist()
            split = Split(
                (starts[own] - offset).tolist(), (ends[own] - offset).tolist(), breaks, words := {}
            )
            for token in multiword[own].nonzero()[0].tolist():
                if len(found := self.expander(text[split.starts[token] : split.ends[token]])) > 1:
                    words[token] = found
            splits.append(split)
        return splits

    def _token_ends(self, characters: Characters, wanted: np.ndarray) -> np.ndarray:
        """The last character of each token."""
        forced = characters.gaps == END if self.joins else characters.gaps != NO_GAP
        ends = (wanted & ~characters.glued) | forced
        counts = np.arange(1, len(ends) + 1)
        since = counts - np.maximum.accumulate(counts * ends)  # 0 at an end
        return np.flatnonzero(since % MAX_TOKEN == 0)

    def scores(self, characters: Characters) -> np.ndarray:
        """(characters, decisions). A passage is read in windows that depend on it alone."""
        windows = []  # what is read, and what is decided
        for first, stop in zip(
            characters.bounds.tolist(), characters.bounds[1:].tolist(), strict=False
        ):
            size = -((first - stop) // ((stop - first) // WINDOW + 1))  # even, and at most WINDOW
            for start in range(first, stop, size or 1):
                end = min(start + size, stop)
                windows.append((max(start - CONTEXT, first), min(end + CONTEXT, stop), start, end))
        windows.sort(key=lambda window: window[0] - window[1])
        lows, highs, starts, ends = np.array(windows).T
        sizes = highs - lows
        read = np.arange(sizes.sum()) + (lows - sizes.cumsum() + sizes).repeat(sizes)
        decided = (starts.repeat(sizes) <= read) & (read < ends.repeat(sizes))

        encoder, rows = self.encoder, self.alphabet.rows(characters)
        parts = (encoder.sums(rows[k : k + SUMMED]) for k in range(0, len(rows), SUMMED))
        embeddings = np.concatenate([encoder.embeddings(sums) for sums in parts])
        outputs = np.concatenate(
            [each for _, _, each in encoder.run(embeddings, read, sizes.tolist())]
        )
        scores = np.empty((len(rows), outputs.shape[1]), np.float32)
        scores[read[decided]] = outputs[decided]
        return scores
