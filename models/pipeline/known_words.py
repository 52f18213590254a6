"""Noticing words that do not fit a model: another language, or contractions left whole.

Both checks use only what the model itself has learned, so they serve a model of any language.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import islice

import regex

from ...data.features.attributes import canonical
from ..spec.blueprint import UNLABELLED_WORDS, Blueprint

LETTERS = regex.compile(r"\p{L}[\p{L}\p{M}]*")
GLANCE, SAMPLE = 30, 200  # words
MIN_VOCABULARY = 500  # words; a model that knows fewer finds its own language strange too
MIN_WORDS = 6  # distinct ones, to judge a language by
MIN_LETTERS = 12  # to judge a script by
SHORT = 4  # letters: about the longest that function words are
# The share of a text's distinct words that a model must know is set between what it knows of its
# own language and of others. On the development data of nine languages, a vocabulary of 1,800
# words knew over 0.28 and under 0.13, and one of 10,000 words over 0.65 and under 0.35.
KNOWN_SHARE_AT, MAX_KNOWN_SHARE = (1800, 0.2), 0.45


def _trigrams(word: str) -> list[str]:
    padded = f" {word} "
    return [padded[k : k + 3] for k in range(len(word))]


def _spread(forms: Sequence[str], count: int) -> Sequence[str]:
    """Take about `count` words, evenly from all of them."""
    return forms[:: max(len(forms) // count, 1)]


def _words_in(form: str) -> list[str]:
    """Return a token's runs of letters. A tokenizer may leave a strange script's marks on them."""
    if form.isascii():
        return [form] if form.isalpha() else []
    return LETTERS.findall(form)


class KnownWords:
    """A model's words from treebanks, in lower case, and what they say about an input."""

    def __init__(self, blueprint: Blueprint) -> None:
        values = blueprint.vocabulary.values
        # Lemmas are no use here: inflected words would all seem unknown.
        words = values.get("lower") or [form.lower() for form in values.get("form", ())]
        # A large text quotes enough of other languages to make their commonest words known.
        start, stop = blueprint.training.get(UNLABELLED_WORDS, (0, 0))
        self.words = {*words[:start], *words[stop:]}

    def is_in_doubt(self, forms: Sequence[str]) -> bool:
        """Tell, at little cost, whether the model lacks most of these words, leaving out names."""
        sample = _spread(forms, GLANCE)
        if 3 * sum(map(self.words.__contains__, sample)) > 2 * len(sample):  # nearly always
            return False
        text = " ".join(_spread(forms, SAMPLE))
        words = LETTERS.findall(canonical(text.lower() if text.isupper() else text))
        common = {word for word in words if word == word.lower()}
        unknown = common - self.words
        is_enough = len(unknown) > 1 or not "".join(unknown).isascii()
        return is_enough and 2 * len(unknown) > len(common) and 2 * len(common) >= len(set(words))

    def is_other_language(self, forms: Sequence[str], by_script: bool = False) -> bool:
        """Tell whether these words are clearly not in the model's language.

        Names, jargon and misspellings leave a text's function words known, and a list of rare
        words has none. So a text is foreign only if most of its words are unknown, short ones
        are among them, and they are spelt unlike the vocabulary; or if its script is unknown.

        Args:
            by_script: Whether only the script counts.
        """
        if len(self.words) < MIN_VOCABULARY:
            return False
        words = [canonical(word) for form in _spread(forms, SAMPLE) for word in _words_in(form)]
        common = {word for word in words if word == word.lower()}  # names say nothing
        unknown = common - self.words
        if 2 * len(unknown) <= len(common):  # nearly always, and at little cost
            return False
        if self._is_other_script(words):
            return True
        short = sum(len(word) <= SHORT for word in unknown)
        if by_script or len(common) < MIN_WORDS or 3 * len(common) < len(set(words)):
            return False
        size, share = KNOWN_SHARE_AT
        expected = min(share * math.sqrt(len(self.words) / size), MAX_KNOWN_SHARE)
        doubt = 0.5 / math.sqrt(len(common))  # the most that a share's standard error can be
        return (
            1 - len(unknown) / len(common) + doubt < expected
            and short >= max(2, len(common) // 20)
            and self._rare_share(common, 1) > self._own_rare_share
        )

    def _is_other_script(self, words: Iterable[str]) -> bool:
        letters = "".join(words).lower()
        strange = sum(letter not in self._letters for letter in letters)
        # A script of thousands of characters always has some that the vocabulary lacks.
        return len(letters) >= MIN_LETTERS and strange > 0.8 * len(letters)

    @cached_property
    def _letters(self) -> set[str]:
        """The letters that are not just those of a stray foreign word."""
        counts = Counter(letter for word in self.words for letter in set(word))
        least = 1 if len(counts) > 500 else len(self.words) // 500
        return {letter for letter, count in counts.items() if count >= least}

    @cached_property
    def _trigram_counts(self) -> Counter[str]:
        """In how many of the vocabulary's words each sequence of three letters stands."""
        return Counter(trigram for word in self.words for trigram in set(_trigrams(word)))

    @cached_property
    def _own_rare_share(self) -> float:
        """What `_rare_share` gives for new words of the model's language, by leaving one out."""
        return min(self._rare_share(filter(str.isalpha, self.words), 2), 0.95)

    def _rare_share(self, words: Iterable[str], most: int) -> float:
        """Return the share of these words' trigrams that at most `most` known words have."""
        rare = [self._trigram_counts[each] <= most for word in words for each in _trigrams(word)]
        return sum(rare) / max(len(rare), 1)

    def unsplit_token(
        self, forms: Sequence[str], expand: Callable[[str], list[str]]
    ) -> tuple[str, list[str]] | None:
        """Find a word that the model's treebank would have split, as English does "don't".

        Args:
            forms: The words of an input that was already tokenized.
            expand: The model's own way to split a multiword token.

        Returns:
            The first such word and its parts, or None.
        """
        distinct = dict.fromkeys(forms[: 20 * SAMPLE])
        suspects = (form for form in distinct if self._may_be_fused(form))
        for form in islice(suspects, SAMPLE):
            parts = expand(form)
            # The expander will guess at any word. It is believed if its parts are known words,
            # but for the host of a clitic that an apostrophe or hyphen sets off.
            if form.isalpha():
                sure = form[1:].islower() and self._is_contraction(form, parts)
            else:
                sure = self._knows(parts[-1]) and any(char.isalpha() for char in parts[-1])
            if len(parts) > 1 and sure:
                return form, parts
        return None

    def _knows(self, form: str) -> bool:
        return canonical(form).lower().replace("’", "'") in self.words

    def _may_be_fused(self, form: str) -> bool:
        """Rare treebank errors put "it's" in a vocabulary, so only plain known words are safe."""
        return form[0].isalpha() and not (form.isalpha() and self._knows(form))

    def _is_contraction(self, form: str, parts: list[str]) -> bool:
        """Tell "della" (di la) or "cannot" from a rare word that merely ends like a clitic."""
        if not all(map(self._knows, parts)):
            return False
        return "".join(parts).lower() != form.lower() or min(map(len, parts)) > 2
