"""Telling languages apart by a model of each one's words: those that it has, and their spelling."""

import math
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
import regex

from ....data.features.attributes import canonical
from ...decoding.states.batch import windows
from ...spec.model_file import prefixed, under
from ...spec.packing import packed, unpacked
from ...spec.profile import Arrays
from ..rewriter import lowered
from .spelling import Ngrams, fit_spelling
from .table import Table

PARTS, PART = 20, 300  # so many parts of a long text are read, of so many characters each
AT_ONCE = 5000  # words
MAX_WORDS_KEPT, MAX_NGRAMS_KEPT = 6000, 9000  # for each language
PASSAGE = 200  # words
MIN_USES = 5  # of a letter, in one language's words, for its script to be known
DISCOUNT = 0.75  # of each word's count, which leaves a share to words that were never seen
BORROWED = 0.01  # the share of a text's words that may be of any language
SIZE_PENALTY = 0.4  # for each word, times the log of a language's words: more data must not win
NAME_WEIGHT = 0.5  # of a word with a capital
LENGTHS = 8  # of words, for each of which the share that a language knows is measured
# Of that share, how much a text from another field reaches, and one in a related language.
OTHER_FIELD, RELATED = 0.9, 0.4
# The log odds, against any other, of the languages in which most text is written.
WIDESPREAD = {"en": 3.0, **dict.fromkeys("de es fr it ja pt ru zh-Hans".split(), 1.5)}
# In a document: how far a sentence's own evidence is trusted, and how likely another language is.
TRUST, MIXING, ROUNDS = 0.6, 0.1, 4

# In a script without spaces, each letter counts as a word. Addresses are in no language.
_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
_WORD = regex.compile(
    rf"(?V1)[\p{{L}}&&[{_UNSPACED}]]\p{{M}}{{0,4}}|\p{{L}}[[\p{{L}}--[{_UNSPACED}]]\p{{M}}]{{0,39}}"
)
_ADDRESS = regex.compile(r"(?i)(?:\bhttps?://|\bwww\.|[\w.-]{0,64}@)[!-~]+")


def words_in(text: str) -> list[str]:
    """Return the runs of letters in a text.

    Examples:
        >>> words_in("L'été 2024, à 東京: https://example.org")
        ['L', 'été', 'à', '東', '京']
    """
    if "@" in text or "://" in text or "www." in text.lower():
        text = _ADDRESS.sub(" ", text)
    return _WORD.findall(canonical(text))


def sample(text: str) -> list[str]:
    """Return a text's words, or some from all parts of a long one. All capitals become small."""
    if len(text) > PARTS * PART:
        starts = range(0, len(text), len(text) // PARTS)
        text = " ".join(text[start : start + PART] for start in starts)
    return words_in(lowered(text) if text.isupper() else text)


def _hashes(words: Sequence[str]) -> np.ndarray:
    return np.array([zlib.crc32(word.encode()) << 32 for word in words], np.uint64)


def _shares(scores: np.ndarray) -> np.ndarray:
    """Turn scores into probabilities, along the last axis."""
    odds = np.exp(scores - scores.max(-1, keepdims=True))
    return odds / odds.sum(-1, keepdims=True)


def _lengths(words: Sequence[str]) -> np.ndarray:
    return np.minimum(np.fromiter(map(len, words), int, len(words)), LENGTHS) - 1


def _known_shares(words: Sequence[str]) -> list[float]:
    """For each length, the share of one half of a text's words that the other half has too."""
    halves = words[: len(words) // 2], words[len(words) // 2 :]
    seen = np.zeros((LENGTHS, 2))
    for own, other in (halves, halves[::-1]):
        known = set(map(lowered, other))
        for start in range(0, len(own), PASSAGE):
            distinct = list({word for word in own[start : start + PASSAGE] if word == word.lower()})
            is_known = np.array([word in known for word in distinct], int)
            np.add.at(seen, (_lengths(distinct), is_known), 1)
    return ((seen[:, 1] + 1) / (seen.sum(1) + 2)).round(3).tolist()


def fit_identifier(texts: Mapping[str, Sequence[str]]) -> dict[str, np.ndarray]:
    """Learn the arrays that `Identifier` reads, from the sentences of each language."""
    lists, spellings, languages, alphabet = [], [], {}, set[str]()
    for code, sentences in texts.items():
        words = words_in("\n".join(sentences)) or ["?"]
        counts = Counter(map(lowered, words))
        # Of the words that were seen once, the short ones are likeliest to come again.
        kept = sorted(counts, key=lambda word: (-counts[word], len(word)))[:MAX_WORDS_KEPT]
        shares = (np.array([counts[word] for word in kept]) - DISCOUNT) / len(words)
        lists.append((_hashes(kept), np.log(shares)))
        hashes, weights, per_letter = fit_spelling(list(counts), MAX_NGRAMS_KEPT)
        spellings.append((hashes, weights))
        unseen = math.log(1 - shares.sum())
        languages[code] = [math.log(len(words)), unseen, per_letter, *_known_shares(words)]
        alphabet.update(x for x, uses in Counter("".join(counts)).items() if uses >= MIN_USES)
    return {
        "languages": packed([languages, "".join(sorted(alphabet))]),
        **prefixed("words", Table.of(lists)._asdict()),
        **prefixed("ngrams", Table.of(spellings)._asdict()),
    }


class Evidence(NamedTuple):
    """What some texts show of each language, in nats: (texts, languages). Without letters, 0.

    Attributes:
        scores: The log likelihood, less that of the likeliest language.
        strangeness: The log odds that the text is rather in some related language, which shares
            fewer of this one's words.
        sizes: How many distinct words each text has: (texts,).
    """

    scores: np.ndarray
    strangeness: np.ndarray
    sizes: np.ndarray


class Identifier:
    """Weighs the evidence for each language.

    Attributes:
        languages: Their codes, in the order of the columns of `Evidence`.
    """

    def __init__(self, arrays: Arrays) -> None:
        languages, alphabet = unpacked(arrays["languages"])
        self.languages, numbers = list(languages), np.array(list(languages.values())).T
        self.log_sizes, self.unseen, self.per_letter = numbers[:3]
        self.known_shares, self.alphabet = numbers[3:], frozenset(alphabet)
        self.words, self.ngrams = (Table(**under(name, arrays)) for name in ("words", "ngrams"))

    def __call__(self, texts: Iterable[str]) -> Evidence:
        """Weigh each text by itself."""
        # A word counts once, so that no repeated name or term decides.
        samples = [list(dict.fromkeys(sample(text))) for text in texts]
        scores, strangeness = np.zeros((2, len(samples), len(self.languages)))
        for rows in windows(range(len(samples)), lambda row: len(samples[row]), AT_ONCE):
            words = list(dict.fromkeys(word for row in rows for word in samples[row]))
            if words:
                numbers, of_words = dict(zip(words, count())), np.stack(self._of_words(words), 1)
                for row in rows:
                    own = [numbers[word] for word in samples[row]]
                    scores[row], strangeness[row] = of_words[own].sum(0)
        sizes = np.array([len(each) for each in samples])
        return Evidence(scores - scores.max(1, keepdims=True), strangeness, sizes)

    def choose(self, documents: Sequence[Sequence[str]]) -> list[str]:
        """Name the language of each text of some documents, in turn.

        A text that leaves it in doubt takes that of the others in its document. One without
        letters, alone, is taken for the most widely written language.
        """
        scores = self(text for document in documents for text in document).scores
        prior = _shares(np.array([WIDESPREAD.get(code, 0.0) for code in self.languages]))
        ends, chosen = np.cumsum([len(each) for each in documents], dtype=int), []
        for own in np.split(scores, ends)[:-1]:
            shares = _shares(own + np.log(prior))
            for _ in range(ROUNDS if len(own) > 1 else 0):  # expectation and maximization
                among_others = (shares.sum(0) - shares + prior) / len(own)
                shares = _shares(TRUST * own + np.log(among_others + MIXING * prior))
            chosen += [self.languages[column] for column in shares.argmax(1).tolist()]
        return chosen

    def _of_words(self, written: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Return each word's log likelihood and strangeness: (words, languages)."""
        words, shape = list(map(lowered, written)), (len(written), len(self.languages))
        letters = np.array([len(word) + 1 for word in words])[:, None]
        spelt = self.ngrams.sums(*Ngrams(words).all(), shape) + letters * self.per_letter
        listed = self.words.sums(_hashes(words), np.arange(len(words)), shape)
        scores = np.logaddexp(self.unseen + spelt, np.where(listed < 0, listed, -np.inf))
        scores -= SIZE_PENALTY * self.log_sizes
        # A word in a script that no language has speaks for none of them.
        scores[[len(word) > 1 and self.alphabet.isdisjoint(word) for word in words]] = 0
        odds = np.exp(scores - scores.max(1, keepdims=True))
        scores = np.log(odds + BORROWED * odds.mean(1, keepdims=True))

        share = self.known_shares[_lengths(words)]
        if_unknown = np.log((1 - RELATED * share) / (1 - OTHER_FIELD * share))
        strangeness = np.where(listed < 0, np.log(RELATED / OTHER_FIELD), if_unknown)
        is_lower = np.array([[word == word.lower()] for word in written])
        return scores * np.where(is_lower, 1, NAME_WEIGHT), strangeness * is_lower
