"""The words of a multiword token: from a dictionary, or else by edits."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from ...data.attributes import canonical
from ...data.sentence import Sentence
from .rewriter import Example, Rewriter, lowered, packed, unpacked


def _key(text: str) -> str:
    return lowered(canonical(text)).replace("’", "'")


def fit_expander(sentences: Sequence[Sentence]) -> np.ndarray:
    seen = defaultdict[str, Counter[str]](Counter)
    for sentence in sentences:
        for token, words in sentence.tokens():
            if len(words) > 1:
                seen[_key(token)][_key("\t".join(sentence[k - 1].form for k in words))] += 1
    dictionary = {token: counts.most_common(1)[0][0] for token, counts in seen.items()}
    rewriter = Rewriter.fit([Example(*pair) for pair in dictionary.items()])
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
