"""What a pretrained encoder tells of each step of a text whose words are not yet known."""

import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from ...encoders.subwords import SPACE_MARKS, Subwords, UnpaddedEncoder, windows_over
from .characters import Characters, Span, character_class

SCRIPTS = 16  # the classes of characters are hashed into so many inputs
LONGEST_ENTRY = 4  # characters of the longest subword that is looked up as a likely word
SCALE = 0.1  # of the vectors, whose many numbers would otherwise drown the flags and embeddings


def encoder_inputs(
    encoder: UnpaddedEncoder, characters: Characters, steps: np.ndarray
) -> Iterator[np.ndarray]:
    """Encode each passage, which should be one sentence.

    Args:
        steps: The number of each step's last character.

    Yields:
        For one passage after another, (steps, inputs): the mean vector of the subwords that a step
        lies in, and flags for its last character.
    """

    def inputs(bounds: Span) -> np.ndarray:
        positions = characters.positions[slice(*bounds)]
        text = characters.text[positions[0] : positions[-1] + 1]
        text, positions = text.encode(errors="replace").decode(), positions - positions[0]
        pieces = _subwords(encoder.subwords, text)
        ids, spans = [number for number, _ in pieces], [span for _, span in pieces]
        owners = np.full(len(text), len(ids))  # the last vector is for a character in no subword
        for number, (start, stop) in enumerate(spans):
            owners[start:stop] = number
        flags = _flags(encoder.subwords, text, spans)
        lasts = steps[slice(*steps.searchsorted(bounds))] - bounds[0]
        sizes = np.diff(lasts, prepend=-1)
        sums = np.add.reduceat(_vectors(encoder, ids)[owners[positions]], lasts + 1 - sizes)
        return np.hstack([sums / sizes[:, None], flags[positions[lasts]]])

    with ThreadPoolExecutor(encoder.threads) as pool:
        run_all = pool.map if encoder.threads > 1 else map
        yield from run_all(inputs, pairwise(np.unique(characters.bounds).tolist()))


def _subwords(subwords: Subwords, text: str) -> list[tuple[int, Span]]:
    """Give the number and the span of each subword. A space before a mark is left out."""
    found = subwords.tokenizer.encode(text, add_special_tokens=False)
    return [
        (number, span)
        for number, piece, span in zip(found.ids, found.tokens, found.offsets, strict=True)
        if piece not in SPACE_MARKS or text[span[0] :].lstrip()[:1].isalnum()
    ]


def _vectors(encoder: UnpaddedEncoder, ids: list[int]) -> np.ndarray:
    """Give each subword the mean of the layers, standardised, and add a row of zeros."""
    subwords, vectors = encoder.subwords, np.zeros((len(ids) + 1, encoder.shape[1]), np.float32)
    for span, read in windows_over(len(ids), subwords.size):
        window = subwords.opening + ids[span.start : span.stop] + subwords.closing
        layers = encoder.run(np.array([window], np.int64))[0, len(subwords.opening) :]
        own = layers[read.start - span.start : read.stop - span.start].mean(1)
        vectors[read.start : read.stop] = SCALE * own / (own.std(1, keepdims=True) + 1e-6)
    return vectors


def _flags(subwords: Subwords, text: str, spans: list[Span]) -> np.ndarray:
    """Tell of each character its script, and how it lies in subwords: (characters, flags).

    The encoder's vocabulary also serves as a lexicon. For each length, the flags say whether an
    entry ends at the character, starts just after it, or runs on from it to the next.
    """
    scripts = [zlib.crc32(character_class(char).encode()) % SCRIPTS for char in text]
    edges = np.zeros((len(text) + 1, 2))
    for start, stop in spans:
        edges[start, 0] = edges[stop - 1, 1] = 1
    entries = np.zeros((len(text), LONGEST_ENTRY - 1, 3))
    for kind, size in enumerate(range(2, LONGEST_ENTRY + 1)):
        for start in range(len(text) - size + 1):
            if subwords.tokenizer.token_to_id(text[start : start + size]) is not None:
                last = start + size - 1
                entries[last, kind, 0] = entries[max(start - 1, 0) : start, kind, 1] = 1
                entries[start:last, kind, 2] = 1
    return np.hstack([np.eye(SCRIPTS)[scripts], edges[:-1], entries.reshape(len(text), -1)])
