"""Lemmas from words and their tags: from a dictionary, or else by edits."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...data.features.attributes import canonical, shapes
from ...data.sentences.columns import Columns, SentenceColumns
from ...data.sentences.sentence import Sentence
from .rewriter import Example, Rewriter, lowered, packed, unpacked

CACHED = 1 << 16  # words


def _cased(lemma: str, form: str, case: str) -> str:
    """A lower-case lemma with no capitals, a first one, or those that the form has."""
    if case == "lower":
        return lemma
    if case == "first":
        return (form[0] if lowered(form[0]) == lemma[0] else lemma[0]).upper() + lemma[1:]
    own = (old if lowered(old) == new else new for old, new in zip(form, lemma, strict=False))
    return "".join(own) + lemma[len(form) :]


def _commonest(counts: dict[str, Counter[str]]) -> dict[str, str]:
    return {key: values.most_common(1)[0][0] for key, values in counts.items()}


def fit_lemmatiser(sentences: Sequence[Sentence]) -> np.ndarray | None:
    """None for a treebank without lemmas."""
    columns = SentenceColumns(sentences)
    cells = (map(canonical, columns.column(name)) for name in ("FORM", "LEMMA", "UPOS", "FEATS"))
    words = Counter(word for word in zip(*cells, strict=True) if word[1] != "_")
    if not words:
        return None
    coarse, fine, cases = (defaultdict[str, Counter[str]](Counter) for _ in range(3))
    for (form, lemma, upos, feats), count in words.items():
        coarse[f"{form}\t{upos}"][lemma] += count
        fine[f"{form}\t{upos}\t{feats}"][lemma] += count
        for case in ("lower", "same", "first"):
            if _cased(lowered(lemma), form, case) == lemma:
                cases[f"{shapes([form])[0]}\t{upos}"][case] += 1
                cases[upos][case] += 1
    dictionary = _commonest(coarse)
    for key, lemma in _commonest(fine).items():
        if lemma != dictionary[key.rpartition("\t")[0]]:
            dictionary[key] = lemma
    examples = dict.fromkeys(
        Example(lowered(f), lowered(lemma), *tags) for f, lemma, *tags in words
    )
    return packed([dictionary, _commonest(cases), Rewriter.fit(list(examples))])


class Lemmatiser:
    def __init__(self, array: np.ndarray) -> None:
        self.array, self.cache = array, dict[tuple[str, str, str], str]()

    @cached_property
    def learned(self) -> tuple[dict[str, str], dict[str, str], Rewriter]:
        dictionary, cases, rewriter = unpacked(self.array)
        return dictionary, cases, Rewriter(*rewriter)

    def lemma(self, form: str, upos: str, feats: str) -> str:
        (dictionary, cases, rewriter), form = self.learned, canonical(form)
        if found := dictionary.get(f"{form}\t{upos}\t{feats}") or dictionary.get(f"{form}\t{upos}"):
            return found
        lower = lowered(form)
        case = cases.get(f"{shapes([form])[0]}\t{upos}") or cases.get(upos, "same")
        found = dictionary.get(f"{lower}\t{upos}") or dictionary.get(
            f"{lower.capitalize()}\t{upos}"
        )
        return _cased(lowered(found or rewriter(lower, upos, feats).strip() or lower), form, case)

    def fill(self, columns: Columns, wanted: Sequence[bool] | None) -> None:
        """Put in the lemmas of all words, or of the `wanted` ones that have none."""
        words = list(zip(*map(columns.column, ("FORM", "UPOS", "FEATS")), strict=True))
        cache = self.cache = self.cache if len(self.cache) < CACHED else {}
        for word in set(words).difference(cache):
            cache[word] = self.lemma(*word)
        lemmas = list(map(cache.__getitem__, words))
        if wanted is not None:
            cells = zip(wanted, columns.column("LEMMA"), lemmas, strict=True)
            lemmas = [new if want and old == "_" else old for want, old, new in cells]
        columns.put("LEMMA", lemmas)
