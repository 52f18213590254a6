"""Languages: their codes and names, and which one a treebank is in."""

import re
from collections.abc import Mapping, Sequence

from ...parser.errors import ArcwiseError, unknown


def language_of(treebank: str, declared: Sequence[str] = ()) -> str:
    """Return the code of a treebank's language, or "" if nothing tells it.

    Args:
        treebank: Its name, such as "de_gsd".
        declared: The setting `languages`, which comes before the name.
    """
    codes = {name: code for name, _, code in (each.rpartition("=") for each in declared)}
    named = re.match(r"([a-z]{2,3})_", treebank)
    return codes.get(treebank) or codes.get("") or (named[1] if named else "")


def is_language(name: str) -> bool:
    """Tell whether a model's name is meant as a language, which the bundled `multi` then serves."""
    return bool(re.fullmatch(r"[a-z]{2,3}([-_][A-Za-z]+)?", name))


def find_profile(asked: str, languages: Mapping[str, str]) -> str:
    """Return the profile for a language or treebank that a user names.

    Args:
        asked: A code, or a treebank's name.
        languages: The language of each profile. Of several with one language, the first serves it.

    Raises:
        ArcwiseError: If there is none.
    """
    if asked in languages:
        return asked
    for profile, code in languages.items():
        if code.lower() == asked.lower():
            return profile
    raise ArcwiseError(unknown("language", asked, set(languages.values())))
