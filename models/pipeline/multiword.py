"""The words of a multiword token: from a dictionary, or else by edits."""

import random
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from ...data.features.attributes import canonical
from ...data.sentences.sentence import Sentence
from .rewriter import Example, Rewriter, lowered, packed, unpacked

PLAIN = 8  # words for each multiword token


def _key(text: str) -> str:
    return lowered(canonical(text)).replace("’", "'")


def fit_expander(sentences: Sequence[Sentence]) -> np.ndarray:
    seen = defaultdict[str, Counter[str]](Counter)
    for sentence in sentences:
        for token, words in sentence.tokens():
            if len(words) > 1:
                seen[_key(token)][_key("\t".join(sentence[k - 1].form for k in words))] += 1
    dictionary = {token: counts.most_common(1)[0][0] for token, counts in seen.items()}
    # Some plain words too, so that a token which only looks fused can be left whole.
    words = sorted({_key(form) for sentence in sentences for form in sentence.forms})
    plain = [word for word in words if word not in dictionary]
    plain = random.Random(0).sample(plain, min(PLAIN * len(dictionary), len(plain)))
    examples = [*map(Example, dictionary, dictionary.values()), *map(Example, plain, plain)]
    rewriter = Rewriter.fit(examples)
    return packed([dictionary, rewriter])


class Expander:
    def __init__(self, array: np.ndarray) -> None:
        self.array = array

    @cached_property
    def learned(self) -> tuple[dict[str, str], Rewriter]:
        dictionary, rewriter = unpacked(self.array)
        return dictionary, Rewriter(*rewriter)

    def __call__(self, token: str) -> list[str]:
        """Just the token, if nothing fits it."""
        (dictionary, rewriter), key = self.learned, _key(token)
        words = (dictionary.get(key) or rewriter(key)).split("\t")
        if not all(words) or token.split() != [token]:
            return [token]
        if "".join(words) == key and len(key) == len(token):  # its own characters serve
            return [token[a:b] for a, b in pairwise(accumulate(map(len, words), initial=0))]
        if token.isupper() and len(token) > 1:
            return [word.upper() for word in words]
        return [words[0].capitalize() if token[0].isupper() else words[0], *words[1:]]
