"""A trained parser."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..data.columns import SentenceColumns
from ..data.conll import Warn, warn
from ..data.files import PathLike
from ..data.sentence import Sentence
from ..parser.errors import ArcwiseError
from ..parser.tree import ROOT
from .decoding.annotation import annotate_sentences
from .decoding.batch import windows
from .decoding.guide import Guide
from .input_checks import check_length, tag_warning
from .spec.blueprint import Blueprint
from .spec.migration import renamed
from .spec.model_file import Misfit, prefixed, read_file, under, write_file

if TYPE_CHECKING:
    from .neural.network import Network

Precision = Literal["auto", "fp32", "bf16", "int8"]
BUNDLED = {"en": Path(__file__).parent / "en.arcwise"}
WINDOW = 50_000  # words read ahead and sorted by length


def model_path(model: PathLike) -> PathLike:
    """A bundled model's name stands for its file, unless a file has that name."""
    named = isinstance(model, str) and model in BUNDLED and not Path(model).is_file()
    return BUNDLED[str(model)] if named else model


def read_model(path: PathLike) -> tuple[Blueprint, dict[str, np.ndarray]]:
    header, arrays = read_file(model_path(path), "model")
    try:
        blueprint = Blueprint.from_json(header["blueprint"])
    except (ArcwiseError, KeyError, TypeError, AttributeError) as error:
        raise ArcwiseError(f"{path}: cannot use this model: {error}") from None
    if header["format"] == 1 and blueprint.config.reads_with_bilstm:
        arrays = {renamed(name): array for name, array in arrays.items()}
    return blueprint, arrays


class Parser:
    """A blueprint and one guide for each pass. Threads may share one."""

    def __init__(self, blueprint: Blueprint, guides: Sequence[Guide]) -> None:
        self.blueprint, self.guides = blueprint, guides

    @classmethod
    def load(
        cls, path: PathLike = "en", *, device: str = "cpu", precision: Precision = "auto"
    ) -> "Parser":
        """Open a model file, or the bundled model `en`.

        `device` is a torch device or `auto`. Precision `auto` is int8 for a BiLSTM on a CPU,
        and otherwise fp32. Classical guides ignore both.
        """
        blueprint, arrays = read_model(path)
        if blueprint.config.guide == "neural":
            from .runtime.guide import load_guide
        else:
            from .classical import load_guide
        try:
            guides = [
                load_guide(blueprint, step, under(str(step), arrays), device, precision)
                for step in range(blueprint.passes)
            ]
        except (KeyError, Misfit) as error:
            cause = " ".join(str(error).split())[:200]
            raise ArcwiseError(f"{path}: its weights do not fit its header ({cause})") from None
        return cls(blueprint, guides)

    def save(self, path: PathLike) -> None:
        """Write one file, atomically."""
        arrays: dict[str, np.ndarray] = {}
        for step, guide in enumerate(self.guides):
            arrays |= prefixed(str(step), guide.arrays())
        write_file(path, "model", {"blueprint": self.blueprint.to_json()}, arrays)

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
    ) -> Iterator[Any]:
        """Parse lazily, in input order. The input is never changed.

        Takes running text, or an iterable of word lists, `Sentence`s or `conllu.TokenList`s.
        Yields a TokenList for a TokenList and otherwise a Sentence; either has `heads`,
        `labels` and `confidences`. `keep_arcs` keeps the heads and labels that are filled in.
        A model that tags fills in words that have no UPOS, or with `retag` all words.
        """
        if isinstance(sentences, str):
            from ..data.text import split_text

            sentences = split_text(sentences)
        elif isinstance(sentences, Sentence) or _is_tokenlist(sentences):
            sentences = [sentences]

        def parsed() -> Iterator[Any]:
            warned = False
            for items in windows(sentences, lambda item: len(item) + 1, WINDOW):
                window = [_own_copy(item) for item in items]
                for sentence in window:
                    self.check(sentence, max_words, keep_arcs)
                if not warned and (message := tag_warning(self.blueprint, SentenceColumns(window))):
                    warned = True
                    on_warning(message)
                self.annotate(window, keep_arcs, retag, confidence)
                for item, sentence in zip(items, window, strict=True):
                    if _is_tokenlist(item):
                        from ..data.tokenlist import with_predictions

                        yield with_predictions(item, sentence)
                    else:
                        yield sentence

        return parsed()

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
        self, sentences: Sequence[Sentence], keep_arcs: bool, retag: bool, confidence: bool
    ) -> None:
        """Parse checked sentences in place."""
        with self.at_work() as guides:
            annotate_sentences(guides, sentences, keep_arcs, retag, confidence)


def _is_tokenlist(item: Any) -> bool:
    conllu = sys.modules.get("conllu")  # whoever holds a TokenList has imported it
    return conllu is not None and isinstance(item, conllu.TokenList)


def _own_copy(item: Any) -> Sentence:
    if isinstance(item, Sentence):
        return item.copy()
    if _is_tokenlist(item):
        from ..data.tokenlist import from_tokenlist

        return from_tokenlist(item)
    if isinstance(item, str):
        raise ArcwiseError(
            f"expected a sentence, found the string {item[:40]!r}: pass one string of running "
            "text, or a list of word lists such as [['Dogs', 'bark']]"
        )
    return Sentence.from_words(item)
