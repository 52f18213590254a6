"""The stages that take input to trees: tokenize, check, tag and parse, lemmatize.

`Parser.parse` and the command line both put a few thousand sentences into a `ParseState`, and have
`Parser.run` walk it through these stages once.
"""

import sys
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property

from ...data.formats.chunks import Chunk
from ...data.formats.conll import Warn, warn
from ...data.sentences.columns import Columns, SentenceColumns
from ...data.sentences.k_best import ranked
from ...data.sentences.sentence import Sentence
from ...data.text.spacing import Tokenizer, at_spaces, split_chunks
from ...parser.errors import ArcwiseError, located
from ..components.lemmatizer.lemmatizer import Lemmatiser
from ..components.multiword.expander import Expander
from ..decoding.annotation import Annotated, annotate
from ..decoding.guide import Guide
from ..decoding.search.beam import Beam
from ..decoding.search.limits import MAX_BEAM_WORDS, check_search
from ..decoding.states.batch import windows
from ..spec.blueprint import Blueprint
from ..spec.loading import BUNDLED, read_model
from ..spec.summary import has_tokenizer
from .checks import check_sentence, tag_warning, tokenizer_warning
from .known_words import KnownWords
from .options import ParseOptions

LONG_DOCUMENT = 600  # characters; the language of a shorter one is judged with its neighbours


@dataclass
class ParseState:
    """Input on its way through the stages. It starts as `chunks`, `sentences` or `copies`."""

    options: ParseOptions
    on_warning: Warn = warn
    # Plain text, and what gives the sentences of each chunk their ids.
    chunks: Sequence[Chunk] = ()
    name_sentences: Callable[[Chunk, list[Sentence]], None] | None = None
    # The sentences, which are changed in place, and how many came from each chunk.
    sentences: list[Sentence] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    split_by_user: bool = False  # whether words came as lists or tokens, with no treebank's rules
    rejected: dict[int, ArcwiseError] = field(default_factory=dict)  # by place in `sentences`
    # The words to parse, with a copy for each further tree that is wanted.
    copies: list[Columns] = field(default_factory=list)
    untagged: list[bool] | None = None  # the words that came without UPOS; None stands for all
    results: list[Annotated] = field(default_factory=list)  # one for each copy

    def _accepted(self) -> list[int]:
        places = enumerate(self.sentences)
        return [k for k, sentence in places if sentence.cells and k not in self.rejected]

    def make_copies(self, count: int = 1) -> None:
        """Make `count` copies of the sentences that have words and were not rejected."""
        if sentences := [self.sentences[k] for k in self._accepted()]:
            self.copies = [SentenceColumns(sentences)]
            for _ in range(count - 1):
                self.copies.append(SentenceColumns([each.copy() for each in sentences]))

    def parts(self) -> Iterator["ParseState"]:
        """Yield this state, or for k-best lists parts of it whose copies fit in memory."""
        if not (k_best := self.options.k_best):
            yield self
            return
        size = MAX_BEAM_WORDS // k_best
        for own in windows(enumerate(self.sentences), lambda pair: len(pair[1]) + 1, size):
            part = ParseState(self.options, sentences=[sentence for _, sentence in own])
            for k, (place, _) in enumerate(own):
                if place in self.rejected:
                    part.rejected[k] = self.rejected[place]
            part.make_copies(k_best)
            yield part

    def trees(self) -> list[list[Sentence]]:
        """Return the trees of each sentence, best first. An unparsed sentence stands alone."""
        found = [[sentence] for sentence in self.sentences]
        if self.options.k_best:
            for number, place in enumerate(self._accepted()):
                trees = [words.sentence(number) for words in self.copies]
                found[place] = ranked(trees, [result.scores[number] for result in self.results])
        return found


class Tokenize:
    """Cuts plain text into sentences and words. A model with no tokenizer borrows that of `en`."""

    def __init__(self, blueprint: Blueprint, keep_whole: Sequence[str] = ()) -> None:
        self.blueprint, self.keep_whole = blueprint, keep_whole

    def __call__(self, state: ParseState) -> None:
        if not state.chunks:
            return
        state.split_by_user = state.chunks[0].format == "tokens"
        by_chunk = self.split(state.chunks, state.on_warning)
        for chunk, sentences in zip(state.chunks, by_chunk, strict=True):
            if state.name_sentences:
                state.name_sentences(chunk, sentences)
            state.sentences += sentences
            state.counts.append(len(sentences))

    def split(self, chunks: Sequence[Chunk], on_warning: Warn) -> list[list[Sentence]]:
        """Return the sentences of each chunk. All chunks have the same format."""
        if chunks[0].format == "tokens":
            return split_chunks(chunks, at_spaces)
        if self._warning:
            on_warning(self._warning)
        return split_chunks(chunks, self._tokenizer)

    def expand(self, token: str) -> list[str]:
        """Return the words of a multiword token, or else the token alone."""
        return [token] if self._warning else self._expander(token)

    @cached_property
    def _lender(self) -> Blueprint:
        """The model whose tokenizer is used."""
        return self.blueprint if has_tokenizer(self.blueprint) else read_model(BUNDLED["en"])[0]

    @cached_property
    def _warning(self) -> str | None:
        if self._lender is self.blueprint:
            return None
        return tokenizer_warning(self.blueprint, self._lender)

    @cached_property
    def _tokenizer(self) -> Tokenizer:
        from ..components.tokenizer.tokenizer import NeuralTokenizer

        return NeuralTokenizer(self._lender.parts, keep_whole=self.keep_whole)

    @cached_property
    def _expander(self) -> Expander:
        return Expander(self._lender.parts["multiword"])


class Check:
    """Refuses sentences that cannot be parsed, and warns of input that will be parsed badly."""

    def __init__(self, blueprint: Blueprint, tokenize: Tokenize) -> None:
        self.blueprint, self.tokenize = blueprint, tokenize
        self.known = KnownWords(blueprint)

    def __call__(self, state: ParseState) -> None:
        options = state.options
        for place, sentence in enumerate(state.sentences):
            if options.normalize:
                sentence.normalize()
            try:
                check_sentence(self.blueprint, sentence, options)
            except ArcwiseError as error:
                if not options.skip_bad:
                    raise
                state.rejected[place] = error
        state.make_copies()
        if state.copies:
            for message in self._warnings(state):
                state.on_warning(message)

    def _warnings(self, state: ParseState) -> Iterator[str]:
        words = state.copies[0]
        forms = words.column("FORM")
        if message := tag_warning(self.blueprint, words):
            yield message
        if not unicodedata.is_normalized("NFC", "\n".join(forms)):
            cause = (
                "some letters are written as a base and a separate accent, and stay so in the "
                "output, but CoNLL-U must be in Unicode's form NFC; --normalize, or in Python "
                "normalize=True, composes them"
            )
            yield located(_source(words), 0, cause)
        if source := self._foreign_source(state, forms):
            cause = (
                "this does not look like the language that the model was trained on, so its "
                "trees will be poor; choose a model for that language, or train one"
            )
            yield located(source, 0, cause)
        elif state.split_by_user and (
            found := self.known.unsplit_token(forms, self.tokenize.expand)
        ):
            token, parts = found
            cause = (
                f"{token!r} is given as one word, but the model knows such contractions only "
                f"split, as {' + '.join(parts)}, so the trees will be worse; split them, or give "
                "running text (--input-format lines keeps your sentences)"
            )
            yield located(_source(words), 0, cause)

    def _foreign_source(self, state: ParseState, forms: list[str]) -> str | None:
        """Name a long document that is in another language, or the input if all of it is."""
        if self.known.is_other_language(forms):
            return _source(state.copies[0])
        if len(state.chunks) < 2:
            return None
        start = 0
        for chunk, count in zip(state.chunks, state.counts, strict=True):
            if len(chunk.text) >= LONG_DOCUMENT:
                own = [
                    form for each in state.sentences[start : start + count] for form in each.forms
                ]
                if self.known.is_other_language(own):
                    return f"{chunk.source}:{chunk.line}" if chunk.row else chunk.source
            start += count
        return None


def _source(words: Columns) -> str:
    """Name where these words came from."""
    first, last = (words.sentence(k).source for k in (0, len(words.lengths) - 1))
    return first if first == last else f"{first} to {last}"


class TagAndParse:
    """Puts in heads and labels, and the tags that the model predicts. One network gives both."""

    def __init__(self, guides: Sequence[Guide]) -> None:
        self.guides = guides

    def __call__(self, state: ParseState) -> None:
        if not state.copies:
            return
        options, trees, beam = state.options, len(state.copies), None
        if options.k_best or options.beam > 1:
            check_search(self.guides[0].blueprint, options.beam, trees)
            beam = Beam(max(options.beam, trees), trees)
        if "lemmas" in self.guides[0].blueprint.parts and not options.retag:
            state.untagged = [tag == "_" for tag in state.copies[0].column("UPOS")]
        with guides_at_work(self.guides) as guides, self._explaining_out_of_memory():
            state.results = annotate(
                guides, state.copies, options.keep_arcs, options.retag, options.confidence, beam
            )
        if options.confidence:
            for words, result in zip(state.copies, state.results, strict=True):
                if isinstance(words, SentenceColumns):
                    words.put_confidences(result.confidences)

    @contextmanager
    def _explaining_out_of_memory(self) -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:
            torch = sys.modules.get(
                "torch"
            )  # only a guide that has imported it can raise its error
            # cuDNN, cuBLAS and Apple's GPUs report it as a plain RuntimeError.
            told = any(sign in str(error) for sign in ("out of memory", "ALLOC_FAILED"))
            if not (told or (torch and isinstance(error, torch.OutOfMemoryError))):
                raise
            raise ArcwiseError(
                "the device ran out of memory; lower --batch-words (in Python, batch_words= of "
                f"load), which is now {self.guides[0].batch_words:,}, or use --device cpu"
            ) from None


@contextmanager
def guides_at_work(guides: Sequence[Guide]) -> Iterator[list[Guide]]:
    """Enter `at_work` of each guide, and give the guides to parse with."""
    with ExitStack() as stack:
        yield [stack.enter_context(guide.at_work()) for guide in guides]


class Lemmatize:
    """Puts in the lemmas of the words that were just tagged, if the model predicts lemmas."""

    def __init__(self, lemmatiser: Lemmatiser | None) -> None:
        self.lemmatiser = lemmatiser

    def __call__(self, state: ParseState) -> None:
        if self.lemmatiser and (state.untagged is None or any(state.untagged)):
            for words in state.copies:
                self.lemmatiser.fill(words, state.untagged)
