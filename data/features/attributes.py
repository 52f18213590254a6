"""What a guide can read of a word, computed for a column of words at a time."""

import re
import string
import unicodedata
from collections.abc import Mapping, Sequence

from ...parser.features import ONE_FEATURE
from ..extras import require

SOURCES = {"lemma": "LEMMA", "upos": "UPOS", "xpos": "XPOS", "feats": "FEATS", "morph": "FEATS"}
_KINDS = str.maketrans(
    string.ascii_uppercase + string.ascii_lowercase + string.digits, "X" * 26 + "x" * 26 + "d" * 10
)
_REPEATED = re.compile(r"(.)(?=\1)", re.DOTALL)


def source_of(attribute: str) -> str:
    """The column that it is read from."""
    return "FEATS" if attribute.startswith(ONE_FEATURE) else SOURCES.get(attribute, "FORM")


def is_punctuation(form: str) -> bool:
    return all(unicodedata.category(char)[0] == "P" for char in form)


def canonical(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def _kinds(form: str) -> str:
    if form.isascii():
        return form.translate(_KINDS)
    return "".join(
        "X" if char.isupper() else "x" if char.isalpha() else "d" if char.isdigit() else char
        for char in form
    )


def shapes(forms: Sequence[str]) -> list[str]:
    """`McDonald's` is `XxXx'x`, cut at six characters."""
    kinds = [_kinds(form[:40]) for form in forms]
    shape_of = {each: _REPEATED.sub("", each)[:6] for each in set(kinds)}
    return [shape_of[each] for each in kinds]


def single_features(cell: str) -> list[str]:
    return [] if cell == "_" else sorted(set(cell.split("|")))


def values_of(attribute: str, words: Mapping[str, Sequence[str]], stemmer: str) -> Sequence[str]:
    """The attribute of each word, from its columns by name. `feats` is still the whole cell."""
    forms = words["FORM"]
    match attribute:
        case "form":
            return forms
        case "lower":
            return [form.lower() for form in forms]
        case "shape":
            return shapes(forms)
        case "lemma":
            # A stemmer has state, so threads cannot share one.
            stem = (
                require("snowballstemmer", "baselines").stemmer(stemmer).stemWord
                if stemmer
                else str
            )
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
        pairs = ((part.partition("=") for part in cell.split("|")) for cell in words["FEATS"])
        return [next((value or key for key, _, value in own if key == name), "_") for own in pairs]
    size = int(attribute[-1])
    part = slice(size) if attribute.startswith("prefix") else slice(-size, None)
    return [form[part].lower() for form in forms]
