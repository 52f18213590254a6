"""The components of one profile, in the order in which they annotate."""

from collections.abc import Iterator, Sequence
from functools import cached_property

from ...data.formats.chunks import Chunk
from ...data.formats.conll import Warn
from ...data.sentences.columns import Columns, SentenceColumns
from ...data.sentences.k_best import ranked
from ...data.sentences.sentence import Sentence
from ...data.text.spacing import Split, at_spaces, split_chunks
from ...parser.errors import Notice, TokenWarning, located
from ..components.batches import ParseOptions, Passages, Words
from ..components.component import Component, Context
from ..components.order import COMPONENTS
from ..spec.loading import BUNDLED, read_model
from ..spec.model_file import Misfit
from .checks import normalization_warning, source_of, tag_warning, tokenizer_warning
from .known_words import KnownWords
from .language_check import language_warning

OF_TEXT = {"tokens", "words"}
OF_WORDS = {"tags", "trees", "lemmas", "graphs"}


class Chain:
    """Takes text and words through the components of one profile.

    Raises:
        Misfit: If a component needs what no earlier one gives.
    """

    def __init__(self, context: Context) -> None:
        self.context, self.blueprint, given = context, context.blueprint, set[str]()
        self.components: list[Component] = []
        for kind in COMPONENTS:
            if (arrays := self.blueprint.components.get(kind.name)) or not kind.needs_arrays:
                component = context.components[kind.name] = kind(arrays or {}, context)
                if lacking := set(component.needs) - given:
                    raise Misfit(f"its {kind.name} needs {min(lacking)}, which nothing gives")
                given.update(component.gives)
                self.components.append(component)
        self.of_text = [each for each in self.components if OF_TEXT.intersection(each.gives)]
        self.of_words = [each for each in self.components if OF_WORDS.intersection(each.gives)]

    def split(self, chunks: Sequence[Chunk], on_warning: Warn) -> list[list[Sentence]]:
        """Return the sentences of each chunk of plain text. All chunks have the same format."""
        if chunks[0].format == "tokens":
            return split_chunks(chunks, at_spaces)
        if self._tokenizer_warning:
            on_warning(self._tokenizer_warning)
        return split_chunks(chunks, self._tokenizing._tokens)

    def _tokens(self, texts: Sequence[str]) -> list[Split]:
        passages = Passages(texts)
        for component in self.of_text:
            component.annotate(passages)
        return passages.splits

    def annotate(self, words: Words) -> Words:
        """Fill in the columns of some words, as far as their options ask."""
        for component in self.of_words:
            if words.options.until != "tokens":
                component.annotate(words)
        return words

    def trees(self, sentences: Sequence[Sentence], options: ParseOptions) -> list[list[Sentence]]:
        """Annotate sentences in place. Returns each one's trees, which start with itself."""
        copies = [SentenceColumns(sentences)]
        for _ in range((options.k_best or 1) - 1):
            copies.append(SentenceColumns([each.copy() for each in sentences]))
        results = self.annotate(Words(copies, options)).results
        if not options.k_best:
            return [[sentence] for sentence in sentences]
        return [
            ranked([words.sentence(k) for words in copies], [each.scores[k] for each in results])
            for k in range(len(sentences))
        ]

    def warnings(
        self, words: Columns, documents: Sequence[Sequence[Sentence]] = (), by_user: bool = False
    ) -> Iterator[Notice]:
        """Yield a warning for each way in which these words will be parsed badly.

        Args:
            documents: The same words, by the document that they stand in.
            by_user: Whether they came as lists or tokens, which follow no treebank's rules.
        """
        forms = words.column("FORM")
        foreign = language_warning(self.context, self._known, words, forms, documents)
        found = tag_warning(self.blueprint, words), normalization_warning(words, forms), foreign
        yield from filter(None, found)
        if by_user and not foreign and (unsplit := self._known.unsplit_token(forms, self._expand)):
            cause = (
                f"{unsplit[0]!r} is given as one word, but the model knows such contractions only "
                f"split, as {' + '.join(unsplit[1])}, so the trees will be worse; split them, or "
                "give running text (--input-format lines keeps your sentences)"
            )
            yield Notice(located(source_of(words), 0, cause), TokenWarning)

    def _expand(self, token: str) -> list[str]:
        if self._tokenizer_warning:
            return [token]
        return self._tokenizing.context.components["multiword"].expand(token)

    @cached_property
    def _known(self) -> KnownWords:
        return KnownWords(self.blueprint)

    @cached_property
    def _tokenizing(self) -> "Chain":
        """The chain whose tokenizer is used. A model that has none borrows that of `en`."""
        if self.of_text:
            return self
        return Chain(Context(read_model(BUNDLED["en"])[0], (), self.context.keep_whole))

    @cached_property
    def _tokenizer_warning(self) -> Notice | None:
        return (
            None if self.of_text else tokenizer_warning(self.blueprint, self._tokenizing.blueprint)
        )
