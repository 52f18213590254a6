"""Taking input through the components of the profile that suits it."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence

from ...data.formats.chunks import Chunk
from ...data.formats.conll import Warn
from ...data.sentences.columns import SentenceColumns
from ...data.sentences.sentence import Sentence
from ...parser.errors import ArcwiseError
from ..components.batches import ParseOptions
from ..components.component import Context
from ..decoding.guide import Guide
from ..decoding.search.limits import MAX_BEAM_WORDS
from ..decoding.states.batch import windows
from ..spec.blueprint import Blueprint
from ..spec.profile import COMMON
from .chain import Chain
from .checks import check_sentence
from .options import LoadOptions
from .routing import Router

Result = list[Sentence] | ArcwiseError  # a sentence's trees, best first, or why it was passed over


class Runner:
    """What Python calls, the command line and the server all parse with.

    Attributes:
        names_language: Whether the output says each sentence's language.
    """

    def __init__(self, blueprint: Blueprint, guides: Sequence[Guide], options: LoadOptions) -> None:
        self.blueprint, self.guides, self.options = blueprint, guides, options
        self.chains: dict[str, Chain] = {}
        self.router = Router(Context(blueprint, guides, (), self.chain().context.components))
        self.names_language = len(blueprint.profiles) > 1 or bool(blueprint.vocabulary.treebank)

    def chain(self, profile: str = COMMON) -> Chain:
        """Return the components of a profile, whose tables are read when they are first needed."""
        if profile not in self.chains:
            blueprint = self.blueprint.for_profile(profile)
            if not self.options.constraints:
                blueprint = dataclasses.replace(blueprint, constraints={})
            self.chains[profile] = Chain(Context(blueprint, self.guides, self.options.keep_whole))
        return self.chains[profile]

    def split(
        self, chunks: Sequence[Chunk], language: str | None, on_warning: Warn
    ) -> list[list[Sentence]]:
        """Return the sentences of each chunk. Until parsed, their `language` is their profile."""
        parts = self.router.parts(chunks, language, on_warning)
        profiles, found = [profile for _, _, profile in parts], {}
        for profile, places in _places_by_profile(profiles, range(len(parts))).items():
            split = self.chain(profile).split([parts[k][1] for k in places], on_warning)
            found.update(zip(places, split, strict=True))
        documents: list[list[Sentence]] = [[] for _ in chunks]
        for place, (number, _, profile) in enumerate(parts):
            for sentence in found[place] if profile else ():
                sentence.language = profile
            documents[number] += found[place]
        return documents

    def run(
        self,
        documents: Sequence[Sequence[Sentence]],
        options: ParseOptions,
        on_warning: Warn | None,
        by_user: bool = False,
    ) -> Iterator[Result]:
        """Check the sentences of some documents now, and annotate them as the results are read.

        Args:
            documents: Their sentences are changed in place.
            on_warning: None leaves out all checks.
            by_user: Whether the words came as lists or tokens, which follow no treebank's rules.

        Raises:
            ArcwiseError: If a sentence cannot be parsed, unless `options.skip_bad` is set.
        """
        sentences = [sentence for document in documents for sentence in document]
        rejected = self._rejected(sentences, options) if on_warning else {}
        profiles = self.router.of_sentences(documents, options.language, on_warning or _ignore)
        accepted = [k for k, each in enumerate(sentences) if each.cells and k not in rejected]
        for profile, places in _places_by_profile(profiles, accepted).items():
            own, code = [sentences[k] for k in places], self.blueprint.profiles[profile].language
            if on_warning and options.until != "tokens":
                own_documents = _among(documents, own)
                for notice in self.chain(profile).warnings(
                    SentenceColumns(own), own_documents, by_user
                ):
                    on_warning(notice)
            for sentence in own:
                sentence.language = code or None
                if code and self.names_language:
                    sentence.set_comment("language", code)
        return self._results(sentences, profiles, rejected, options)

    def _rejected(
        self, sentences: Sequence[Sentence], options: ParseOptions
    ) -> dict[int, ArcwiseError]:
        """Normalize the sentences if that is asked, and find those that cannot be parsed."""
        rejected = {}
        for place, sentence in enumerate(sentences):
            if options.normalize:
                sentence.normalize()
            try:
                if not options.until:
                    check_sentence(self.blueprint, sentence, options)
            except ArcwiseError as error:
                if not options.skip_bad:
                    raise
                rejected[place] = error
        return rejected

    def _results(
        self,
        sentences: Sequence[Sentence],
        profiles: Sequence[str],
        rejected: dict[int, ArcwiseError],
        options: ParseOptions,
    ) -> Iterator[Result]:
        """Annotate all at once, or for k-best lists, as many at a time as fit in memory."""
        size = MAX_BEAM_WORDS // options.k_best if options.k_best else math.inf
        for part in windows(range(len(sentences)), lambda k: len(sentences[k]) + 1, size):
            found: dict[int, Result] = {}
            accepted = (k for k in part if sentences[k].cells and k not in rejected)
            for profile, places in _places_by_profile(profiles, accepted).items():
                trees = self.chain(profile).trees([sentences[k] for k in places], options)
                found.update(zip(places, trees, strict=True))
            yield from (found.get(k) or rejected.get(k) or [sentences[k]] for k in part)


def _ignore(message: str) -> None:
    pass


def _places_by_profile(profiles: Sequence[str], places: Iterable[int]) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for place in places:
        groups.setdefault(profiles[place], []).append(place)
    return groups


def _among(
    documents: Sequence[Sequence[Sentence]], sentences: Sequence[Sentence]
) -> list[list[Sentence]]:
    """Return the documents with only these sentences in them, and without those left empty."""
    wanted = set(map(id, sentences))
    return [own for each in documents if (own := [x for x in each if id(x) in wanted])]
