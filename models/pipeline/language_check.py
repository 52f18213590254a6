"""Warning of input that is not in the language that it is parsed as.

Each step is taken only for what the one before leaves in doubt: the model's own words, which cost
next to nothing; an identifier, which is the model's or that of `multi`; and py3langid (after Lui
and Baldwin 2012), which is slow to load, but knows languages that the identifier does not.
"""

from collections.abc import Container, Mapping, Sequence
from functools import cache
from itertools import accumulate, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import safetensors

from ...data.sentences.columns import Columns
from ...data.sentences.sentence import Sentence
from ...parser.errors import LanguageWarning, Notice, located
from ..components.component import Context
from ..components.language import LanguageIdentifier
from ..spec import languages
from ..spec.languages import advice, bundled_languages, name_of, serving
from ..spec.profile import COMMON
from .checks import source_of
from .known_words import KnownWords

if TYPE_CHECKING:
    from ..components.language.identifier import Identifier

Texts = Mapping[int, Sequence[str]]  # the words of documents, by their numbers

LONG_DOCUMENT = 120  # words; the model's own words judge a shorter one only by its script
# In nats, how much likelier another language must be: in all, and for each word.
MARGIN, MARGIN_PER_WORD = 12, 1.5
# The strangeness below which a text is surely in its likeliest language, and that above which it
# is surely not, if py3langid cannot tell.
FAMILIAR, STRANGE = -2, 6
MIN_WORDS, CONFIDENCE = 4, 0.95  # for py3langid to be asked, and to be believed alone
MIN_WORDS_TO_ASK = 10  # of a text that only the identifier doubts, for py3langid to be loaded
ALIKE = {"bs", "hr", "sr"}  # too alike for a warning
SAMPLE = 2000  # words of a document
ALL = -1  # in place of a document's number, all documents together


def language_warning(
    context: Context,
    known: KnownWords,
    words: Columns,
    forms: Sequence[str],
    documents: Sequence[Sequence[Sentence]],
) -> Notice | None:
    """Return a warning if all these words, or any of their documents, are foreign."""
    own = context.blueprint.profiles[COMMON].language
    component = context.components.get(LanguageIdentifier.name)
    texts = {ALL: forms}
    if len(documents) > 1:
        ends = accumulate((sum(map(len, each)) for each in documents), initial=0)
        texts = dict(enumerate(forms[start:end] for start, end in pairwise(ends))) | texts
    if component and serving(own, {code: code for code in component.identifier.languages}):
        found = _named(component.identifier, own, texts, suspects=texts)
    elif "treebank" in context.blueprint.vocabulary.values and (component or not own):
        return None  # it knows the words of several languages
    else:
        found = _foreign_to(known, own, texts)
    if not found:
        return None

    if (number := next(iter(found))) == ALL:
        source, line = source_of(words), 0
    else:
        first = documents[number][0]
        is_row = sum(each[0].source == first.source for each in documents) > 1
        source, line = first.source, is_row * first.line_of(1)
    cause = _cause(own, [code for code in dict.fromkeys(found.values()) if code])
    return Notice(located(source, line, cause), LanguageWarning)


def _foreign_to(known: KnownWords, own: str, texts: Texts) -> dict[int, str]:
    """Find the texts that are foreign to a model of one language, and if possible their codes."""
    texts = {number: text for number, text in texts.items() if known.is_in_doubt(text)}
    foreign = {
        number: ""
        for number, text in texts.items()
        if known.is_other_language(text, by_script=number != ALL and len(text) < LONG_DOCUMENT)
    }
    if not (texts and (identifier := _bundled(languages.MULTILINGUAL_FILE))):
        return foreign
    found = foreign | _named(identifier, own, texts, suspects=foreign)
    return {number: found[number] for number in texts if number in found}


def _named(
    identifier: "Identifier", own: str, texts: Texts, suspects: Container[int]
) -> dict[int, str]:
    """Find the texts that are clearly in another language than `own`, and the code of that.

    Args:
        suspects: The texts that are worth loading py3langid for. If the identifier lacks `own`,
            no others can be judged.
    """
    codes = {code: code for code in identifier.languages}
    own_code, found = serving(own, codes), {}
    joined = {k: " ".join(text[:: len(text) // SAMPLE + 1]) for k, text in texts.items()}
    evidence = identifier(joined.values())
    for (number, text), scores, strangeness, size in zip(joined.items(), *evidence, strict=True):
        best, is_suspect = identifier.languages[column := scores.argmax()], number in suspects
        if own_code:
            margin = -scores[identifier.languages.index(own_code)]
            code = best if margin > max(MARGIN, MARGIN_PER_WORD * size) else ""
        else:
            code = best if is_suspect else ""
        if strangeness[column] > FAMILIAR:
            asks = size >= MIN_WORDS if is_suspect else code and size >= MIN_WORDS_TO_ASK
            second, confidence = _py3langid().classify(text) if asks else ("", 0)
            is_real = name_of(second) != second  # and no dialect that has no name here
            if confidence >= CONFIDENCE and is_real and not serving(second, codes):
                can_tell = _whole(best) in _py3langid().labels
                code = second if can_tell or strangeness[column] > STRANGE else ""
            elif second != _whole(best):
                code = ""
        if code and code != own and not {_whole(code), _whole(own)} <= ALIKE:
            found[number] = code
    return found


def _whole(code: str) -> str:
    """Return py3langid's code for a language, which has no script."""
    return {"nb": "no"}.get(code, code.partition("-")[0])


@cache
def _py3langid() -> Any:
    from py3langid import langid

    return langid.LanguageIdentifier.from_model_file(langid.MODEL_FILE, norm_probs=True)


@cache
def _bundled(path: Path) -> "Identifier | None":
    """Read only the identifier from the file of `multi`."""
    from ..components.language.identifier import Identifier

    if not bundled_languages():
        return None
    prefix = f"profiles.0.{LanguageIdentifier.name}."  # the common profile is the first
    with safetensors.safe_open(path, "numpy") as file:
        names = [name for name in list(file.keys()) if name.startswith(prefix)]
        return Identifier({name.removeprefix(prefix): file.get_tensor(name) for name in names})


def _cause(own: str, found: Sequence[str]) -> str:
    """Say which languages were found, and what parses the first of them."""
    if not found:
        return (
            "this does not look like the language that the model was trained on, so its trees "
            "will be poor; try -m multi, or train a model"
        )
    first, *others = found
    cause = f"this looks like {name_of(first)}"
    if others:
        cause += f" (and other texts like {', '.join(map(name_of, others[:5]))})"
    cause += f", not the language that it is parsed as{f' ({name_of(own)})' if own else ''}"
    if serving(first, bundled_languages()):
        remedy = f"{advice(first)}, or -m multi for several languages"
    else:
        remedy = f"no bundled model has {name_of(first)}, so train one on its treebank"
    return f"{cause}, so its trees will be poor; {remedy}"
