"""Choosing the profile that each document or sentence is parsed with."""

from collections.abc import Sequence
from contextlib import suppress

from ...data.formats.chunks import Chunk
from ...data.formats.conll import Warn
from ...data.formats.passages import lines
from ...data.sentences.sentence import Sentence
from ...parser.errors import ArcwiseError, LanguageWarning, Notice, located
from ..components.component import Context
from ..components.language import Documents, LanguageIdentifier
from ..spec.languages import LackingLanguage, find_profile
from ..spec.profile import COMMON


class Router:
    """Chooses by the language that is named, or else by the one that the text is found to be in.

    Of several profiles in one language, the first serves. A model of several languages that has
    no identifier takes the common profile.

    Args:
        context: That of the whole model, with all its profiles.
    """

    def __init__(self, context: Context) -> None:
        self.languages = context.blueprint.languages
        self.profiles = {code: name for name, code in reversed(self.languages.items())}
        self.fallback = next(iter(self.languages)) if len(self.profiles) == 1 else COMMON
        is_needed = len(self.profiles) > 1
        self.identifier = context.components.get(LanguageIdentifier.name) if is_needed else None
        self._named: dict[str, str] = {}

    def named(self, language: str) -> str:
        """Return the profile for a language as a user names it, or raise an `ArcwiseError`."""
        if not isinstance(language, str) or language not in self._named:
            self._named[language] = find_profile(language, self.languages)
        return self._named[language]

    def of_chunks(
        self, chunks: Sequence[Chunk], language: str | None, on_warning: Warn
    ) -> list[str]:
        """Return the profile of each chunk of plain text. A row's own language comes first."""
        given = [self._given(chunk, language, on_warning) for chunk in chunks]
        unnamed = [[chunk.text] for chunk, own in zip(chunks, given, strict=True) if own is None]
        found = iter(self._found(unnamed))
        return [next(found) if own is None else own for own in given]

    def parts(
        self, chunks: Sequence[Chunk], language: str | None, on_warning: Warn
    ) -> list[tuple[int, Chunk, str]]:
        """Do as `of_chunks`, but where each line is a sentence, find each line's language.

        Returns:
            Each chunk or line in order, after the number of its chunk and before its profile.
        """
        parts = []
        profiles = self.of_chunks(chunks, language, on_warning)
        for number, (chunk, profile) in enumerate(zip(chunks, profiles, strict=True)):
            if self.identifier and chunk.format != "text" and not (chunk.language or language):
                own = list(lines(chunk))
                found = self._found([[line.text for line in own]])
                parts += [(number, *pair) for pair in zip(own, found, strict=True)]
            else:
                parts.append((number, chunk, profile))
        return parts

    def of_sentences(
        self, documents: Sequence[Sequence[Sentence]], language: str | None, on_warning: Warn
    ) -> list[str]:
        """Return the profile of each sentence of some documents, in turn.

        A sentence that does not say its language leans on the others of its document. A comment
        `newdoc` starts another document, and so does another source.
        """
        if len(self.languages) == 1:
            return [self.named(language) if language else self.fallback] * sum(map(len, documents))
        given, unnamed = list[str | None](), list[list[str]]()
        for document in documents:
            source = None
            for sentence in document:
                given.append(self._stated(sentence, language))
                if sentence.source != source or _opens_document(sentence):
                    source = sentence.source
                    unnamed.append([])
                if given[-1] is None:
                    unnamed[-1].append(sentence.text)
        found = iter(self._found(list(filter(None, unnamed))))
        return [next(found) if own is None else own for own in given]

    def _found(self, documents: Sequence[Sequence[str]]) -> list[str]:
        """Return the profile of each text of some documents, by its words alone."""
        if not (self.identifier and documents):
            return [self.fallback] * sum(map(len, documents))
        self.identifier.annotate(batch := Documents(documents))
        return [self.profiles.get(code, COMMON) for code in batch.languages]

    def _given(self, chunk: Chunk, language: str | None, on_warning: Warn) -> str | None:
        """Return the profile that a chunk or the user asks for, or None if it is to be found."""
        asked = chunk.language or language
        try:
            return self.named(asked) if asked else None
        except ArcwiseError as error:
            message = located(chunk.source, chunk.line, str(error))
            if not (chunk.language and self.identifier and isinstance(error, LackingLanguage)):
                raise ArcwiseError(message) from None
        on_warning(Notice(f"{message}; the nearest one is used", LanguageWarning))
        return None

    def _stated(self, sentence: Sentence, language: str | None) -> str | None:
        """Return the profile that a sentence or the user asks for, if the model has it.

        What the user asks for comes before a comment, but not before the profile that a row of
        a table was tokenized with.
        """
        stated = sentence.language
        was_routed = stated in self.languages and sentence.spans is not None
        if stated and (was_routed or not language):
            with suppress(ArcwiseError):
                return self.named(stated)
        return self.named(language) if language else None


def _opens_document(sentence: Sentence) -> bool:
    return any(line.lstrip("# ").startswith("newdoc") for _, line in sentence.extras)
