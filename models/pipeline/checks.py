"""Noticing input that a model should refuse, or will do badly on."""

import unicodedata
from collections.abc import Sequence
from typing import Any, get_args

from ...data.features.attributes import canonical
from ...data.formats.conll import Warn
from ...data.formats.python_inputs import TAGGED
from ...data.sentences.columns import Columns
from ...data.sentences.sentence import Sentence
from ...parser.errors import (
    ArcwiseError,
    NormalizationWarning,
    Notice,
    TagWarning,
    TokenWarning,
    located,
    unknown,
)
from ...parser.tree import ROOT
from ..components.batches import ParseOptions, Until
from ..decoding.search.limits import check_length, check_search
from ..decoding.states.batch import windows
from ..spec.blueprint import TAG_COLUMNS, Blueprint

SAMPLE = 500  # words whose tags are looked at
ENGLISH = 0.35  # of a vocabulary's words that the bundled model must know


def check_options(blueprint: Blueprint, options: ParseOptions) -> None:
    """Raise an `ArcwiseError` if a model cannot do what the options ask."""
    check_search(blueprint, options.beam, options.k_best)
    if options.until is None:
        return
    if options.until not in get_args(Until):
        raise ArcwiseError(unknown("value of until", str(options.until), get_args(Until)))
    if options.k_best or options.enhanced:
        raise ArcwiseError("k-best lists and enhanced dependencies need trees; leave until out")
    if options.until == "lemmas" and not blueprint.tags:
        raise ArcwiseError("this model predicts no tags or lemmas; train one with --pipeline")


def check_sentence(blueprint: Blueprint, sentence: Sentence, options: ParseOptions) -> None:
    """Raise an `ArcwiseError` if a sentence is too long, or its given arcs cannot be kept."""
    check_length(sentence, blueprint.system, options.max_words, options.beam, options.k_best)
    if not options.keep_arcs:
        return
    if not blueprint.system.keeps_arcs:
        raise ArcwiseError(f"{blueprint.system.name} cannot guarantee given arcs")
    roots = [word for word, head in enumerate(sentence.tree(partial=True).heads) if head == ROOT]
    if blueprint.single_root and len(roots) > 1:
        raise sentence.error("a second root is given, but the model is single-root", roots[1])


def once_of_each_kind(on_warning: Warn) -> Warn:
    """Wrap `on_warning`, so that it is given only the first warning of each kind."""
    told = set[object]()

    def tell(message: str) -> None:
        if (kind := getattr(message, "kind", message)) not in told:
            told.add(kind)
            on_warning(message)

    return tell


def source_of(words: Columns) -> str:
    """Name where these words came from."""
    first, last = (words.sentence(k).source for k in (0, len(words.lengths) - 1))
    return first if first == last else f"{first} to {last}"


def normalization_warning(words: Columns, forms: Sequence[str]) -> Notice | None:
    """Return a warning if the forms of these words are not in Unicode's composed form."""
    if unicodedata.is_normalized("NFC", "\n".join(forms)):
        return None
    cause = (
        "some letters are written as a base and a separate accent, and stay so in the output, but "
        "CoNLL-U must be in Unicode's form NFC; --normalize, or in Python normalize=True, composes "
        "them"
    )
    return Notice(located(source_of(words), 0, cause), NormalizationWarning)


def tag_warning(blueprint: Blueprint, words: Columns) -> Notice | None:
    """Return a warning if a sample of the words lacks tags that the model reads, or has others."""
    # A model that predicts a column does without it, and one that seldom saw it does not miss it.
    read = {
        name: column
        for name, column in TAG_COLUMNS.items()
        if name in blueprint.vocabulary.numbers
        and name not in blueprint.tags
        and blueprint.filled[name] >= 0.3
    }
    if not read:
        return None
    count = len(words.lengths)
    spread = map(words.sentence, range(0, count, max(count // 40, 1)))
    sample = next(windows(spread, len, SAMPLE), [])
    for name, column in read.items():
        known = blueprint.vocabulary.numbers[name]
        cells = [cell for sentence in sample for cell in sentence.column(column)]
        if name != "feats" and "_" not in cells and known.keys() >= set(cells):
            continue
        values = [canonical(cell) for cell in cells if cell != "_"]
        if name == "feats":
            if len(cells) < 20:  # many words rightly have no features
                continue
            values = [value for cell in values for value in cell.split("|")]
        if len(values) < len(cells) * blueprint.filled[name] / (10 if name == "feats" else 2):
            problem = "lacks it"
        elif len(strange := [value for value in values if value not in known]) > len(values) / 2:
            problem = f"has another tag set ({strange[0]!r}, for one)"
        else:
            continue
        cause = (
            f"the model reads {name.upper()}, but the input {problem}, so the trees will be "
            "worse; tag the input as in training, or use a model trained with --tagger"
        )
        return Notice(located(sample[0].source, 0, cause), TagWarning)
    return None


def pairs_warning(items: Sequence[Any]) -> Notice | None:
    """Return a warning if these sentences of two words all look like a word and its tag."""
    if all(
        isinstance(item, tuple) and len(item) == 2 and (item[1].isupper() or item[1] in ".,:")
        for item in items
    ) and any(item[1].isupper() for item in items):
        cause = f"each (word, tag) pair is parsed as a sentence of two words; {TAGGED}"
        return Notice(cause, TokenWarning)
    return None


def tokenizer_warning(blueprint: Blueprint, english: Blueprint) -> Notice | None:
    """Return a warning if a model that borrows the English tokenizer knows few English words."""
    values = blueprint.vocabulary.values
    known = values.get("lower") or values.get("form") or values.get("lemma") or []
    words = {word.lower() for word in known if word.isalpha()}
    if len(words.intersection(english.vocabulary.values["lower"])) >= ENGLISH * len(words):
        return None
    return Notice(
        "this model has no tokenizer of its own and borrows the English one, but its words do not "
        "look English; train it with --pipeline, or give it tokens or CoNLL-U",
        TokenWarning,
    )
