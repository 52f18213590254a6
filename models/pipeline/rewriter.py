"""Rewriting words that training never saw, by edits at their two ends.

A log-linear model ranks what the edits would give, by the edit, its surroundings, the word's tags,
and whether the result is a known word (after Müller et al. 2015).
"""

import json
import random
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from typing import Any, NamedTuple

import numpy as np

MAX_LENGTH = 40  # characters; a longer word stays as it is
LEAST = (8, 3, 1)  # words that must show an edit, by the letters that it removes
ROUNDS, RATE, PENALTY, NEGLIGIBLE = 60, 0.3, 0.15, 0.03


class Example(NamedTuple):
    word: str
    result: str
    upos: str = ""
    feats: str = ""


class Edit(NamedTuple):
    old_start: str
    new_start: str
    stem: str
    old_end: str
    new_end: str

    @classmethod
    def between(cls, word: str, result: str) -> "Edit":
        a, b, size = SequenceMatcher(None, word, result, autojunk=False).find_longest_match()
        return cls(word[:a], result[:b], word[a : a + size], word[a + size :], result[b + size :])

    @property
    def result(self) -> str:
        return self.new_start + self.stem + self.new_end


def _main_part(result: str) -> str:
    """Tabs part the words of a multiword token."""
    return max(result.split("\t"), key=len) if "\t" in result else result


class Rewriter(NamedTuple):
    starts: list[list[str]]  # pairs of an old start and a new one
    ends: dict[str, list[str]]  # the new ends for an old one
    loose_ends: dict[str, list[str]]  # and for any old end that begins with this letter
    known: dict[str, int]  # results, with the number of words that have them
    weights: dict[str, float]

    def __call__(self, word: str, upos: str = "", feats: str = "") -> str:
        edits = list(self._edits(word)) if len(word) <= MAX_LENGTH else []
        if len(edits) < 2:
            return edits[0].result if edits else word

        def score(edit: Edit) -> float:
            return sum([self.weights.get(f, 0) for f in self._features(edit, upos, feats)])

        return max(edits, key=score).result

    def _edits(self, word: str) -> Iterator[Edit]:
        for old, new in self.starts:
            for cut in range(len(word), len(old), -1) if word.startswith(old) else ():
                stem, end = word[len(old) : cut], word[cut:]
                exact = self.ends.get(end, ())
                yield from (Edit(old, new, stem, end, each) for each in exact)
                for each in self.loose_ends.get(end[:1], ()):
                    if each not in exact and (not each or new + stem + each in self.known):
                        yield Edit(old, new, stem, end, each)

    def _features(self, edit: Edit, upos: str, feats: str, own: str | None = None) -> list[str]:
        """In training, a word does not count towards knowing its `own` result."""
        old_start, new_start, stem, old_end, new_end = edit
        result, rule, size = edit.result, f"{old_end}>{new_end}", len(old_end) - len(new_end)
        main = _main_part(result)
        known = min(self.known.get(main, 0) - (main == own), 3)
        features = [
            f"a{rule}",
            f"b{stem[-1:]} {rule}",
            f"c{stem[-2:]} {rule}",
            f"d{stem[-3:]} {rule}",
            f"e{old_end[:1]}>{new_end}",
            f"f{stem[-1:]} {old_end[:2]}>{new_end}",
            f"g{old_end[:3]}>{new_end}",
            f"h{old_end[:4]}>{new_end}",
            f"i{known} {min(len(main), 7)}",
            f"j{known > 0} {min(size, 6)}",
            f"k{old_start}>{new_start}",
            f"l{old_start}>{new_start} {stem[:2]}",
        ]
        if upos:
            features += [f"m{upos} {rule}", f"n{upos} {known}", f"o{upos} {min(len(result), 12)}"]
            features += [f"p{upos} {result[-k:]}" for k in (1, 2, 3, 4)]
        if feats:
            features += [f"q{feats} {rule}", f"r{upos} {feats} {size}"]
            features.append(f"s{feats} {old_start}>{new_start}")
        return features

    @classmethod
    def fit(cls, examples: Sequence[Example]) -> "Rewriter":
        pairs = dict.fromkeys(each[:2] for each in examples if len(each.word) <= MAX_LENGTH)
        # What keeps little of a word is irregular, and left to a dictionary.
        edits = [
            edit
            for pair in pairs
            if 2 * len((edit := Edit.between(*pair)).stem) >= min(map(len, pair))
        ]
        starts = Counter(edit[:2] for edit in edits if len(edit.stem) > 2 and edit.old_start)
        common = [["", ""], *(list(pair) for pair, count in starts.items() if count >= 3)]
        ends, loose_ends = defaultdict(list), defaultdict(list)
        for (old, new), count in Counter(edit[3:] for edit in edits).items():
            if count >= LEAST[min(len(old), 2)] or old == new:
                ends[old].append(new)
        by_letter = defaultdict[tuple[str, str], set[str]](set)
        for edit in edits:
            by_letter[edit.old_end[:1], edit.new_end].add(edit.old_end)
        for (letter, new), olds in by_letter.items():
            if len(olds) >= 4:
                loose_ends[letter].append(new)
        known = Counter(_main_part(result) for _, result in pairs)
        rewriter = cls(common, dict(ends), dict(loose_ends), dict(known), {})
        return rewriter._replace(weights=rewriter._learn(examples))

    def _learn(self, examples: Sequence[Example]) -> dict[str, float]:
        """Maximum likelihood with an L2 penalty, by AdaGrad on all examples at once."""
        numbers, generator = dict[str, int](), random.Random(0)
        features, edit_of, example_of, right = [], [], [], []
        for word, result, upos, feats in examples:
            edits = list(self._edits(word)) if len(word) <= MAX_LENGTH else []
            if len(edits) > 1 and any(edit.result == result for edit in edits):
                # Predicted tags are often wrong for new words, so none may be relied on.
                doubt, number = generator.random(), example_of[-1] + 1 if example_of else 0
                for edit in edits:
                    names = self._features(
                        edit, upos * (doubt > 0.1), feats * (doubt > 0.3), _main_part(result)
                    )
                    features += [numbers.setdefault(name, len(numbers)) for name in names]
                    edit_of += [len(right)] * len(names)
                    example_of.append(number)
                    right.append(edit.result == result)
        if not right:
            return {}
        features, edit_of, example_of, right = map(np.array, (features, edit_of, example_of, right))
        weights, squares = np.zeros(len(numbers)), np.full(len(numbers), 1e-2)
        for _ in range(ROUNDS):
            odds = np.exp(np.bincount(edit_of, weights[features]).clip(-50, 50))
            errors = odds / np.bincount(example_of, odds)[example_of]
            errors -= odds * right / np.bincount(example_of, odds * right)[example_of]
            gradient = np.bincount(features, errors[edit_of]) + PENALTY * weights
            squares += gradient**2
            weights -= RATE * gradient / np.sqrt(squares)
        pairs = zip(numbers, weights.round(2).tolist(), strict=True)
        return {name: weight for name, weight in pairs if abs(weight) >= NEGLIGIBLE}


def packed(value: Any) -> np.ndarray:
    """As compressed JSON, for a model file."""
    text = json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    return np.frombuffer(zlib.compress(text.encode()), np.uint8)


def unpacked(array: np.ndarray) -> Any:
    return json.loads(zlib.decompress(array.tobytes()))


def lowered(word: str) -> str:
    """Letter for letter: Python makes two characters of İ."""
    return word.replace("İ", "i").lower()
