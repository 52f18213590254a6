"""A trained tokenizer network in ONNX Runtime, read from a model's arrays."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...encoders.subwords import UnpaddedEncoder
from ...onnx.encoder import Encoder
from ...spec.model_file import stored, under
from ...spec.profile import Arrays
from .atom_alphabet import AtomAlphabet
from .character_alphabet import CharacterAlphabet
from .characters import Characters
from .orthography import Orthography
from .pretrained import encoder_inputs

WINDOW = 256  # steps that are decided at a time
TILE_UNITS = 4 << 20  # the network's outputs are few, so its tiles can be large
SUMMED = 1 << 15  # steps whose embeddings are summed at a time

Alphabet = AtomAlphabet | CharacterAlphabet


def load_alphabet(arrays: Arrays, orthography: Orthography) -> Alphabet:
    """Read a network's alphabet."""
    own = under("alphabet", arrays)
    if "keys" in own:
        return CharacterAlphabet.from_arrays(own)
    return AtomAlphabet.from_arrays(own, orthography, bool(arrays["joins_spaces"]))


def load_weights(arrays: Arrays) -> dict[str, np.ndarray]:
    """Read a network's weights, and add a language's own embeddings to those that all share."""
    weights = stored(under("splitter", arrays), "float32")
    if "language.rows" in arrays:
        weights["table"][arrays["language.rows"]] += arrays["language.table"]
    return weights


class BoundaryScorer:
    """Scores the three decisions at each step of a text.

    Args:
        pretrained: The encoder that the network reads, if it reads one.
    """

    def __init__(
        self, arrays: Arrays, orthography: Orthography, pretrained: UnpaddedEncoder | None = None
    ) -> None:
        self.alphabet, self.pretrained = load_alphabet(arrays, orthography), pretrained
        weights = load_weights(arrays)
        self.projection = weights.get("projection")
        output = weights["output.weight"], weights["output.bias"]
        self.encoder = Encoder(weights["table"], under("lstm", weights), output, True, TILE_UNITS)

    def __call__(self, characters: Characters) -> np.ndarray:
        """Give the logits: (steps, 3), with the columns TOKEN_END, SENTENCE_END and MULTIWORD."""
        steps = self.alphabet.steps(characters)
        windows = _windows(steps.searchsorted(characters.bounds).tolist(), self.alphabet.context)
        read_starts, read_stops, starts, stops = np.array(windows).T
        sizes = read_stops - read_starts
        # The steps of all windows end to end, and which of them their window decides.
        read = np.arange(sizes.sum()) + (read_starts - (sizes.cumsum() - sizes)).repeat(sizes)
        decided = (starts.repeat(sizes) <= read) & (read < stops.repeat(sizes))

        embeddings, kinds = self._embeddings(characters, steps)
        tiles = self.encoder.run(embeddings, kinds[read], sizes.tolist())
        outputs = np.concatenate([logits for _, _, logits in tiles])
        scores = np.empty((len(steps), outputs.shape[1]), np.float32)
        scores[read[decided]] = outputs[decided]
        return scores

    def _embeddings(
        self, characters: Characters, steps: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the embeddings of the distinct steps, and the number of each step among them."""
        rows, kinds = self.alphabet.distinct_rows(characters)
        if self.pretrained:
            inputs = encoder_inputs(self.pretrained, characters, steps)
            sums = np.concatenate([each @ self.projection for each in inputs], dtype=np.float32)
            sums += self.encoder.sums(rows)[kinds]
            return self.encoder.embeddings(sums), np.arange(len(steps))
        parts = (self.encoder.sums(rows[k : k + SUMMED]) for k in range(0, len(rows), SUMMED))
        return np.concatenate([self.encoder.embeddings(each) for each in parts]), kinds


def _windows(bounds: Sequence[int], context: int) -> list[tuple[int, int, int, int]]:
    """Cut each passage into even windows, which depend on it alone. The longest come first.

    Returns:
        Where the steps that each window reads start and stop, and where those that it decides do.
    """
    windows = []
    for first, last in pairwise(bounds):
        count = (last - first) // WINDOW + 1
        size = max(-(-(last - first) // count), 1)  # rounded up
        for start in range(first, last, size):
            stop = min(start + size, last)
            windows.append((max(start - context, first), min(stop + context, last), start, stop))
    return sorted(windows, key=lambda window: window[0] - window[1])
