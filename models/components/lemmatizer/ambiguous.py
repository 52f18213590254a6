"""Choosing by its context the lemma of a form whose tags leave it open, such as English "'s"."""

import random
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ..log_linear import Candidate, fit_weights, score
from ..rewriter import lowered, plain_spelling

MIN_COUNT = 4  # of each lemma of a form
MIN_SHARE = 0.02  # of the form's uses
MAX_BORROWED = 4000  # examples from other forms, for each set of lemmas
REACH = 4  # words that are searched for a following verb
HIDDEN_FEATS = 0.5  # how often training hides the form's own features, which are often mistagged
VERBS = ("VERB", "AUX")


class TaggedWord(NamedTuple):
    """A word with the tags that the lemmatizer reads."""

    form: str
    upos: str
    feats: str


_EDGE = TaggedWord("", "", "")


def _key(word: TaggedWord) -> str:
    return f"{lowered(plain_spelling(word.form))}\t{word.upos}"


def _context(
    words: Sequence[tuple[str, str, str]], place: int, with_feats: bool = True
) -> list[str]:
    """Name the features of a word in its sentence."""
    own, before = TaggedWord(*words[place]), TaggedWord(*words[place - 1]) if place else _EDGE
    after = [TaggedWord(*word) for word in words[place + 1 : place + REACH + 2]] + [_EDGE] * 2
    features = [
        f"form {_key(own)}",
        f"before {before.upos}",
        f"before {_key(before)}",
        f"after {after[0].upos}",
        f"after {_key(after[0])}",
        f"after {after[0].upos} {after[0].feats}",
    ]
    if with_feats:
        features.append(f"feats {own.feats}")
    for distance, word in enumerate(after[:REACH]):
        if word.upos in VERBS:
            inflection = word.feats.split("|")
            between = " ".join(each.upos for each in after[:distance] if each.upos != "ADV")
            features += [
                f"verb {between} {word.feats}",
                f"verb {between} {_key(word)}",
                f"verb {between} {word.feats} {after[distance + 1].upos}",
                *(f"verb {between} has {feature}" for feature in inflection),
            ]
            break
    return features


class AmbiguousLemmas(NamedTuple):
    """The forms that have several common lemmas under one UPOS tag, and how to choose among them.

    Attributes:
        lemmas: Those of each such form, by its lower case and its tag, with a tab between the two.
        weights: Those of a log-linear model.
    """

    lemmas: dict[str, list[str]]
    weights: dict[str, float]

    def covers(self, word: TaggedWord) -> bool:
        """Say whether a word's lemma depends on its context."""
        return _key(word) in self.lemmas

    def choose(self, words: Sequence[tuple[str, str, str]], place: int) -> str:
        """Choose the lemma of a word that is covered.

        Args:
            words: The form, UPOS and FEATS of each word of its sentence.
        """
        word, context = TaggedWord(*words[place]), _context(words, place)
        lemmas = self.lemmas[_key(word)]
        names = [_names(lemma, lemmas, word.upos, context) for lemma in lemmas]
        return max(zip(lemmas, names, strict=True), key=lambda x: score(self.weights, x[1]))[0]

    @classmethod
    def fit(
        cls, sentences: Sequence[Sequence[TaggedWord]], lemmas: Sequence[Sequence[str]]
    ) -> "AmbiguousLemmas":
        """Find the ambiguous forms, and learn their contexts.

        Other forms of the same lemmas are learned from too: "has" and "is" teach about "'s".

        Args:
            lemmas: Their lemmas, with "_" for words that nothing is to be learned from.
        """
        counts = defaultdict[str, Counter[str]](Counter)
        places = defaultdict[tuple[str, str], list[tuple[int, int]]](list)  # by lemma and UPOS
        for number, (words, own) in enumerate(zip(sentences, lemmas, strict=True)):
            for place, (word, lemma) in enumerate(zip(words, own, strict=True)):
                if lemma != "_":
                    counts[_key(word)][lemma] += 1
                    places[lemma, word.upos].append((number, place))
        ambiguous = {}
        for key, found in counts.items():
            least = max(MIN_COUNT, MIN_SHARE * found.total())
            common = sorted(lemma for lemma, count in found.items() if count >= least)
            # Lemmas that differ in case alone follow the form, and not its context.
            if len(common) == len(set(map(lowered, common))) > 1:
                ambiguous[key] = common

        generator, examples = random.Random(0), []
        for upos, rivals in sorted({(k.split("\t")[1], tuple(v)) for k, v in ambiguous.items()}):
            own, borrowed = [], []
            for number, place in (each for lemma in rivals for each in places[lemma, upos]):
                is_own = ambiguous.get(_key(sentences[number][place])) == list(rivals)
                (own if is_own else borrowed).append((number, place))
            for number, place in own + generator.sample(borrowed, min(len(borrowed), MAX_BORROWED)):
                context = _context(sentences[number], place, generator.random() > HIDDEN_FEATS)
                if ambiguous.get(_key(sentences[number][place])) != list(rivals):
                    context = context[1:]  # its form would give the answer away
                right = lemmas[number][place]
                examples.append(
                    [Candidate(_names(x, rivals, upos, context), x == right) for x in rivals]
                )
        return cls(ambiguous, fit_weights(examples))


def _names(lemma: str, rivals: Sequence[str], upos: str, context: Sequence[str]) -> list[str]:
    """Join the features of a context with one of the lemmas that compete in it."""
    start = f"{lemma} of {' '.join(rivals)} {upos} "
    return [start + feature for feature in context]
