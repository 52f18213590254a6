"""From words to the subwords that an encoder reads, and from their vectors back to words."""

import re
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...data.extras import require
from ...data.features.attributes import canonical
from ...parser.tree import NONE
from .description import EncoderDescription

MAX_PIECES = 16  # subwords read of one word
MAX_CHARACTERS = 200  # read of one word
CACHED_WORDS = 1 << 16
SPACE_MARKS = ("▁", "Ġ")
# Closing marks and clitics, before which the text that an encoder learned from had no space.
_ATTACHED = re.compile(r"[.,;:!?)\]}%…”’»]+|['’]\w{1,2}")
Forms = Sequence[str]  # the words of one sentence


class SubwordWindow(NamedTuple):
    """As much of one sentence as the encoder reads at a time."""

    ids: list[int]
    words: list[int]  # by subword, the word that it is read for, or NONE for mere context


def windows_over(length: int, size: int) -> list[tuple[range, range]]:
    """Cover `length` subwords with overlapping windows, each with the part that is read from it."""
    margin, found, done = size // 4, [], 0
    while done < length:
        start = max(min(done - margin, length - size), 0)
        end = min(start + size, length)
        found.append((range(start, end), range(done, end if end == length else end - margin)))
        done = found[-1][1].stop
    return found


class Subwords:
    """An encoder's tokenizer, applied to each word by itself.

    Args:
        tokenizer: The tokenizer, as the `tokenizers` package writes it in JSON.
    """

    def __init__(self, tokenizer: str, description: EncoderDescription) -> None:
        self.arguments = tokenizer, description
        self.attaches = description.attaches_punctuation
        self.tokenizer = require("tokenizers", "transformers").Tokenizer.from_str(tokenizer)
        probe = self.tokenizer.encode("a")
        inner = [k for k, sequence in enumerate(probe.sequence_ids) if sequence is not None]
        self.opening, self.closing = probe.ids[: inner[0]], probe.ids[inner[-1] + 1 :]
        self.size = max(description.window - len(self.opening) - len(self.closing), 1)
        self.pieces = lru_cache(CACHED_WORDS)(self._pieces)

    def __reduce__(self) -> tuple[Any, ...]:
        return Subwords, self.arguments

    def _pieces(self, form: str) -> list[int]:
        form = canonical(form[:MAX_CHARACTERS])
        attached = self.attaches and _ATTACHED.fullmatch(form)
        # Byte-level tokenizers mark a space, and SentencePiece assumes one before any text.
        encoded = self.tokenizer.encode(form if attached else f" {form}", add_special_tokens=False)
        if attached and len(encoded) > 1 and encoded.tokens[0] in SPACE_MARKS:
            return encoded.ids[1 : MAX_PIECES + 1]
        return encoded.ids[:MAX_PIECES]

    def windows(self, sentences: Sequence[Forms]) -> list[SubwordWindow]:
        """Cut sentences into windows of subwords. Words are numbered through all the sentences."""
        windows, first_word = [], 0
        before, after = [NONE] * len(self.opening), [NONE] * len(self.closing)
        for forms in sentences:
            ids, owners = [], []
            for word, form in enumerate(forms, first_word):
                pieces = self.pieces(form)
                ids += pieces
                owners += [word] * len(pieces)
            for span, read in windows_over(len(ids), self.size):
                words = [owners[k] if k in read else NONE for k in span]
                own = ids[span.start : span.stop]
                windows.append(
                    SubwordWindow(self.opening + own + self.closing, before + words + after)
                )
            first_word += len(forms)
        return windows


def subword_shares(windows: Sequence[SubwordWindow], words: int) -> np.ndarray:
    """Return each subword's weight in the mean, by word. The last entry, for NONE, is 0."""
    read = np.array([word for window in windows for word in window.words if word != NONE], int)
    shares = 1 / np.maximum(np.bincount(read, minlength=words), 1)
    return np.append(shares, 0).astype(np.float32)


class WordEncoder(ABC):
    """A pretrained encoder that is only read, not trained."""

    @abstractmethod
    def __call__(self, sentences: Sequence[Forms]) -> np.ndarray:
        """Return the mean of each word's subwords in the layers read: (words, layers, width)."""


class UnpaddedEncoder(WordEncoder):
    """Runs windows of equal length together, so that no sentence is padded to suit another."""

    subwords: Subwords
    shape: tuple[int, int]  # the layers that are read, and their width
    subwords_per_call = 512

    @abstractmethod
    def run(self, ids: np.ndarray) -> np.ndarray:
        """Encode (windows, subwords) as (windows, subwords, layers, width)."""

    @property
    def threads(self) -> int:
        """How many calls of `run` may be under way at once."""
        return 1

    def __call__(self, sentences: Sequence[Forms]) -> np.ndarray:
        windows, words = self.subwords.windows(sentences), sum(map(len, sentences))
        groups = list(self._groups(windows))
        inputs = (np.array([window.ids for window in group], np.int64) for group in groups)
        vectors = np.zeros((words + 1, *self.shape), np.float32)  # the last row is NONE's
        with ThreadPoolExecutor(self.threads) as pool:
            run_all = pool.map if self.threads > 1 and len(groups) > 1 else map
            for group, hidden in zip(groups, run_all(self.run, inputs), strict=True):
                for window, rows in zip(group, hidden, strict=True):
                    for word, row in zip(window.words, rows, strict=True):
                        vectors[word] += row
        vectors *= subword_shares(windows, words)[:, None, None]
        return vectors[:-1]

    def _groups(self, windows: Sequence[SubwordWindow]) -> Iterator[list[SubwordWindow]]:
        """Yield the windows in groups of one length, each as many as one call takes."""
        by_length = defaultdict(list)
        for window in windows:
            by_length[len(window.ids)].append(window)
        for length, equal in by_length.items():
            count = max(self.subwords_per_call // length, 1)
            for start in range(0, len(equal), count):
                yield equal[start : start + count]
