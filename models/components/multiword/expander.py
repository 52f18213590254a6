"""The words of a multiword token: from a dictionary, or else by edits.

The tokenizer sees a token's context, and the expander knows the treebank's words. So the expander
splits a token that the tokenizer has marked unless that is very unlikely, and one that it has not
marked only if that is nearly certain.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from os.path import commonprefix
from typing import NamedTuple

import numpy as np

from ....data.sentences.sentence import Sentence
from ...spec.packing import packed, unpacked
from ..helper_treebanks import same_conventions
from ..rewriter import Edit, Rewrite, Rewriter, lowered, main_word, plain_spelling
from ..syllables import as_letters

UNLIKELY, CERTAIN = 0.1, 0.9  # probabilities that a token has several words
COMMON_MISSPELLING = 3  # uses
CACHED = 1 << 16  # tokens
_ASCII_SIGN = re.compile(r"[!-@\[-`{-~]")  # the tokenizer alone judges addresses and numbers


def _key(text: str) -> str:
    return lowered(plain_spelling(text))


def _case(token: str) -> str:
    """Name a token's case, which the rewriter reads as a tag: a name seldom has a clitic."""
    return "Xx" if token[0].isupper() else "x"


class Splitter(Rewriter):
    """A rewriter whose results are words with tabs between them."""

    MIN_WORDS_FOR_END, MIN_WORDS_FOR_START, NEGLIGIBLE = (3, 1, 1), 1, 0.03

    def _features(self, edit: Edit, upos: str, feats: str, own: str | None = None) -> list[str]:
        start, end = f"{edit.old_start}>{edit.new_start}", f"{edit.old_end}>{edit.new_end}"
        result, stem = edit.result, edit.stem
        host, parts = main_word(result), result.count("\t")
        known = self.known.get(host, 0) > (host == own)
        return [
            *super()._features(edit, upos, feats, own),
            f"t{min(parts, 2)} {upos} {known}",
            f"u{min(parts, 2)} {known} {min(len(host), 6)}",
            f"v{start} {end}",
            f"w{start} {stem[:1]}",
            f"x{start} {stem[:3]}",
            f"y{start} {stem[-2:]}",
            f"z{start} {min(len(stem), 6)}",
            f"A{stem[-4:]} {end}",
            f"B{known} {start} {end}",
        ]


class _Tables(NamedTuple):
    """What was learned, with all tokens in lower case."""

    dictionary: dict[str, str]  # the words of each multiword token, with tabs between them
    splitter: Splitter
    certain: frozenset[str] | None  # the tokens that seldom stay whole; formats 2 and 3 lack them


class _Tokens:
    """What some sentences show of their tokens.

    Attributes:
        uses: For each token, how often it had which words. Those of a plain token are itself.
        examples: Each well-spelt token with its words and its case.
    """

    def __init__(self, sentences: Sequence[Sentence]) -> None:
        self.uses, self.examples = defaultdict[str, Counter[str]](Counter), dict[Rewrite, None]()
        counts = Counter[tuple[str, str, bool]]()
        for sentence in sentences:
            forms, feats = sentence.forms, sentence.feats
            for token, numbers in sentence.tokens():
                own = slice(numbers[0] - 1, numbers[-1])
                counts[token, "\t".join(forms[own]), "Typo=Yes" in "".join(feats[own])] += 1
        for (token, words, misspelt), count in counts.items():
            self.uses[_key(token)][_key(words)] += count
            if not misspelt:
                self.examples[Rewrite(_key(token), _key(words), _case(token))] = None

    def usual(self) -> dict[str, str]:
        """Give each token's commonest words."""
        return {token: counts.most_common(1)[0][0] for token, counts in self.uses.items()}

    def add(self, helper: "_Tokens") -> None:
        """Take over the tokens that are new here, if the helper splits tokens in the same way."""
        if same_conventions(self.usual(), helper.usual()):
            self.examples |= {each: None for each in helper.examples if each.word not in self.uses}
            self.uses = helper.uses | self.uses


def fit_expander(
    sentences: Sequence[Sentence],
    base: np.ndarray | None = None,
    helpers: Sequence[Sequence[Sentence]] = (),
) -> np.ndarray:
    """Learn how a treebank's multiword tokens fall into words.

    Args:
        base: The array of a model that is being fine-tuned, which is added to.
        helpers: Other treebanks of the language.

    Returns:
        The array that `Expander` reads.
    """
    tokens = _Tokens(sentences)
    for helper in helpers:
        tokens.add(_Tokens(helper))
    well_spelt = {each.word for each in tokens.examples if "\t" in each.result}
    dictionary, certain = {}, set[str]()
    for token, counts in tokens.uses.items():
        split = Counter({words: count for words, count in counts.items() if "\t" in words})
        # A common misspelling, such as "dont", is remembered, but teaches nothing about others.
        # A rare one is likelier to be a word in its own right, as "doctors" is.
        if token in well_spelt or split.total() >= COMMON_MISSPELLING:
            dictionary[token] = split.most_common(1)[0][0]
        if token in well_spelt and split.total() >= CERTAIN * counts.total():
            certain.add(token)
    old = None if base is None else Expander(base).tables
    if old:
        dictionary = old.dictionary | dictionary
        certain.update((old.certain or set()) - tokens.uses.keys())
    splitter = Splitter.fit(list(tokens.examples) if dictionary else [], old and old.splitter)
    return packed([dictionary, splitter, sorted(certain)])


class Expander:
    """Finds the words of multiword tokens.

    Args:
        array: What `fit_expander` gave. It is read when it is first needed.
    """

    def __init__(self, array: np.ndarray) -> None:
        self.array, self.cache = array, dict[tuple[str, bool], list[str]]()

    @cached_property
    def tables(self) -> _Tables:
        """What was learned."""
        dictionary, splitter, *certain = unpacked(self.array)
        return _Tables(dictionary, Splitter(*splitter), frozenset(*certain) if certain else None)

    def __call__(self, token: str, marked: bool = True) -> list[str]:
        """Give a token's words, or the token alone if it stays whole.

        Args:
            marked: Whether the tokenizer takes it for a multiword token.
        """
        if len(self.cache) > CACHED:
            self.cache.clear()
        if not (words := self.cache.get((token, marked))):
            words = self.cache[token, marked] = self._words(token, marked)
        return list(words)

    def _words(self, token: str, marked: bool) -> list[str]:
        key = _key(token)
        words = self._expansion(key, _case(token), marked).split("\t")
        if len(words) == 1 or not all(words) or token.split() != [token]:
            return [token]
        if "".join(words) == key and len(key) == len(token):  # its own characters serve
            return [token[a:b] for a, b in pairwise(accumulate(map(len, words), initial=0))]
        if token.isupper() and len(token) > 1:
            return [word.upper() for word in words]
        kept = len(commonprefix([key, words[0]])) if len(key) == len(token) else 0
        if kept and self.tables.certain is not None:
            return [token[:kept] + words[0][kept:], *words[1:]]
        return [words[0].capitalize() if token[0].isupper() else words[0], *words[1:]]

    def _expansion(self, key: str, case: str, marked: bool) -> str:
        """Give the words of a token in lower case, with tabs between them."""
        dictionary, splitter, certain = self.tables
        if certain is None:
            return (dictionary.get(key) or splitter(key)) if marked else key
        if key in dictionary:
            return dictionary[key] if marked or key in certain else key
        if as_letters(key) in splitter.known or (not marked and _ASCII_SIGN.search(key)):
            return key
        scores = splitter.scores(key, case)
        odds = {words: math.exp(value) for words, value in scores.items() if "\t" in words}
        if not odds:
            return key
        best, split = max(odds, key=odds.__getitem__), sum(odds.values())
        likelihood = split / (split + math.exp(scores.get(key, -math.inf)))
        is_certain = likelihood >= CERTAIN and as_letters(main_word(best)) in splitter.known
        return best if is_certain or (marked and likelihood >= UNLIKELY) else key
