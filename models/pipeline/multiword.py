"""The words of a multiword token: from a dictionary, or else by edits."""

import random
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from ...data.sentences.sentence import Sentence
from .packing import packed, unpacked
from .rewriter import Rewrite, Rewriter, lowered, plain_spelling

PLAIN_WORDS = 8  # training examples that stay whole, for each multiword token
CACHED = 1 << 14  # tokens


def _key(text: str) -> str:
    return lowered(plain_spelling(text))


def fit_expander(sentences: Sequence[Sentence], base: np.ndarray | None = None) -> np.ndarray:
    """Learn how a treebank's multiword tokens fall into words.

    Args:
        sentences: The treebank.
        base: The array of a model that is being fine-tuned, which is added to.

    Returns:
        The array that `Expander` reads.
    """
    seen = defaultdict[str, Counter[str]](Counter)
    for sentence in sentences:
        for token, words in sentence.tokens():
            if len(words) > 1:
                seen[_key(token)][_key("\t".join(sentence[k - 1].form for k in words))] += 1
    dictionary = {token: counts.most_common(1)[0][0] for token, counts in seen.items()}
    # Some plain words too, so that a token which only looks fused can be left whole.
    words = sorted({_key(form) for sentence in sentences for form in sentence.forms})
    plain = [word for word in words if word not in dictionary]
    plain = random.Random(0).sample(plain, min(PLAIN_WORDS * len(dictionary), len(plain)))
    examples = [*map(Rewrite, dictionary, dictionary.values()), *map(Rewrite, plain, plain)]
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
