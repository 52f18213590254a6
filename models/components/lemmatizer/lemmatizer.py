"""Lemmas from words and their tags.

The lemmatizer asks in turn the word's context if the form is ambiguous, the treebank's dictionary,
a lexicon, and the rewriter, which guesses from the word's ends.
"""

import math
import re
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from ....data.features.attributes import canonical, shapes
from ....data.sentences.columns import Columns
from ....data.sentences.sentence import DEPREL, HEAD, Sentence
from ...spec.packing import packed, unpacked
from ..helper_treebanks import same_conventions
from ..rewriter import APOSTROPHES, Rewrite, Rewriter, lowered, plain_spelling
from .ambiguous import AmbiguousLemmas, TaggedWord
from .lexicon import Entry, Lexicon, conflicts

CACHED = 1 << 16  # words
CASES = ("lower", "same", "first")  # a lemma has no capitals, those of its form, or a first one
_CLITIC = re.compile(r"[a-z]?'[a-z]{1,2}\t")  # at the start of a key
_ADDRESS = re.compile(r"[#@]\w|www\.|\w+://")  # and hashtags and handles: none is inflected
OVERRULING = 10  # uses of a lemma that it takes for fine-tuning to change a known word's
DOTLESS = 0.05  # of the words have "ı", in a language that pairs it with "I", as Turkish does
OTHER_TAG = 4  # is added to the score of a lemma that the form had under another UPOS
BY_CONTEXT = ""  # stands in the cache for the lemma of an ambiguous form


class _Tables(NamedTuple):
    """What was learned from the treebank. A model of format 2 has only the first three."""

    # Keys have tabs between their cells. A form and its UPOS give a lemma, and so do those two and
    # FEATS where that lemma is another.
    dictionary: dict[str, str]
    cases: dict[str, str]  # one of CASES, for a shape and a UPOS, or for a UPOS alone
    rewriter: Rewriter
    ambiguous: AmbiguousLemmas
    apostrophe: str  # the shape that lemmas have
    dotless: bool = False  # whether "I" is the capital of "ı"; format 3 lacks it
    tags: Sequence[str] = ()  # those under which a mistagged form is looked for; likewise


_Counts = Counter[tuple[TaggedWord, str]]  # of words with their lemmas


def _cased(lemma: str, form: str, case: str, dotless: bool) -> str:
    """Give a lemma in lower case the capitals that one of the CASES asks for."""
    if case == "lower":
        return lemma
    if case == "first":
        first = form[0] if lowered(form[0], dotless) == lemma[0] else lemma[0]
        return (first.replace("i", "İ") if dotless else first).upper() + lemma[1:]
    pairs = zip(form, lemma, strict=False)
    own = (old if lowered(old, dotless) == new else new for old, new in pairs)
    return "".join(own) + lemma[len(form) :]


def _commonest(counts: dict[str, Counter[str]]) -> dict[str, str]:
    return {key: values.most_common(1)[0][0] for key, values in counts.items()}


def _reliable_lemmas(sentence: Sentence) -> list[str]:
    """Give a sentence's lemmas, with "_" for misspelt words and for parts joined by `goeswith`.

    Such a word has the lemma of what was meant: "Daniel" may be half of an e-mail address.
    """
    arcs = zip(sentence.column(HEAD), sentence.column(DEPREL), strict=True)
    heads = {head for head, label in arcs if label == "goeswith"}
    words = zip(sentence.lemmas, sentence.feats, sentence.labels, strict=True)
    return [
        "_"
        if "Typo=Yes" in feats or label == "goeswith" or str(number) in heads
        else canonical(lemma)
        for number, (lemma, feats, label) in enumerate(words, 1)
    ]


def _knows(tables: _Tables, form: str, upos: str) -> bool:
    """Say whether the dictionary has a form, or has it in lower case."""
    return any(f"{each}\t{upos}" in tables.dictionary for each in (form, lowered(form)))


def _words_and_lemmas(
    sentences: Sequence[Sentence],
) -> tuple[list[list[TaggedWord]], list[list[str]], _Counts]:
    """Give the words of each sentence, their lemmas, and the counts of those that have one."""
    tagged = [
        list(map(TaggedWord, map(plain_spelling, each.forms), each.upos, each.feats))
        for each in sentences
    ]
    lemmas = [_reliable_lemmas(sentence) for sentence in sentences]
    pairs = zip(chain.from_iterable(tagged), chain.from_iterable(lemmas), strict=True)
    return tagged, lemmas, Counter(pair for pair in pairs if pair[1] != "_")


def _new_in(helper: _Counts, own: _Counts) -> _Counts:
    """Find a helper treebank's words that the own one lacks, for each UPOS on which they agree."""

    def usual(counts: _Counts, upos: str) -> dict[str, str]:
        rising = reversed(counts.most_common())
        return {lowered(w.form): lowered(lemma) for (w, lemma), _ in rising if w.upos == upos}

    known = {upos: usual(own, upos) for upos in {word.upos for word, _ in own}}
    agreed = {upos for upos in known if same_conventions(known[upos], usual(helper, upos))}
    return Counter(
        {
            (word, lemma): count
            for (word, lemma), count in helper.items()
            if word.upos in agreed and lowered(word.form) not in known[word.upos]
        }
    )


def _fit_tables(
    sentences: Sequence[Sentence], base: _Tables | None, helpers: Sequence[Sequence[Sentence]]
) -> tuple[_Tables | None, dict[str, str]]:
    """Learn the tables, and give with them the lemma of each form, UPOS and FEATS that was seen."""
    tagged, lemmas, counts = _words_and_lemmas(sentences)
    if not counts:
        return base, {}
    dotless = sum("ı" in word.form for word, _ in counts) > DOTLESS * len(counts)
    dotless = dotless or bool(base and base.dotless)
    counts = sum((_new_in(_words_and_lemmas(each)[2], counts) for each in helpers), counts)

    by_upos, by_feats, cases = (defaultdict[str, Counter[str]](Counter) for _ in range(3))
    apostrophes = Counter("'")
    for ((form, upos, feats), lemma), count in counts.items():
        if base and count < OVERRULING and _knows(base, form, upos):
            continue
        by_upos[f"{form}\t{upos}"][lemma] += count
        by_feats[f"{form}\t{upos}\t{feats}"][lemma] += count
        apostrophes.update(char for char in lemma[1:] if char in "'" + APOSTROPHES)
        (shape,) = shapes([form])
        for case in CASES:
            if _cased(lowered(lemma, dotless), form, case, dotless) == lemma:
                cases[f"{shape}\t{upos}"][case] += 1
                cases[upos][case] += 1

    # A base keeps its lemma for a form, and gives way only for the tags that are seen here.
    dictionary = _commonest(by_upos) | (base.dictionary if base else {})
    seen = _commonest(by_feats)
    for key, lemma in seen.items():
        if key in dictionary or lemma != dictionary[key.rpartition("\t")[0]]:
            dictionary[key] = lemma
    # People leave out the apostrophe of a clitic, as in "dont".
    for key, lemma in _commonest(by_upos).items():
        if _CLITIC.match(key):
            dictionary.setdefault(key.replace("'", "", 1), lemma)
    examples = dict.fromkeys(
        Rewrite(lowered(form, dotless), lowered(plain_spelling(lemma), dotless), upos, feats)
        for (form, upos, feats), lemma in counts
    )
    rewriter = Rewriter.fit(list(examples), base.rewriter if base else None)
    ambiguous = AmbiguousLemmas.fit(tagged, lemmas)
    tags = sorted({word.upos for word, _ in counts}.union(base.tags if base else ()))
    if not base:
        apostrophe = apostrophes.most_common(1)[0][0]
        return _Tables(
            dictionary, _commonest(cases), rewriter, ambiguous, apostrophe, dotless, tags
        ), seen
    ambiguous = AmbiguousLemmas(
        ambiguous.lemmas | base.ambiguous.lemmas, ambiguous.weights | base.ambiguous.weights
    )
    return _Tables(
        dictionary,
        _commonest(cases) | base.cases,
        rewriter,
        ambiguous,
        base.apostrophe,
        dotless,
        tags,
    ), seen


def fit_lemmas(
    sentences: Sequence[Sentence],
    lexicon: Sequence[Entry] = (),
    base: np.ndarray | None = None,
    helpers: Sequence[Sequence[Sentence]] = (),
) -> np.ndarray | None:
    """Learn lemmas from a treebank and a lexicon.

    Args:
        lexicon: Entries for words that the treebank lacks.
        base: The array of a model that is being fine-tuned, which is added to.
        helpers: Other treebanks of the language.

    Returns:
        The array that `LemmaTables` reads, or None if none of the three has lemmas.
    """
    old = None if base is None else LemmaTables(base)
    tables, seen = _fit_tables(sentences, old.tables if old else None, helpers)
    if not tables and not lexicon:
        return None
    if not tables:
        tables = _Tables({}, {}, Rewriter.fit([]), AmbiguousLemmas({}, {}), "'")
    compiled = Lexicon.from_entries(lexicon).to_json() + (old.lexicon.to_json() if old else [])
    if compiled:  # the lexicon must not overrule the treebank for a word and tags that it has
        lemmatizer = LemmaTables(packed([*tables, compiled]))
        for word, lemma in seen.items():
            if lemmatizer.lemma(*word.split("\t")) != lemma:
                tables.dictionary[word] = lemma
    return packed([*tables, compiled])


class LemmaTables:
    """Gives words their lemmas.

    Args:
        array: What `fit_lemmas` gave. It is read when it is first needed.
    """

    def __init__(self, array: np.ndarray) -> None:
        self.array, self.cache = array, dict[tuple[str, str, str], str]()

    @cached_property
    def _saved(self) -> list:
        saved = unpacked(self.array)
        return saved if len(saved) > 3 else [*saved, [{}, {}], "'", []]  # format 2

    @cached_property
    def tables(self) -> _Tables:
        """What was learned from the treebank."""
        dictionary, cases, rewriter, ambiguous, *rest, _ = self._saved
        return _Tables(dictionary, cases, Rewriter(*rewriter), AmbiguousLemmas(*ambiguous), *rest)

    @cached_property
    def lexicon(self) -> Lexicon:
        """The lexicon that training was given, which may be empty."""
        return Lexicon(self._saved[-1])

    def lemma(self, form: str, upos: str, feats: str) -> str:
        """Give the lemma of a word out of context.

        Args:
            feats: Its FEATS, as in CoNLL-U.
        """
        tables, written, form = self.tables, canonical(form), plain_spelling(form)
        look_up, lower = tables.dictionary.get, lowered(form, tables.dotless)
        if found := look_up(f"{written}\t{upos}\t{feats}") or look_up(f"{form}\t{upos}\t{feats}"):
            return found
        exact = look_up(f"{written}\t{upos}") or look_up(f"{form}\t{upos}")
        seen = exact or look_up(f"{lower}\t{upos}") or look_up(f"{lower.capitalize()}\t{upos}")
        listed = self._from_lexicon(lower, upos, feats, lowered(seen) if seen else None)
        if exact and not listed:
            return exact
        if not seen and _ADDRESS.match(form):
            return written
        lemma = listed or seen or self._guess(form, upos, feats).strip() or lower
        case = tables.cases.get(f"{shapes([form])[0]}\t{upos}") or tables.cases.get(upos, "same")
        return _cased(lowered(lemma, tables.dotless), form, case, tables.dotless).replace(
            "'", tables.apostrophe
        )

    def _guess(self, form: str, upos: str, feats: str) -> str:
        """Give the lemma of a form that training never had with this UPOS, which may be wrong."""
        tables, lower = self.tables, lowered(form, self.tables.dotless)
        scores = tables.rewriter.scores(lower, upos, feats)
        others = filter(None, [tables.dictionary.get(f"{form}\t{tag}") for tag in tables.tags])
        for lemma in sorted({lowered(each, tables.dotless) for each in others}):
            scores[lemma] = (
                scores.get(lemma, math.inf) + OTHER_TAG
            )  # no edit gives an irregular one
        return max(scores, key=scores.__getitem__, default=lower)

    def _from_lexicon(self, form: str, upos: str, feats: str, seen: str | None) -> str | None:
        """Find the lexicon's lemma that suits the tags best.

        It overrules the treebank's lemma, `seen`, only if the lexicon has that one too and says
        that it is of another inflection: the treebank may have "saw" only as the past of "see".
        """
        entries = [entry for entry in self.lexicon.analyses(form) if entry.upos == upos]
        if len(entries) < 2 or (seen and all(entry.lemma != seen for entry in entries)):
            return entries[0].lemma if entries and not seen else None
        best = min(entries, key=lambda entry: (conflicts(feats, entry.feats), entry.lemma != seen))
        return None if best.lemma == seen else best.lemma

    def fill(self, columns: Columns, wanted: Sequence[bool] | None) -> None:
        """Write the LEMMA column of tagged sentences.

        Args:
            wanted: For each word, whether it gets a lemma if it has none. None replaces them all.
        """
        words = list(zip(*map(columns.column, ("FORM", "UPOS", "FEATS")), strict=True))
        cache = self.cache = self.cache if len(self.cache) < CACHED else {}
        ambiguous = self.tables.ambiguous
        for word in set(words).difference(cache):
            cache[word] = BY_CONTEXT if ambiguous.covers(TaggedWord(*word)) else self.lemma(*word)
        lemmas = list(map(cache.__getitem__, words))

        if BY_CONTEXT in lemmas:
            bounds = [0, *columns.lengths.cumsum().tolist()]
            for place in [place for place, lemma in enumerate(lemmas) if not lemma]:
                sentence = bisect(bounds, place) - 1
                first, stop = bounds[sentence : sentence + 2]
                lemmas[place] = ambiguous.choose(words[first:stop], place - first)
        if wanted is not None:
            cells = zip(wanted, columns.column("LEMMA"), lemmas, strict=True)
            lemmas = [new if want and old == "_" else old for want, old, new in cells]
        columns.put("LEMMA", lemmas)
