"""The words of a multiword token: from a dictionary, or else by edits."""

import random
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from ....data.sentences.sentence import Sentence
from ...spec.packing import packed, unpacked
from ..rewriter import Rewrite, Rewriter, lowered, plain_spelling

PLAIN_WORDS = 8  # training examples that stay whole, for each multiword token
COMMON_MISSPELLING = 3  # uses
CACHED = 1 << 14  # tokens


def _key(text: str) -> str:
    return lowered(plain_spelling(text))


def fit_expander(sentences: Sequence[Sentence], base: np.ndarray | None = None) -> np.ndarray:
    """Learn how a treebank's multiword tokens fall into words.

    Args:
        base: The array of a model that is being fine-tuned, which is added to.

    Returns:
        The array that `Expander` reads.
    """
    seen = defaultdict[str, Counter[str]](Counter)
    well_spelt = set[str]()
    for sentence in sentences:
        for token, numbers in sentence.tokens():
            if len(numbers) > 1:
                own = [sentence[k - 1] for k in numbers]
                seen[_key(token)][_key("\t".join(word.form for word in own))] += 1
                if not any("Typo=Yes" in word.feats for word in own):
                    well_spelt.add(_key(token))
    # A common misspelling, such as "dont", is remembered, but teaches nothing about other tokens.
    # A rare one is likelier to be a word in its own right, as "doctors" is.
    dictionary = {
        token: counts.most_common(1)[0][0]
        for token, counts in seen.items()
        if token in well_spelt or counts.total() >= COMMON_MISSPELLING
    }
    # Some plain words too, so that a token which only looks fused can be left whole.
    words = sorted({_key(form) for sentence in sentences for form in sentence.forms})
    plain = [word for word in words if word not in dictionary]
    plain = random.Random(0).sample(plain, min(PLAIN_WORDS * len(dictionary), len(plain)))
    examples = [Rewrite(token, dictionary[token]) for token in dictionary if token in well_spelt]
    examples += map(Rewrite, plain, plain)
    old_dictionary, old_rewriter = ({}, None) if base is None else Expander(base).learned
    return packed([old_dictionary | dictionary, Rewriter.fit(examples, old_rewriter)])


class Expander:
    """Finds the words of multiword tokens.

    Args:
        array: What `fit_expander` gave. It is read when it is first needed.
    """

    def __init__(self, array: np.ndarray) -> None:
        self.array, self.cache = array, dict[str, list[str]]()

    @cached_property
    def learned(self) -> tuple[dict[str, str], Rewriter]:
        """The words of each token that training saw, with tabs between them, and the rewriter."""
        dictionary, rewriter = unpacked(self.array)
        return dictionary, Rewriter(*rewriter)

    def __call__(self, token: str) -> list[str]:
        """Give a token's words, or the token alone if no expansion fits it."""
        if len(self.cache) > CACHED:
            self.cache.clear()
        if not (words := self.cache.get(token)):
            words = self.cache[token] = self._words(token)
        return list(words)

    def _words(self, token: str) -> list[str]:
        (dictionary, rewriter), key = self.learned, _key(token)
        words = (dictionary.get(key) or rewriter(key)).split("\t")
        if not all(words) or token.split() != [token]:
            return [token]
        if "".join(words) == key and len(key) == len(token):  # its own characters serve
            return [token[a:b] for a, b in pairwise(accumulate(map(len, words), initial=0))]
        if token.isupper() and len(token) > 1:
            return [word.upper() for word in words]
        return [words[0].capitalize() if token[0].isupper() else words[0], *words[1:]]
