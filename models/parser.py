"""A trained parser."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from itertools import groupby, islice
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from ..data.formats.chunks import Chunk
from ..data.formats.conll import Warn, warn
from ..data.formats.files import PathLike
from ..data.formats.passages import CHUNK, text_chunks
from ..data.formats.python_inputs import as_sentence, as_text, is_tokenlist, numbered
from ..data.sentences.columns import Columns, SentenceColumns
from ..data.sentences.k_best import ranked
from ..data.sentences.sentence import Sentence
from ..data.text.spacing import Tokenizer, at_spaces, name_sentence, split_chunks
from ..parser.errors import ArcwiseError
from ..parser.tree import ROOT
from .decoding.annotation import Annotated, annotate
from .decoding.batch import windows
from .decoding.beam import Beam
from .decoding.guide import Guide
from .input_checks import check_length, check_search, pairs_warning, splitter_warning, tag_warning
from .pipeline.lemmas import Lemmatiser
from .spec.blueprint import Blueprint
from .spec.loading import BUNDLED, read_model
from .spec.model_file import Misfit, prefixed, under, write_file

if TYPE_CHECKING:
    from .neural.network import Network

Precision = Literal["auto", "fp32", "bf16", "int8"]
WINDOW = 50_000  # words read ahead and sorted by length


class Parser:
    """A blueprint and one guide for each pass. Threads may share one."""

    def __init__(self, blueprint: Blueprint, guides: Sequence[Guide]) -> None:
        self.blueprint, self.guides = blueprint, guides
        self.keep_whole: tuple[str, ...] = ()
        self._unused_constraints: dict[str, Any] = {}
        self.lemmatiser = (
            Lemmatiser(blueprint.parts["lemmas"]) if "lemmas" in blueprint.parts else None
        )

    @classmethod
    def load(
        cls,
        path: PathLike = "en",
        *,
        device: str = "cpu",
        precision: Precision = "auto",
        encoder: PathLike | None = None,
        constraints: bool = True,
        keep_whole: Iterable[str] = (),
    ) -> "Parser":
        """Open a model file, or the bundled model `en`.

        `device` is a torch device or `auto`. Precision `auto` is int8 for a BiLSTM on a CPU,
        and otherwise fp32. Classical guides ignore both.
        """
        stored, arrays = read_model(path)
        blueprint = stored if constraints else dataclasses.replace(stored, constraints={})
        folder = None if encoder is None else str(encoder)
        if blueprint.config.guide == "neural":
            from .onnx.onnx_guide import load_guide
        else:
            from .classical import load_guide
        try:
            guides = [
                load_guide(blueprint, step, under(str(step), arrays), device, precision, folder)
                for step in range(blueprint.passes)
            ]
        except (KeyError, Misfit) as error:
            cause = " ".join(str(error).split())[:200]
            raise ArcwiseError(f"{path}: its weights do not fit its header ({cause})") from None
        parser = cls(blueprint, guides)
        parser.keep_whole = tuple(keep_whole)
        parser._unused_constraints = {} if constraints else stored.constraints
        return parser

    def save(self, path: PathLike) -> None:
        """Write one file, atomically."""
        arrays = prefixed("pipeline", self.blueprint.parts)
        for step, guide in enumerate(self.guides):
            arrays |= prefixed(str(step), guide.arrays())
        constraints = self.blueprint.constraints or self._unused_constraints
        blueprint = dataclasses.replace(self.blueprint, constraints=constraints)
        write_file(path, "model", {"blueprint": blueprint.to_json()}, arrays)

    @property
    def network(self) -> "Network":
        """The `nn.Module` of a neural model's last pass."""
        return self.networks[-1]

    @property
    def networks(self) -> list["Network"]:
        """That of each pass."""
        if self.blueprint.config.guide != "neural":
            raise ArcwiseError(f"a {self.blueprint.config.guide} model has no network")
        guides: Sequence[Any] = self.guides
        return [guide.network for guide in guides]

    def parse(
        self,
        sentences: str | Iterable[Any],
        *,
        keep_arcs: bool = False,
        retag: bool = False,
        confidence: bool = True,
        max_words: int | None = None,
        on_warning: Warn = warn,
        beam: int = 1,
        k_best: int | None = None,
    ) -> Iterator[Any]:
        """Parse lazily, in input order. The input is never changed.

        Takes running text, or an iterable of word lists, `Sentence`s or `conllu.TokenList`s.
        Yields a TokenList for a TokenList and otherwise a Sentence; either has `heads`,
        `labels` and `confidences`. `keep_arcs` keeps the heads and labels that are filled in.
        A model that tags fills in words that have no UPOS, or with `retag` all words; a pipeline
        gives those their lemmas too.

        `beam` derivations are followed for each sentence. With `k_best`, each result is a list of
        up to so many trees, best first, which have a `rank` and a `score`.
        """
        check_search(self.blueprint, beam, k_best)
        options = _Options(keep_arcs, retag, confidence, max_words, _once(on_warning), beam, k_best)
        if isinstance(sentences, str):
            chunks = _chunks_of([(1, as_text(sentences, "the text"))])
            return (each for _, own in self._parse_chunks(chunks, options) for each in own)
        return self._parse_items(numbered(sentences, "sentences"), options)

    def parse_documents(
        self,
        texts: Iterable[str],
        *,
        confidence: bool = True,
        max_words: int | None = None,
        on_warning: Warn = warn,
        beam: int = 1,
        k_best: int | None = None,
    ) -> Iterator[list[Any]]:
        """A list of sentences for each string of running text, lazily and in order. Short texts
        are parsed together."""
        if isinstance(texts, str):
            raise ArcwiseError("expected an iterable of texts, found one string: pass it to parse")
        check_search(self.blueprint, beam, k_best)
        options = _Options(False, False, confidence, max_words, _once(on_warning), beam, k_best)
        checked = ((k, as_text(text, f"item {k}")) for k, text in numbered(texts, "texts"))
        parts = self._parse_chunks(_chunks_of(checked), options)
        documents = groupby(parts, lambda part: part[0].source)
        return ([each for _, own in document for each in own] for _, document in documents)

    def split(self, chunks: Sequence[Chunk], on_warning: Warn = warn) -> list[list[Sentence]]:
        """The sentences of chunks of plain text, not yet parsed."""
        if chunks[0].format == "tokens":
            return split_chunks(chunks, at_spaces)
        if message := self._splitter_warning:
            on_warning(message)
        return split_chunks(chunks, self._splitter)

    @cached_property
    def _splitter_warning(self) -> str | None:
        if self.blueprint.parts:
            return None
        return splitter_warning(self.blueprint, read_model(BUNDLED["en"])[0])

    @cached_property
    def _splitter(self) -> Tokenizer:
        """A model without one of its own borrows the English one."""
        from .pipeline.tokenizer import NeuralTokenizer

        if parts := self.blueprint.parts:
            return NeuralTokenizer(parts)
        return NeuralTokenizer(read_model(BUNDLED["en"])[0].parts)

    def _parse_chunks(
        self, chunks: Iterable[Chunk], options: "_Options"
    ) -> Iterator[tuple[Chunk, list[Any]]]:
        number = 0
        for window in windows(chunks, lambda chunk: len(chunk.text) + 10, CHUNK):
            by_chunk = self.split(window, options.on_warning)
            for chunk, sentences in zip(window, by_chunk, strict=True):
                number = number if chunk.offset else 0
                for sentence in sentences:
                    name_sentence(sentence, str(number := number + 1))
            found = iter(self._parse_window([each for own in by_chunk for each in own], options))
            for chunk, sentences in zip(window, by_chunk, strict=True):
                own = islice(found, len(sentences))
                yield chunk, [trees if options.k_best else trees[0] for trees in own]

    def _parse_items(self, items: Iterable[tuple[int, Any]], options: "_Options") -> Iterator[Any]:
        pairs = ((item, as_sentence(item, number).copy()) for number, item in items)
        for window in windows(pairs, lambda pair: len(pair[1]) + 1, WINDOW):
            if message := pairs_warning([item for item, _ in window]):
                options.on_warning(message)
            found = self._parse_window([sentence for _, sentence in window], options)
            for (item, _), trees in zip(window, found, strict=True):
                if is_tokenlist(item):
                    from ..data.formats.tokenlist import with_predictions

                    trees = [with_predictions(item, tree) for tree in trees]
                yield trees if options.k_best else trees[0]

    def _parse_window(self, sentences: list[Sentence], options: "_Options") -> list[list[Sentence]]:
        for sentence in sentences:
            self.check(sentence, options.max_words, options.keep_arcs)
        if message := tag_warning(self.blueprint, SentenceColumns(sentences)):
            options.on_warning(message)
        flags = options.keep_arcs, options.retag, options.confidence
        return self.annotate(sentences, *flags, options.beam, options.k_best)

    def check(self, sentence: Sentence, max_words: int | None, keep_arcs: bool) -> None:
        """Raise the error, if any, that stops this sentence from being parsed."""
        check_length(sentence, self.blueprint.system, max_words)
        if keep_arcs:
            if not self.blueprint.system.keeps_arcs:
                raise ArcwiseError(f"{self.blueprint.system.name} cannot guarantee given arcs")
            roots = [k for k, head in enumerate(sentence.tree(partial=True).heads) if head == ROOT]
            if self.blueprint.single_root and len(roots) > 1:
                raise sentence.error(
                    "a second root is given, but the model is single-root", roots[1]
                )

    @contextmanager
    def at_work(self) -> Iterator[list[Guide]]:
        with ExitStack() as stack:
            yield [stack.enter_context(guide.at_work()) for guide in self.guides]

    def annotate(
        self,
        sentences: Sequence[Sentence],
        keep_arcs: bool,
        retag: bool,
        confidence: bool,
        beam: int = 1,
        k_best: int | None = None,
    ) -> list[list[Sentence]]:
        """Parse checked sentences in place. Returns the trees of each, of which it is the first."""
        found = [[each, *(each.copy() for _ in range((k_best or 1) - 1))] for each in sentences]
        if filled := [trees for trees in found if trees[0].cells]:
            ranks = [SentenceColumns(own) for own in zip(*filled, strict=True)]
            results = self.annotate_columns(
                ranks, keep_arcs, retag, confidence, beam, scored=bool(k_best)
            )
            for words, result in zip(ranks, results, strict=True) if confidence else ():
                words.put_confidences(result.confidences)
            for k, trees in enumerate(filled) if k_best else ():
                trees[:] = ranked(trees, [result.scores[k] for result in results])
        return [trees if trees[0].cells else trees[:1] for trees in found]

    def annotate_columns(
        self,
        ranks: Sequence[Columns],
        keep_arcs: bool,
        retag: bool,
        confidence: bool,
        beam: int = 1,
        scored: bool = False,
    ) -> list[Annotated]:
        """The same for words by the column, with a copy of them for each tree that is wanted."""
        search = None
        if scored or beam > 1:
            check_search(self.blueprint, beam, len(ranks))
            search = Beam(max(beam, len(ranks)), len(ranks))
        untagged = None
        if self.lemmatiser and not retag:
            untagged = [tag == "_" for tag in ranks[0].column("UPOS")]
        with self.at_work() as guides:
            results = annotate(guides, ranks, keep_arcs, retag, confidence, search)
        if self.lemmatiser and (untagged is None or any(untagged)):
            for words in ranks:
                self.lemmatiser.fill(words, untagged)
        return results


class _Options(NamedTuple):
    keep_arcs: bool
    retag: bool
    confidence: bool
    max_words: int | None
    on_warning: Warn
    beam: int
    k_best: int | None


def _once(on_warning: Warn) -> Warn:
    """Passes on the first warning of each kind, whatever its file and example."""
    told = set[str]()

    def tell(message: str) -> None:
        if (kind := message[-40:]) not in told:
            told.add(kind)
            on_warning(message)

    return tell


def _chunks_of(texts: Iterable[tuple[int, str]]) -> Iterator[Chunk]:
    """At least one for each numbered text."""
    for number, text in texts:
        if not text:
            yield Chunk("", f"text {number}", 0, format="text")
        blocks = (text[start : start + CHUNK] for start in range(0, len(text), CHUNK))
        yield from text_chunks(blocks, f"text {number}")
