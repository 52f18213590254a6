"""Languages: their codes and names, and which one a treebank is in."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path

from ...parser.errors import ArcwiseError
from .model_file import read_header
from .profile import COMMON

NAMES = Path(__file__).parents[1] / "languages" / "names.tsv"
MULTILINGUAL_FILE = Path(__file__).parents[1] / "multi.arcwise"
# A tag of BCP 47, as `_plain` spells it: a language, and optionally a script and a region. A
# locale's encoding may follow.
_TAG = re.compile(
    r"([a-z]{2,3})(?: (arab|cyrl|deva|hans|hant|latn))?(?: ([a-z]{2}|[0-9]{3}))?(?:\.utf ?8)?"
)
_TREEBANK = re.compile(r"([a-z]{2,3})_\w.*")
SCRIPTS = {"Hans": "simplified", "Hant": "traditional"}
CHINESE_REGIONS = {"cn": "hans", "sg": "hans", "tw": "hant", "hk": "hant", "mo": "hant"}
VARIETIES = {"zh": ("zh-Hans", "zh-Hant"), "no": ("nb", "nn")}  # with the usual one first
# The treebanks of Universal Dependencies whose names do not start with their language's full code.
TREEBANKS = {
    **{"no_bokmaal": "nb", "no_nynorsk": "nn", "no_nynorsklia": "nn", "sr_set": "sr-Latn"},
    **dict.fromkeys(("zh_gsdsimp", "zh_cfl", "zh_beginner", "zh_patentchar"), "zh-Hans"),
    **dict.fromkeys(("zh_gsd", "zh_hk", "zh_pud"), "zh-Hant"),
}


class LackingLanguage(ArcwiseError):
    """A real language that a model has no profile for."""


def _plain(name: str) -> str:
    """Spell a name in lower case, without accents, and with a space between its parts."""
    letters = unicodedata.normalize("NFKD", name.lower())
    return " ".join(re.sub(r"[\u0300-\u036f]", "", re.sub(r"[-_(),]", " ", letters)).split())


@cache
def _names() -> dict[str, list[str]]:
    """Return each code's English name, followed by its other names and codes."""
    lines = NAMES.read_text("utf-8").splitlines()
    return {code: names for code, *names in (x.split("\t") for x in lines if x[0] != "#")}


@cache
def _codes() -> dict[str, str]:
    """Return the code for each name and code, as `_plain` spells those."""
    codes = {_plain(name): code for code, names in _names().items() for name in names}
    for script, word in SCRIPTS.items():
        codes[f"chinese {word}"] = codes[f"{word} chinese"] = f"zh-{script}"
    return codes | {code: code for code in _names()}


def name_of(code: str) -> str:
    """Return a language's English name, or its code if it has none.

    Examples:
        >>> name_of("de"), name_of("zh-Hant")
        ('German', 'Chinese (traditional)')
    """
    language, _, script = code.partition("-")
    name = _names()[language][0] if language in _names() else code
    return f"{name} ({SCRIPTS[script]})" if script in SCRIPTS else name


def code_of(name: str) -> str:
    """Return the code for a language's code, tag or English name, or "" if it is none.

    A region is dropped, after it has told the script of Chinese.

    Examples:
        >>> [code_of(name) for name in ("GERMAN", "deu", "pt-BR", "zh_TW", "sr-latn-RS", "xx")]
        ['de', 'de', 'pt', 'zh-Hant', 'sr-Latn', '']
    """
    if (plain := _plain(name)) in _codes():
        return _codes()[plain]
    if not (tag := _TAG.fullmatch(plain)) or not (code := _codes().get(tag[1])):
        return ""
    script = tag[2] or (code == "zh" and CHINESE_REGIONS.get(tag[3]))
    return f"{code}-{script.title()}" if script else code


def _short_name(treebank: str) -> str:
    """Spell a treebank's name as its files do: "UD_German-GSD" is "de_gsd"."""
    repository = re.fullmatch(r"ud_(.+)-(\w+)", treebank.lower())
    if repository and (code := code_of(repository[1])):
        return f"{code}_{repository[2]}"
    return treebank.lower()


def language_of(treebank: str, declared: Sequence[str] = ()) -> str:
    """Return the code of a treebank's language, or "" if nothing tells it.

    Args:
        treebank: Its name, such as "de_gsd" or "UD_German-GSD".
        declared: The setting `languages`, which comes before the name. A code in it that is not
            known stands for a language of the user's own.
    """
    name = _short_name(treebank)
    codes = {_short_name(own): code for own, _, code in (x.rpartition("=") for x in declared)}
    if given := codes.get(name) or codes.get(""):
        return code_of(given) or given
    if name in TREEBANKS:
        return TREEBANKS[name]
    named = _TREEBANK.fullmatch(name)
    if named and named[1] in _names() and named[1] != "my":  # "my_treebank" is not Burmese
        return named[1]
    return code if (code := code_of(name)) in (name, "") or len(name) > 3 else ""


def bundled_languages() -> dict[str, str]:
    """Return the language of each profile of the bundled model `multi`."""
    return _languages_in(MULTILINGUAL_FILE)


@cache
def _languages_in(path: Path) -> dict[str, str]:
    profiles = read_header(path, "model")["blueprint"]["profiles"] if path.exists() else {}
    return {name: each["language"] for name, each in profiles.items() if name != COMMON}


def is_language(name: str) -> bool:
    """Tell whether a model's name is meant as a language, which the bundled `multi` then serves.

    Two letters always are. Anything else that names no language is likelier to be a mistyped file.
    """
    if not re.fullmatch(r"[\w (),-]+", name):
        return False
    if code_of(name) or re.fullmatch(r"[A-Za-z]{2}([-_][A-Z]{2})?", name):
        return True
    return bool(language_of(name)) and _short_name(name) in bundled_languages()


def serving(code: str, languages: Mapping[str, str]) -> str | None:
    """Return the first profile of a language, or else of a wider or narrower one."""
    wider = [whole for whole, varieties in VARIETIES.items() if code in varieties]
    for wanted in (code, *VARIETIES.get(code, ()), *wider, code.partition("-")[0]):
        for profile, own in languages.items():
            if own == wanted != "":
                return profile
    return next((name for name, own in languages.items() if own.startswith(f"{code}-")), None)


def find_profile(asked: str, languages: Mapping[str, str]) -> str:
    """Return the profile for a language or treebank that a user names.

    Args:
        asked: A code, an English name or a treebank's name, in any case.
        languages: The language of each profile. Of several with one language, the first serves it.
            A model that does not say its language is taken to be for any.

    Raises:
        ArcwiseError: If there is none. For a real language, that is a `LackingLanguage`.
    """
    if not isinstance(asked, str):
        raise ArcwiseError(f"expected a language's code or name, not {asked!r:.60}")
    if asked in languages:
        return asked
    asked = asked.strip()
    for profile, own in languages.items():
        if _short_name(asked) in (_short_name(profile), own.lower()):
            return profile
    code = code_of(asked) or language_of(asked)
    if not code:
        raise ArcwiseError(f"unknown language {asked!r}; {_nearest(asked, languages.values())}")
    profile = COMMON if languages == {COMMON: ""} else serving(code, languages)
    if profile is None:
        raise LackingLanguage(_lacking(code, languages))
    if profile != COMMON and not code_of(asked):
        raise ArcwiseError(
            f"this model has no treebank {asked!r}; its {name_of(code)} is {profile}"
        )
    return profile


def _listed(codes: Iterable[str], joint: str) -> str:
    return joint.join(f"{code} ({name_of(code)})" for code in codes)


def _nearest(asked: str, codes: Iterable[str]) -> str:
    """Suggest the codes that are most like what was asked, or whose names are."""
    plain, known = _plain(asked), sorted(set(codes) - {""}) or sorted(_names())

    def likeness(code: str) -> float:
        name = _plain(name_of(code))
        spellings = code.lower(), name, name[: len(plain)]
        ratio = max(difflib.SequenceMatcher(None, plain, each).ratio() for each in spellings)
        return ratio + 0.2 * (plain[:1] == code[0]) + 0.1 * (plain[:1] == name[0])

    return f"the nearest are {_listed(sorted(known, key=likeness, reverse=True)[:3], ', ')}"


def _lacking(code: str, languages: Mapping[str, str]) -> str:
    """Say that a model lacks a language, and what to use instead."""
    own, name = sorted(set(languages.values())), name_of(code)
    if any(each.partition("-")[0] == code.partition("-")[0] for each in own):
        name += f" as {code}"
    has = f"is for {name_of(own[0])} only, not" if len(own) == 1 else "has no"
    if profile := serving(code, bundled_languages()):
        return f"this model {has} {name}; {advice(bundled_languages()[profile])}"
    return (
        f"this model {has} {name}; `arcwise info multi` lists the languages that need no training"
    )


def advice(code: str) -> str:
    """Say how to load the bundled model for a language."""
    return f'use -m {code} (in Python, arcwise.load("{code}"))'
