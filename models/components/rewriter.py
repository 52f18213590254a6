"""Rewriting words that training never saw, by edits at their two ends.

A log-linear model ranks what the edits would give, by the edit, its surroundings, the word's tags,
and whether the result is a known word (after Müller et al. 2015). The lemmatizer and the expander
of multiword tokens each have one.
"""

import math
import random
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from typing import NamedTuple, Self

from ...data.features.attributes import canonical
from .log_linear import Candidate, fit_weights, score
from .syllables import as_letters, as_syllables

MAX_LENGTH = 40  # characters; a longer word stays as it is
MIN_ENDS_FOR_LOOSE = 4  # old ends that must share a first letter and a new end
# Predicted tags are often wrong for new words, so training hides them at these rates.
HIDDEN_UPOS, HIDDEN_FEATS = 0.1, 0.3
# Fine-tuning keeps a rewriter that is right for this share of the new words. A worse one is of
# another language, or of other conventions.
GOOD_ENOUGH = 0.75

APOSTROPHES = "’‘ʼ´`′＇"
_PLAIN_SPELLING = str.maketrans(
    dict.fromkeys(APOSTROPHES, "'")
    | {ligature: unicodedata.normalize("NFKC", ligature) for ligature in "ﬀﬁﬂﬃﬄﬅﬆ"}
    | {"\u00ad": ""}  # a soft hyphen
)


class Rewrite(NamedTuple):
    """A training example: a word with its tags, and what it becomes."""

    word: str
    result: str
    upos: str = ""
    feats: str = ""


class Edit(NamedTuple):
    """A change to both ends of a word, around a stem that stays."""

    old_start: str
    new_start: str
    stem: str
    old_end: str
    new_end: str

    @classmethod
    def between(cls, word: str, result: str) -> "Edit":
        """Find the edit that keeps the longest stem."""
        if result.startswith(word):  # the usual case, at little cost
            return cls("", "", word, "", result[len(word) :])
        a, b, size = SequenceMatcher(None, word, result, autojunk=False).find_longest_match()
        return cls(word[:a], result[:b], word[a : a + size], word[a + size :], result[b + size :])

    @property
    def result(self) -> str:
        """The word that the edit gives."""
        return self.new_start + self.stem + self.new_end


def main_word(result: str) -> str:
    """Give the longest of a multiword token's words, which tabs part, or else the one word."""
    return max(result.split("\t"), key=len) if "\t" in result else result


class Rewriter(NamedTuple):
    """The edits that training saw, and the model that ranks them.

    Attributes:
        starts: Pairs of an old start and a new one.
        ends: The new ends for each old one.
        loose_ends: The new ends for any old end that begins with a given letter.
        known: The results in training, each with the number of words that have it.
        weights: Those of the log-linear model.
        by_letter: Whether syllables are taken apart in all of these. Formats 2 and 3 lack it.
    """

    starts: list[list[str]]
    ends: dict[str, list[str]]
    loose_ends: dict[str, list[str]]
    known: dict[str, int]
    weights: dict[str, float]
    by_letter: bool = False

    MIN_WORDS_FOR_END = (8, 3, 1)  # words that must show an edit that removes 0, 1, or more letters
    MIN_WORDS_FOR_START = 3
    NEGLIGIBLE = 0.07  # dropping smaller weights saves a quarter of the room, and costs no lemmas

    def __call__(self, word: str, upos: str = "", feats: str = "") -> str:
        """Rewrite a word in lower case by the best edit, or leave it as it is if none fits."""
        scores = self.scores(word, upos, feats)
        return max(scores, key=scores.__getitem__, default=word)

    def scores(self, word: str, upos: str = "", feats: str = "") -> dict[str, float]:
        """Give what each edit that fits would make of a word, with its score."""
        letters = as_letters(word) if self.by_letter else word
        edits, scores = list(self._edits(letters)), dict[str, float]()
        for edit in edits:
            result = edit.result if letters == word else as_syllables(edit.result)
            value = score(self.weights, self._features(edit, upos, feats)) if edits[1:] else 0
            if value > scores.get(result, -math.inf):
                scores.pop(result, None)  # of equal scores, that of the earlier edit wins
                scores[result] = value
        return scores

    def _edits(self, word: str) -> Iterator[Edit]:
        """Yield the edits that fit a word."""
        if len(word) > MAX_LENGTH:
            return
        for old_start, new_start in self.starts:
            if not word.startswith(old_start):
                continue
            for cut in range(len(word), len(old_start), -1):
                stem, old_end = word[len(old_start) : cut], word[cut:]
                exact = self.ends.get(old_end, ())
                for new_end in exact:
                    yield Edit(old_start, new_start, stem, old_end, new_end)
                for new_end in self.loose_ends.get(old_end[:1], ()):
                    plausible = not new_end or new_start + stem + new_end in self.known
                    if plausible and new_end not in exact:
                        yield Edit(old_start, new_start, stem, old_end, new_end)

    def _features(self, edit: Edit, upos: str, feats: str, own: str | None = None) -> list[str]:
        """Name an edit's features. Their first letters tell them apart, and are in model files.

        In training, `own` is the word's right result, which is not known through this word.
        """
        old_start, new_start, stem, old_end, new_end = edit
        end_rule, start_rule = f"{old_end}>{new_end}", f"{old_start}>{new_start}"
        removed = len(old_end) - len(new_end)
        result = edit.result
        main = main_word(result)
        times_known = min(self.known.get(main, 0) - (main == own), 3)
        features = [
            # The change of ending, after up to three letters of the stem.
            f"a{end_rule}",
            f"b{stem[-1:]} {end_rule}",
            f"c{stem[-2:]} {end_rule}",
            f"d{stem[-3:]} {end_rule}",
            # The same by the old ending's first letters alone, which long chains of suffixes share.
            f"e{old_end[:1]}>{new_end}",
            f"f{stem[-1:]} {old_end[:2]}>{new_end}",
            f"g{old_end[:3]}>{new_end}",
            f"h{old_end[:4]}>{new_end}",
            # Whether the result is a known word. A short one may be so by chance.
            f"i{times_known} {min(len(main), 7)}",
            f"j{times_known > 0} {min(removed, 6)}",
            # The change of start.
            f"k{start_rule}",
            f"l{start_rule} {stem[:2]}",
        ]
        if upos:  # what results of this part of speech look like
            features += [
                f"m{upos} {end_rule}",
                f"n{upos} {times_known}",
                f"o{upos} {min(len(result), 12)}",
                *[f"p{upos} {result[-size:]}" for size in (1, 2, 3, 4)],
            ]
        if feats:  # which changes go with this inflection
            features += [
                f"q{feats} {end_rule}",
                f"r{upos} {feats} {removed}",
                f"s{feats} {start_rule}",
            ]
        return features

    @classmethod
    def fit(cls, examples: Sequence[Rewrite], base: Self | None = None) -> Self:
        """Collect the regular edits, and learn to rank them.

        Args:
            examples: Each distinct one once.
            base: The rewriter of a model that is being fine-tuned. It is kept, and only told of
                the new results, unless it knows fewer words or does badly on these.
        """
        spelt = [
            Rewrite(as_letters(x.word), as_letters(x.result), x.upos, x.feats) for x in examples
        ]
        pairs = dict.fromkeys(each[:2] for each in spelt if len(each.word) <= MAX_LENGTH)
        known = Counter(main_word(result) for _, result in pairs)
        if base and len(base.known) > len(known):
            right = sum(base(word, *tags) == result for word, result, *tags in examples)
            if right >= GOOD_ENOUGH * len(examples):
                return base._replace(known=dict(known) | base.known)

        # An edit that keeps less than half of a word is irregular, and left to a dictionary.
        edits = [Edit.between(word, result) for word, result in pairs]
        edits = [
            edit
            for edit, pair in zip(edits, pairs, strict=True)
            if 2 * len(edit.stem) >= min(map(len, pair))
        ]
        starts, ends = _starts(edits, cls.MIN_WORDS_FOR_START), _ends(edits, cls.MIN_WORDS_FOR_END)
        rewriter = cls(starts, ends, _loose_ends(edits), dict(known), {}, True)
        weights = fit_weights(rewriter._candidates(spelt), negligible=cls.NEGLIGIBLE)
        return rewriter._replace(weights=weights)

    def _candidates(self, examples: Sequence[Rewrite]) -> Iterator[list[Candidate]]:
        """Yield the edits of each example that offers a choice, and has a right one."""
        generator = random.Random(0)
        for word, result, upos, feats in examples:
            edits = list(self._edits(word))
            if len(edits) > 1 and any(edit.result == result for edit in edits):
                draw, own = generator.random(), main_word(result)
                tags = upos if draw > HIDDEN_UPOS else "", feats if draw > HIDDEN_FEATS else ""
                yield [Candidate(self._features(e, *tags, own), e.result == result) for e in edits]


def _starts(edits: Sequence[Edit], least: int) -> list[list[str]]:
    counts = Counter((e.old_start, e.new_start) for e in edits if len(e.stem) > 2 and e.old_start)
    return [["", ""], *(list(pair) for pair, n in counts.items() if n >= least)]


def _ends(edits: Sequence[Edit], least: Sequence[int]) -> dict[str, list[str]]:
    ends = defaultdict(list)
    for (old, new), count in Counter((edit.old_end, edit.new_end) for edit in edits).items():
        if count >= least[min(len(old), 2)] or old == new:
            ends[old].append(new)
    return dict(ends)


def _loose_ends(edits: Sequence[Edit]) -> dict[str, list[str]]:
    old_ends, loose_ends = defaultdict[tuple[str, str], set[str]](set), defaultdict(list)
    for edit in edits:
        old_ends[edit.old_end[:1], edit.new_end].add(edit.old_end)
    for (letter, new), olds in old_ends.items():
        if len(olds) >= MIN_ENDS_FOR_LOOSE:
            loose_ends[letter].append(new)
    return dict(loose_ends)


def lowered(word: str, dotless: bool = False) -> str:
    """Put a word in lower case letter for letter, where Python would make two characters of İ.

    Args:
        dotless: Whether "I" is the capital of "ı", as in Turkish.
    """
    return (word.replace("I", "ı") if dotless else word).replace("İ", "i").lower()


def plain_spelling(word: str) -> str:
    """Spell a word in NFC, with one shape of apostrophe, and no ligatures or soft hyphens."""
    if word.isascii() and "`" not in word:
        return word
    return canonical(word).translate(_PLAIN_SPELLING) or word
