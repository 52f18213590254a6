"""Choosing the profile that each document or sentence is parsed with."""

from collections.abc import Sequence

from ...data.formats.chunks import Chunk
from ...data.formats.conll import Warn
from ...data.sentences.sentence import Sentence
from ...parser.errors import ArcwiseError, located
from ..components.component import Context
from ..spec.languages import find_profile
from ..spec.profile import COMMON


class Router:
    """Chooses by the language that is named, or else takes the common profile.

    Args:
        context: That of the whole model, with all its profiles.
    """

    def __init__(self, context: Context) -> None:
        self.context, self.languages = context, context.blueprint.languages

    def named(self, language: str) -> str:
        """Return the profile for a language as a user names it, or raise an `ArcwiseError`."""
        return find_profile(language, self.languages)

    def of_chunks(
        self, chunks: Sequence[Chunk], language: str | None, on_warning: Warn
    ) -> list[str]:
        """Return the profile of each chunk of plain text. A row's own language comes first."""
        profiles = []
        for chunk in chunks:
            try:
                asked = chunk.language or language
                profiles.append(self.named(asked) if asked else COMMON)
            except ArcwiseError as error:
                raise ArcwiseError(located(chunk.source, chunk.line, str(error))) from None
        return profiles

    def of_sentences(
        self, documents: Sequence[Sequence[Sentence]], language: str | None, on_warning: Warn
    ) -> list[str]:
        """Return the profile of each sentence of some documents, in turn."""
        sentences = [sentence for document in documents for sentence in document]
        if language or len(self.languages) == 1:
            return [self.named(language) if language else next(iter(self.languages))] * len(
                sentences
            )
        return [self._stated(sentence) or COMMON for sentence in sentences]

    def _stated(self, sentence: Sentence) -> str | None:
        """Return the profile of the language that a sentence says it is in, if there is one."""
        try:
            return self.named(sentence.language) if sentence.language else None
        except ArcwiseError:
            return None
