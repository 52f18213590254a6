"""A trained parser."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from itertools import groupby, islice
from typing import TYPE_CHECKING, Any, Literal, Self, Unpack, cast, overload

from ...data.formats.chunks import Chunk
from ...data.formats.conll import Warn, warn
from ...data.formats.files import PathLike
from ...data.formats.passages import CHUNK
from ...data.formats.python_inputs import as_sentence, document_chunks, is_tokenlist, numbered
from ...data.sentences.columns import Columns
from ...data.sentences.sentence import Sentence
from ...data.text.spacing import name_sentence
from ...parser.errors import ArcwiseError
from ..components.batches import ParseOptions, Until, Words
from ..components.component import Component
from ..components.tag_and_parse import guides_at_work
from ..decoding.annotation import Annotated
from ..decoding.guide import Guide
from ..decoding.states.batch import windows
from ..spec.blueprint import Blueprint
from ..spec.config import Config
from ..spec.loading import read_model
from ..spec.model_file import Misfit, prefixed, under, write_file
from ..spec.summary import output_labels, predicted_columns
from .checks import check_options, check_sentence, once_of_each_kind, pairs_warning
from .options import DocumentKeywords, LoadOptions, ParseKeywords, Precision
from .runner import Runner

if TYPE_CHECKING:
    from conllu import TokenList

    from ...data.formats.tokenlist import ParsedTokenList
    from ..neural.network import Network

WINDOW = 50_000  # words read ahead and sorted by length
Input = str | Sentence | Iterable[Sentence | Iterable[str]]
Missing = Literal["error", "empty"]


class Parser:
    """A trained parser. Get one from `arcwise.load` or `arcwise.train`. Threads may share it.

    Attributes:
        blueprint: All about the model but its weights: settings, labels and vocabulary.
        guides: The learned part, which scores transitions. There is one for each pass.

    Examples:
        >>> parser = Parser.load("en")
        >>> [sentence.heads for sentence in parser("Snow fell. The buses stopped.")]
        [[2, 0, 2], [2, 3, 0, 3]]
    """

    def __init__(self, blueprint: Blueprint, guides: Sequence[Guide]) -> None:
        self.blueprint, self.guides = blueprint, guides
        self._loaded_with = LoadOptions(precision="fp32")
        self._runner: Runner | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_runner": None}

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
        batch_words: int | None = None,
        language: str | None = None,
    ) -> "Parser":
        """Load a trained parser.

        Args:
            path: The name of a bundled model, such as "en" or "multi"; a language's code, such as
                "de", for `multi` fixed to it; a model file; a folder with one; or a repository on
                the Hugging Face Hub, as "hf://owner/name".
            device: A torch device, or "auto" for a GPU if there is one.
            precision: "int8", "bf16" or "fp32". "auto" takes int8 wherever the model can run in
                it. Classical guides ignore this and the device.
            encoder: A folder with a local copy of the model's pretrained encoder.
            constraints: Whether trees must obey what the model learned from its treebank, such
                as that a verb has one subject.
            keep_whole: Strings that the tokenizer never cuts, such as "C++".
            batch_words: How many words are parsed at once. Lower it if a GPU runs out of memory.
            language: Fixes a model of several treebanks to one: by its language's code or English
                name, or by its own name.

        Raises:
            ArcwiseError: If the model is missing, damaged or from a newer release, or lacks the
                language.
        """
        options = LoadOptions.checked(
            device, precision, encoder, constraints, keep_whole, batch_words
        )
        blueprint, arrays = read_model(path)
        if language:
            blueprint = blueprint.for_language(language)
        try:
            weights = [under(str(index), arrays) for index in range(blueprint.passes)]
            parser = cls(blueprint, _load_guides(blueprint, weights, options))
            parser._loaded_with = options
            parser.runner.chain()  # so that components which do not go together fail here
        except (KeyError, Misfit) as error:
            cause = " ".join(str(error).split())[:200]
            raise ArcwiseError(f"{path}: its weights do not fit its header ({cause})") from None
        return parser

    def for_language(self, language: str) -> "Parser":
        """Return a parser that is fixed to one of `languages`, and shares this one's networks.

        Raises:
            ArcwiseError: If the model lacks that language.
        """
        return self.with_blueprint(self.blueprint.for_language(language))

    def with_blueprint(self, blueprint: Blueprint) -> "Parser":
        """Return a parser with the same guides and options, for a blueprint that they fit."""
        parser = Parser(blueprint, self.guides)
        parser._loaded_with = self._loaded_with
        return parser

    def to(self, device: Any) -> Self:
        """Move the parser to a torch device, or to "auto", and return it.

        Its networks are built anew, so read `network` again afterwards.

        Raises:
            ArcwiseError: If the device cannot be used. The parser then stays where it was.
        """
        options = self._loaded_with._replace(device=str(device))
        weights = [guide.arrays() for guide in self.guides]
        self.guides = _load_guides(self.blueprint, weights, options)
        self._loaded_with = options
        return self

    def save(self, path: PathLike) -> None:
        """Write the model as one file, which appears only once it is complete."""
        arrays = self.blueprint.arrays()
        for index, guide in enumerate(self.guides):
            arrays |= prefixed(str(index), guide.arrays())
        described = self.blueprint.to_json() | {"config": self.config.without_folders().to_json()}
        write_file(path, "model", {"blueprint": described}, arrays)

    def __repr__(self) -> str:
        size = sum(array.size for guide in self.guides for array in guide.arrays().values())
        return (
            f"<Parser: {self.config.system}, {self.config.guide} guide, {size:,} parameters, "
            f"predicts {' '.join(predicted_columns(self.blueprint))}>"
        )

    @property
    def config(self) -> Config:
        """The settings that the model was trained with."""
        return self.blueprint.config

    @property
    def labels(self) -> list[str]:
        """The dependency relations that the model can give, in alphabetical order."""
        return output_labels(self.blueprint)

    @property
    def languages(self) -> list[str]:
        """The codes of the model's languages, in alphabetical order. Empty if it does not say."""
        return sorted(set(self.blueprint.languages.values()) - {""})

    @property
    def components(self) -> list[Component]:
        """The steps from text to trees, in order: with several profiles, those of the first."""
        return self.runner.chain(next(iter(self.blueprint.languages))).components

    @property
    def lemmatiser(self) -> Any:
        """The lemmatizer's tables, or None. Programs written for earlier releases read it."""
        return next((cast(Any, c).tables for c in self.components if "lemmas" in c.gives), None)

    @property
    def runner(self) -> Runner:
        """What takes input through the components. It is made anew if the guides are replaced."""
        runner = self._runner
        if not (runner and runner.guides is self.guides and runner.blueprint is self.blueprint):
            runner = self._runner = Runner(self.blueprint, self.guides, self._loaded_with)
        return runner

    @property
    def network(self) -> Any:
        """The `nn.Module` of a neural model's last pass."""
        return self.networks[-1]

    @property
    def networks(self) -> list["Network"]:
        """The `nn.Module` of each pass of a neural model."""
        if self.config.guide != "neural":
            raise ArcwiseError(f"a {self.config.guide} model has no network")
        return [cast(Any, guide).network for guide in self.guides]

    @overload
    def __call__(
        self, text: Input, *, k_best: None = None, **options: Unpack[ParseKeywords]
    ) -> list[Sentence]: ...
    @overload
    def __call__(
        self, text: Input, *, k_best: int, **options: Unpack[ParseKeywords]
    ) -> list[list[Sentence]]: ...
    def __call__(self, text: Input, **options: Any) -> list[Any]:
        """Parse a text, and return a list of its sentences. It takes all that `parse` takes."""
        return list(self.parse(text, **options))

    @overload
    def parse(  # pyright: ignore[reportOverlappingOverload]
        self, sentences: Input, *, k_best: None = None, **options: Unpack[ParseKeywords]
    ) -> Iterator[Sentence]: ...
    @overload
    def parse(  # pyright: ignore[reportOverlappingOverload]
        self, sentences: Input, *, k_best: int, **options: Unpack[ParseKeywords]
    ) -> Iterator[list[Sentence]]: ...
    @overload
    def parse(
        self,
        sentences: "TokenList | Iterable[TokenList]",
        *,
        k_best: None = None,
        **options: Unpack[ParseKeywords],
    ) -> Iterator["ParsedTokenList"]: ...
    @overload
    def parse(
        self, sentences: Iterable[Any], *, k_best: int | None, **options: Unpack[ParseKeywords]
    ) -> Iterator[Any]: ...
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
        normalize: bool = False,
        language: str | None = None,
        until: Until | None = None,
        enhanced: bool = False,
    ) -> Iterator[Any]:
        """Parse lazily, in the order of the input, which is never changed.

        Args:
            sentences: One string of running text, or an iterable of word lists, `Sentence`s or
                `conllu.TokenList`s.
            keep_arcs: Whether to keep the heads and labels that are filled in.
            retag: Whether a model that tags replaces all tags and lemmas. Otherwise it fills in
                only the words that have no UPOS.
            confidence: Whether to compute each arc's confidence, which takes a little time.
            max_words: The limit on a sentence's length, in place of the system's own.
            on_warning: Is given the first warning of each kind. That is a string, whose `kind` is
                the subclass of `ArcwiseWarning` as which it is issued by default.
            beam: How many derivations are followed for each sentence. 1 is greedy.
            k_best: If given, each result is a list of up to so many trees, best first, which
                have a `rank` and a `score`.
            normalize: Whether to put the results into Unicode's composed form, NFC.
            language: That of all the input, as for `load`. Without it, a model of several
                languages finds each document's.
            until: Stops early, and saves the time: after "tokens", or after tags and "lemmas".
            enhanced: Whether to fill DEPS with enhanced dependencies.

        Returns:
            An iterator with a TokenList for each TokenList, and otherwise `Sentence`s. Both have
            `heads`, `labels` and `confidences`.

        Raises:
            ArcwiseError: If an item is no sentence, or is too long. It names the item.
        """
        common = confidence, max_words, beam, k_best, normalize, False, language, until, enhanced
        self.check_options(options := ParseOptions(keep_arcs, retag, *common))
        on_warning = once_of_each_kind(on_warning)
        if isinstance(sentences, str):
            by_chunk = self._parse_text(document_chunks(sentences), options, on_warning)
            return (result for _, results in by_chunk for result in results)
        return self._parse_sentences(numbered(sentences, "sentences"), options, on_warning)

    @overload
    def parse_documents(
        self, texts: Iterable[Any], *, k_best: None = None, **options: Unpack[DocumentKeywords]
    ) -> Iterator[list[Sentence]]: ...
    @overload
    def parse_documents(
        self, texts: Iterable[Any], *, k_best: int, **options: Unpack[DocumentKeywords]
    ) -> Iterator[list[list[Sentence]]]: ...
    def parse_documents(
        self,
        texts: Iterable[Any],
        *,
        confidence: bool = True,
        max_words: int | None = None,
        on_warning: Warn = warn,
        beam: int = 1,
        k_best: int | None = None,
        normalize: bool = False,
        language: str | None = None,
        until: Until | None = None,
        enhanced: bool = False,
        missing: Missing = "error",
    ) -> Iterator[list[Any]]:
        """Parse many texts lazily and in order. Short ones are parsed together, which is quicker.

        The arguments that are not listed here are those of `parse`.

        Args:
            texts: Strings of running text, such as a column of a DataFrame.
            missing: With "empty", None and NaN are texts without sentences.

        Returns:
            An iterator with a list of sentences for each text.

        Raises:
            ArcwiseError: If an item is not a string. It names the item.
        """
        if isinstance(texts, str):
            raise ArcwiseError("expected an iterable of texts, found one string: pass it to parse")
        common = confidence, max_words, beam, k_best, normalize, False, language, until, enhanced
        self.check_options(options := ParseOptions(False, False, *common))
        chunks = document_chunks(texts, missing)
        by_chunk = self._parse_text(chunks, options, once_of_each_kind(on_warning))
        documents = groupby(by_chunk, lambda pair: pair[0].source)
        return ([each for _, results in own for each in results] for _, own in documents)

    def _parse_text(
        self, chunks: Iterable[Chunk], options: ParseOptions, on_warning: Warn
    ) -> Iterator[tuple[Chunk, Iterator[Any]]]:
        """Yield each chunk of text with its results, which must be taken before the next."""
        count = 0  # of the sentences of the current text
        # An empty text must count for something, or endless ones would fill one window.
        for window in windows(chunks, lambda chunk: len(chunk.text) + 10, CHUNK):
            documents = self.runner.split(window, options.language, on_warning)
            for chunk, sentences in zip(window, documents, strict=True):
                count = count if chunk.offset else 0
                for sentence in sentences:
                    name_sentence(sentence, str(count := count + 1))
            found: Iterator[Any] = self.runner.run(documents, options, on_warning)
            results = (trees if options.k_best else trees[0] for trees in found)
            for chunk, sentences in zip(window, documents, strict=True):
                yield chunk, islice(results, len(sentences))

    def _parse_sentences(
        self, inputs: Iterable[tuple[int, Any]], options: ParseOptions, on_warning: Warn
    ) -> Iterator[Any]:
        """Yield the result for each numbered word list, `Sentence` or TokenList."""
        pairs = ((given, as_sentence(given, number).copy()) for number, given in inputs)
        for window in windows(pairs, lambda pair: len(pair[1]) + 1, WINDOW):
            originals = [given for given, _ in window]
            if message := pairs_warning(originals):
                on_warning(message)
            sentences = [each for _, each in window]
            # A sentence that was read from a file has a line, and follows its treebank's rules.
            by_user = sentences[0].line is None and not is_tokenlist(originals[0])
            found: Iterator[Any] = self.runner.run([sentences], options, on_warning, by_user)
            for given, trees in zip(originals, found, strict=True):
                if is_tokenlist(given):
                    from ...data.formats.tokenlist import with_predictions

                    trees = [with_predictions(given, tree) for tree in trees]
                yield trees if options.k_best else trees[0]

    # The steps one by one, for training and for tools that look inside a parse.

    def check_options(self, options: ParseOptions) -> None:
        """Raise the `ArcwiseError`, if any, that says why the model cannot follow these options."""
        check_options(self.blueprint, options)
        if options.language:
            self.runner.router.named(options.language)

    def split(self, chunks: Sequence[Chunk], on_warning: Warn = warn) -> list[list[Sentence]]:
        """Return the sentences of each chunk of plain text, not yet parsed."""
        return self.runner.split(chunks, None, on_warning)

    def check(self, sentence: Sentence, max_words: int | None, keep_arcs: bool) -> None:
        """Raise the `ArcwiseError`, if any, that stops this sentence from being parsed."""
        check_sentence(self.blueprint, sentence, ParseOptions(keep_arcs, max_words=max_words))

    def at_work(self) -> AbstractContextManager[list[Guide]]:
        """Give the guides, ready to parse: dropout is off, and changed weights are followed."""
        return guides_at_work(self.guides)

    def annotate(
        self,
        sentences: Sequence[Sentence],
        keep_arcs: bool,
        retag: bool,
        confidence: bool,
        beam: int = 1,
        k_best: int | None = None,
    ) -> list[list[Sentence]]:
        """Parse sentences in place, without checks or warnings. The options are those of `parse`.

        Returns:
            The trees of each sentence, of which it is itself the first.
        """
        options = ParseOptions(keep_arcs, retag, confidence, None, beam, k_best)
        return cast(Any, list(self.runner.run([sentences], options, None)))

    def annotate_columns(
        self,
        ranks: Sequence[Columns],
        keep_arcs: bool,
        retag: bool,
        confidence: bool,
        beam: int = 1,
        scored: bool = False,
    ) -> list[Annotated]:
        """Do as `annotate` does, for words that are held by the column.

        Args:
            ranks: A copy of the words for each tree that is wanted, best first.
            scored: Whether each tree needs a score, which takes a beam.

        Returns:
            The confidences and scores for each copy.
        """
        k_best = len(ranks) if scored else None
        options = ParseOptions(keep_arcs, retag, confidence, None, beam, k_best)
        return self.runner.chain().annotate(Words(ranks, options)).results


def _load_guides(blueprint: Blueprint, weights: Sequence[Any], options: LoadOptions) -> list[Guide]:
    """Make the guide of each pass from its arrays."""
    if blueprint.config.guide == "neural":
        from ..onnx.onnx_guide import load_guide
    else:
        from ..classical import load_guide
    if not options.constraints:  # the parser's own blueprint keeps them, for a saved copy
        blueprint = dataclasses.replace(blueprint, constraints={})
    guides = [
        load_guide(blueprint, index, arrays, options.device, options.precision, options.encoder)
        for index, arrays in enumerate(weights)
    ]
    for guide in guides:
        guide.batch_words = options.batch_words or guide.batch_words
    return guides
