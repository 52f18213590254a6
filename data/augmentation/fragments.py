"""Short sentences cut out of whole trees. People type many of them, and treebanks have few.

A model that is shown only one reading of a short string unlearns the others, so all kinds are cut
together: bare clauses, commands, noun phrases, questions and double objects. The cutting reads the
universal labels, tags and features of UD. All that belongs to one language comes from its treebank.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from ...parser.tree import ROOT, dependents, nonprojective
from ..sentences.sentence import DEPREL, FEATS, FORM, LEMMA, UPOS, WIDTH, XPOS, Sentence

KINDS = {"clause": 30, "noun phrase": 30, "command": 20, "question": 12, "double object": 8}  # %
LONGEST = 9  # words, without the final mark

# The chance that a dependent is kept, by its label or else its universal label. Others are dropped.
KEPT: dict[str, float] = dict.fromkeys(
    ("nsubj", "obj", "iobj", "expl", "aux", "cop", "compound:prt"), 1.0
)
KEPT |= dict.fromkeys(("case", "det", "clf", "nummod", "nmod:poss", "fixed", "flat"), 1.0)
KEPT |= {"compound": 0.5, "amod": 0.4, "obl": 0.25, "advmod": 0.25, "nmod": 0.2}
ARTICLE_KEPT = 0.5  # notes, recipes and headlines leave them out
NEEDS_MORE = {"ccomp", "xcomp", "csubj", "goeswith", "orphan"}  # their heads cannot stand alone
ARGUMENTS = ("nsubj", "obj", "iobj")
REPLACED = 0.35  # the chance that a verb or an argument gives way to a like one from elsewhere
FEWEST_OF_A_ROLE = 20  # a role that fewer phrases have is mostly an error of annotation
AMBIGUOUS_WEIGHT = 3  # of a word that is both a noun and a verb, against any other
QUESTION_MARKS = ("?", "？", "؟")


@dataclass(frozen=True)
class Phrase:
    """A word's cells, with the phrases that depend on it on either side."""

    row: Sequence[str]
    left: Sequence["Phrase"] = ()
    right: Sequence["Phrase"] = ()

    @property
    def label(self) -> str:
        """The universal part of its label."""
        return self.row[DEPREL].partition(":")[0]

    @property
    def children(self) -> list["Phrase"]:
        """Its dependents, in order."""
        return [*self.left, *self.right]

    def has(self, *features: str) -> bool:
        """Tell whether its head word has any of these features."""
        return any(feature in self.row[FEATS] for feature in features)

    def words(self) -> list["Phrase"]:
        """Return the phrase of each of its words, in order."""
        left, right = ([x for each in side for x in each.words()] for side in self.sides())
        return [*left, self, *right]

    def sides(self) -> tuple[Sequence["Phrase"], Sequence["Phrase"]]:
        """Return the dependents before it, and those after it."""
        return self.left, self.right

    def without(self, *labels: str) -> "Phrase":
        """Return it less its own dependents of these labels."""
        return Phrase(self.row, *([x for x in y if x.label not in labels] for y in self.sides()))

    def finite(self) -> "Phrase | None":
        """Return the verb or auxiliary that agrees with its subject."""
        helpers = [each for each in self.children if each.label in ("aux", "cop")]
        verbs = [*helpers, self] if self.row[UPOS] == "VERB" else helpers
        not_finite = "VerbForm=Inf", "VerbForm=Part", "VerbForm=Ger", "VerbForm=Conv", "Mood=Sub"
        return next((each for each in verbs if not each.has(*not_finite)), None)

    def role_of(self, word: "Phrase") -> Hashable:
        """Return what another must share to replace this verb, or one of its arguments."""
        if word is self:
            labels = {each.row[DEPREL] for each in self.children}
            frame = labels & {"obj", "iobj", "nsubj:pass", "compound:prt"}
            return self.row[XPOS], self.row[FEATS], frozenset(frame)
        finite = self.finite() if word.label == "nsubj" else None
        features = finite.row[FEATS].split("|") if finite else []
        return word.row[DEPREL], *(x for x in features if x.startswith(("Gen", "Num", "Per")))


class FragmentCutter:
    """Cuts short sentences out of trees.

    Args:
        treebank: It shows the imperatives, the final mark, and how often a short sentence has that
            mark or a capital.
    """

    def __init__(self, treebank: Sequence[Sentence]) -> None:
        rows = [_rows(sentence) for sentence in treebank if len(sentence)]
        ends = Counter(_tags(each[-1]) for each in rows if each[-1][UPOS] == "PUNCT")
        self.stop = max(ends, key=ends.__getitem__, default=None)
        self.question_mark = next(
            (x for x, _ in ends.most_common() if x[0] in QUESTION_MARKS), None
        )
        # For sentences with a verb and without: whether each short one has a capital, and a stop.
        self.styles: dict[bool, list[tuple[bool, bool]]] = {True: [], False: []}
        for each in rows:
            if len(each) <= LONGEST:
                style = each[0][FORM][0].isupper(), each[-1][UPOS] == "PUNCT"
                self.styles[any(row[UPOS] in ("VERB", "AUX") for row in each)].append(style)

        verbs = [x for each in rows for x in each if x[UPOS] == "VERB" and "Mood=Imp" in x[FEATS]]
        self.imperatives = {row[LEMMA]: _tags(row) for row in verbs if "Typo" not in row[FEATS]}
        as_lemma = Counter(_tags(row)[2:] for row in verbs if row[FORM].lower() == row[LEMMA])
        regular = as_lemma.total() > 0.9 * len(verbs)
        self.lemma_as_imperative = as_lemma.most_common(1)[0][0] if regular else None

    def cut(
        self, sentences: Iterable[Sentence], words: int, generator: random.Random
    ) -> list[Sentence]:
        """Make about so many words of short sentences, or none if these trees hold none."""
        found: dict[Hashable, list[Phrase]] = defaultdict(list)  # by kind, and by role
        tags_of: dict[str, set[str]] = defaultdict(set)
        for sentence in sentences:
            for form, upos in zip(sentence.forms, sentence.upos, strict=True):
                tags_of[form.lower()].add(upos)
            for key, phrase in self._phrases(sentence, generator):
                found[key].append(phrase)
        ambiguous = {form for form, tags in tags_of.items() if {"NOUN", "VERB"} <= tags}
        draws = {
            key: _drawn(phrases, ambiguous, generator)
            for key, phrases in found.items()
            if key in KINDS or len(phrases) >= FEWEST_OF_A_ROLE
        }

        kinds, fragments = [kind for kind in KINDS if kind in found], []
        while kinds and words > 0:
            (kind,) = generator.choices(kinds, [KINDS[kind] for kind in kinds])
            phrase = _recombined(next(draws[kind]), draws, generator)
            fragments.append(self._sentence(phrase, kind, generator))
            words -= len(fragments[-1])
        return fragments

    def _phrases(
        self, sentence: Sentence, generator: random.Random
    ) -> Iterator[tuple[Hashable, Phrase]]:
        """Yield a tree's fragments with their kinds, and its verbs and nouns with their roles."""
        heads, rows = sentence.tree().heads, [[], *_rows(sentence)]
        if not len(sentence) or nonprojective(heads):
            return
        below, asks = dependents(heads), rows[-1][FORM] in QUESTION_MARKS
        for node, row in enumerate(rows[1:], 1):
            labels = {rows[each][DEPREL].partition(":")[0] for each in below[node]}
            if labels & NEEDS_MORE or not (row[UPOS] in ("NOUN", "VERB") or "cop" in labels):
                continue
            is_noun = row[UPOS] == "NOUN" and not labels & {"cop", "nsubj"}
            phrase = _pruned(rows, below, node, generator, keeps_modifiers=is_noun)
            if not _is_plain(phrase, may_ask := asks and heads[node] == ROOT):
                continue
            if is_noun:
                bare = phrase.without("case", "advmod")
                if bare.children and (bare.has("Case=Nom") or not bare.has("Case=")):
                    yield "noun phrase", bare
                continue
            if row[UPOS] == "VERB":
                yield phrase.role_of(phrase), phrase
                if not may_ask and (command := self._command(phrase)):
                    yield "command", command
            for each in phrase.children:
                if each.label in ARGUMENTS and each.row[UPOS] == "NOUN":
                    yield phrase.role_of(each), each
            if "nsubj" in labels and "mark" not in labels and phrase.finite():
                if not asks:
                    yield "double object" if {"obj", "iobj"} <= labels else "clause", phrase
                elif may_ask:
                    yield "question", phrase

    def _command(self, verb: Phrase) -> Phrase | None:
        """Put a verb in the imperative, if its form is known and it has a phrase to go with it."""
        lemma, bare = verb.row[LEMMA], verb.without("nsubj", "aux", "expl")
        tags = self.imperatives.get(lemma)
        if self.lemma_as_imperative and lemma.isalpha():
            tags = lemma, lemma, *self.lemma_as_imperative
        is_negated = any(each.row[UPOS] == "PART" for each in bare.children)
        if not tags or not bare.children or is_negated or verb.has("Voice=Pass"):
            return None
        return replace(bare, row=_row(tags, verb.row[DEPREL]))

    def _sentence(self, phrase: Phrase, kind: str, generator: random.Random) -> Sentence:
        """Make a phrase the root of a sentence, in the style of one of the treebank's own."""
        capital, stop = generator.choice(self.styles[kind != "noun phrase"] or [(True, True)])
        mark = self.question_mark if kind == "question" else self.stop
        right = [*phrase.right, Phrase(_row(mark, "punct"))] if stop and mark else phrase.right
        words = replace(phrase, row=_row(_tags(phrase.row), "root"), right=right).words()
        heads = {id(child): k for k, word in enumerate(words, 1) for child in word.children}
        columns = list(zip(*(word.row for word in words), strict=True))
        first, *rest = columns[FORM]
        return Sentence.from_words(
            [first[0].upper() + first[1:] if capital else first, *rest],
            lemmas=columns[LEMMA],
            upos=columns[UPOS],
            xpos=columns[XPOS],
            feats=columns[FEATS],
            heads=[heads.get(id(word), ROOT) for word in words],
            labels=columns[DEPREL],
        )


def _rows(sentence: Sentence) -> list[list[str]]:
    cells = sentence.cells
    return [cells[k : k + WIDTH] for k in range(0, len(cells), WIDTH)]


def _tags(row: Sequence[str]) -> tuple[str, ...]:
    """Return a word's cells from FORM to FEATS, without a capital that its lemma lacks."""
    lower = row[UPOS] != "PROPN" and row[FORM].istitle() and not row[LEMMA].istitle()
    return row[FORM].lower() if lower else row[FORM], *row[LEMMA : FEATS + 1]


def _row(tags: Sequence[str], label: str) -> list[str]:
    return ["_", *tags, "_", label, "_", "_"]


def _pruned(
    rows: Sequence[Sequence[str]],
    below: Sequence[Sequence[int]],
    node: int,
    generator: random.Random,
    keeps_modifiers: bool = False,
    depth: int = 0,
) -> Phrase:
    """Return the phrase under a node, less much of what it can do without."""
    left, right = [], []
    for child in below[node] if depth < LONGEST else ():
        row = rows[child]
        chance = KEPT.get(row[DEPREL], KEPT.get(row[DEPREL].partition(":")[0], 0))
        if "PronType=Art" in row[FEATS]:
            chance = ARTICLE_KEPT
        elif chance and ("PronType=Int" in row[FEATS] or row[UPOS] == "PART"):
            chance = 1  # a question word or a negation
        elif chance < 1 and any(rows[each][UPOS] == "PUNCT" for each in below[child]):
            chance = 0  # as with "well-known"
        elif keeps_modifiers and row[DEPREL] in ("compound", "amod"):
            chance = 1
        if generator.random() < chance:
            kept = _pruned(rows, below, child, generator, depth=depth + 1)
            (left if child < node else right).append(kept)
    return Phrase(_row(_tags(rows[node]), rows[node][DEPREL]), left, right)


def _is_plain(phrase: Phrase, may_ask: bool) -> bool:
    """Tell whether a phrase is short, is of ordinary words, and points to nothing outside it."""
    words = phrase.words()
    odd = "Typo=Yes", "Rel", *(() if may_ask else ("PronType=Int",))
    if len(words) > LONGEST or any(word.has(*odd) for word in words):
        return False
    return not any(word.row[UPOS] in ("X", "SYM", "PUNCT") for word in words)


def _drawn(
    phrases: Sequence[Phrase], ambiguous: set[str], generator: random.Random
) -> Iterator[Phrase]:
    """Draw phrases without end. Those are favoured that are short, rare, or easy to misread."""
    counts, weights = Counter(each.row[FORM] for each in phrases), []
    for each in phrases:
        near = [each, *each.children]
        weight = AMBIGUOUS_WEIGHT ** min(sum(x.row[FORM] in ambiguous for x in near), 2)
        weights.append(weight * counts[each.row[FORM]] ** -0.5 * len(each.words()) ** -1.5)
    while True:
        yield from generator.choices(phrases, weights, k=len(phrases))


def _recombined(
    phrase: Phrase, draws: dict[Hashable, Iterator[Phrase]], generator: random.Random
) -> Phrase:
    """Replace some of a verb and its arguments with others that have the same role."""

    def other(word: Phrase) -> Phrase:
        is_part = word.row[UPOS] == "VERB" if word is phrase else word.label in ARGUMENTS
        is_part &= not any(each.has("PronType=Int") for each in [word, *word.children])
        # A pronoun has little to teach, so it gives way more often.
        chance = REPLACED * (2 if word.row[UPOS] == "PRON" else 1)
        if is_part and generator.random() < chance and (role := phrase.role_of(word)) in draws:
            return next(draws[role])
        return word

    return Phrase(other(phrase).row, *([*map(other, side)] for side in phrase.sides()))
