"""Warning of input that is not in a model's language."""

from collections.abc import Sequence

from ...data.sentences.columns import Columns
from ...data.sentences.sentence import Sentence
from ...parser.errors import LanguageWarning, Notice, located
from ..components.component import Context
from .checks import source_of
from .known_words import KnownWords

LONG_DOCUMENT = 120  # words; the language of a shorter one is judged with its neighbours


def language_warning(
    context: Context,
    known: KnownWords,
    words: Columns,
    forms: Sequence[str],
    documents: Sequence[Sequence[Sentence]],
) -> Notice | None:
    """Return a warning if all these words, or a long one of their documents, are foreign."""
    if "treebank" in context.blueprint.vocabulary.values:  # it knows the words of many languages
        return None
    cause = (
        "this does not look like the language that the model was trained on, so its trees will "
        "be poor; choose a model for that language, or train one"
    )
    if known.is_other_language(forms):
        return Notice(located(source_of(words), 0, cause), LanguageWarning)
    for document in documents if len(documents) > 1 else ():
        own = [form for sentence in document for form in sentence.forms]
        if len(own) >= LONG_DOCUMENT and known.is_other_language(own):
            first = document[0]
            is_row = sum(each[0].source == first.source for each in documents) > 1
            return Notice(located(first.source, is_row * first.line_of(1), cause), LanguageWarning)
    return None
