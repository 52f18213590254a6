"""What a guide can read of a word, computed for a column of words at a time."""

import re
import string
import unicodedata
from collections.abc import Mapping, Sequence

from ...parser.features import ONE_FEATURE
from ..extras import require

SOURCES = {"lemma": "LEMMA", "upos": "UPOS", "xpos": "XPOS", "feats": "FEATS", "morph": "FEATS"}
SHAPE_SOURCE, SHAPE_LENGTH = 40, 6  # the characters that are read of a form, and kept of its shape
_KINDS = str.maketrans(
    string.ascii_uppercase + string.ascii_lowercase + string.digits, "X" * 26 + "x" * 26 + "d" * 10
)
_REPEATED = re.compile(r"(.)(?=\1)", re.DOTALL)


def source_of(attribute: str) -> str:
    """Return the name of the column that an attribute is read from."""
    return "FEATS" if attribute.startswith(ONE_FEATURE) else SOURCES.get(attribute, "FORM")


def is_punctuation(form: str) -> bool:
    """Return whether all the characters of a form are punctuation in Unicode."""
    return all(unicodedata.category(char)[0] == "P" for char in form)


def canonical(text: str) -> str:
    """Return the text in Unicode's normal form NFC, in which models keep their strings."""
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def _kinds(form: str) -> str:
    """The form with `X` for each capital, `x` for each other letter and `d` for each digit."""
    if form.isascii():
        return form.translate(_KINDS)
    return "".join(
        "X" if char.isupper() else "x" if char.isalpha() else "d" if char.isdigit() else char
        for char in form
    )


def shapes(forms: Sequence[str]) -> list[str]:
    """Return the shape of each form: `McDonald's` is `XxXx'x`. A shape is cut at six characters."""
    kinds = [_kinds(form[:SHAPE_SOURCE]) for form in forms]
    shape_of = {each: _REPEATED.sub("", each)[:SHAPE_LENGTH] for each in set(kinds)}
    return [shape_of[each] for each in kinds]


def single_features(cell: str) -> list[str]:
    """Return the distinct features of a FEATS cell, sorted."""
    return [] if cell == "_" else sorted(set(cell.split("|")))


def _feature_value(cell: str, name: str) -> str:
    """The value of one feature in a FEATS cell: its name if it has none, or `_` if it is absent."""
    for feature in cell.split("|"):
        key, _, value = feature.partition("=")
        if key == name:
            return value or key
    return "_"


def values_of(attribute: str, words: Mapping[str, Sequence[str]], stemmer: str) -> Sequence[str]:
    """Compute an attribute for many words.

    Args:
        attribute: One of `WORD_ATTRIBUTES`, or a single feature such as `feats.Case`.
        words: Their columns, by CoNLL-U name.
        stemmer: The Snowball stemmer that stands in for missing lemmas, or an empty string.

    Returns:
        Each word's value. For `feats` that is still the whole cell.
    """
    forms = words["FORM"]
    match attribute:
        case "form":
            return forms
        case "lower":
            return [form.lower() for form in forms]
        case "shape":
            return shapes(forms)
        case "lemma":
            stem = str
            if stemmer:  # it has state, so threads cannot share one
                stem = require("snowballstemmer", "baselines").stemmer(stemmer).stemWord
            pairs = zip(forms, words["LEMMA"], strict=True)
            return [stem(form.lower()) if lemma == "_" else lemma for form, lemma in pairs]
        case "xpos":
            pairs = zip(words["UPOS"], words["XPOS"], strict=True)
            return [upos if xpos == "_" else xpos for upos, xpos in pairs]
        case "morph":
            return ["|".join(sorted(cell.split("|"))) for cell in words["FEATS"]]
        case "upos" | "feats":
            return words[SOURCES[attribute]]
    if attribute.startswith(ONE_FEATURE):
        name = attribute.removeprefix(ONE_FEATURE)
        return [_feature_value(cell, name) for cell in words["FEATS"]]
    size = int(attribute[-1])
    part = slice(size) if attribute.startswith("prefix") else slice(-size, None)
    return [form[part].lower() for form in forms]
