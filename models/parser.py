"""A trained parser."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..data.conll import Warn, warn
from ..data.files import PathLike
from ..data.sentence import DEPREL, HEAD, UPOS, Sentence
from ..parser.errors import ArcwiseError
from ..parser.pseudo_projective import MARK, deprojectivize
from ..parser.tree import NONE, ROOT, Tree
from .decoding.batch import Batch, by_length, windows
from .decoding.guide import Guide
from .decoding.search import Decoded, decode
from .input_checks import check_length, tag_warning
from .spec.blueprint import TAG_COLUMNS, Blueprint
from .spec.model_file import prefixed, read_file, under, write_file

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
        return Blueprint.from_json(header["blueprint"]), arrays
    except (ArcwiseError, KeyError, TypeError, AttributeError) as error:
        raise ArcwiseError(f"{path}: cannot use this model: {error}") from None


class Parser:
    """A blueprint and one guide for each pass. Threads may share one."""

    def __init__(self, blueprint: Blueprint, guides: Sequence[Guide]) -> None:
        self.blueprint, self.guides = blueprint, guides
        self._names = np.array([*blueprint.labels, "_"], object)
        self._marked = np.array([MARK in label for label in self._names])

    @classmethod
    def load(
        cls, path: PathLike = "en", *, device: str = "cpu", precision: Precision = "auto"
    ) -> "Parser":
        """Open a model file, or the bundled model `en`.

        `device` is a torch device or `auto`. Precision `auto` is int8 on a CPU that has
        instructions for it, and otherwise fp32. Classical guides ignore both.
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
        except (KeyError, RuntimeError) as error:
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
        if (network := getattr(self.guides[-1], "network", None)) is None:
            raise ArcwiseError(f"a {self.blueprint.config.guide} model has no network")
        return network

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
                if not warned and (message := tag_warning(self.blueprint, window)):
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

    def annotate(
        self, sentences: Sequence[Sentence], keep_arcs: bool, retag: bool, confidence: bool
    ) -> None:
        """Parse checked sentences in place."""
        sentences = [sentence for sentence in sentences if sentence.cells]
        limits = self.guides[0].batch_words, self.guides[0].batch_sentences
        for group in by_length([len(sentence) for sentence in sentences], *limits):
            batch = Batch([sentences[k] for k in group], self.blueprint)
            kept = [each.tree(partial=True) for each in batch.sentences] if keep_arcs else None
            arcs = batch.arcs(kept) if kept else None
            if arcs:
                arcs.labels[arcs.heads == NONE] = NONE
            confidences, tags = np.ones(batch.size), {}
            for guide in self.guides:
                decoded = decode(guide, batch, arcs, confidence)
                new = arcs.heads == NONE if arcs else True
                confidences = np.where(new, decoded.confidences, confidences)
                arcs, tags = decoded.arcs, decoded.tags
            assert arcs
            self._write_trees(batch, Decoded(arcs, confidences, tags), kept, confidence)
            self._write_tags(batch, tags, retag)

    def _write_trees(
        self, batch: Batch, decoded: Decoded, kept: list[Tree] | None, confidence: bool
    ) -> None:
        heads = decoded.arcs.heads - batch.root_of
        numerals = np.array([str(k) for k in range(batch.lengths.max() + 1)], object)
        columns = zip(
            batch.sentences,
            batch.split(numerals[np.maximum(heads, 0)].tolist()),
            batch.split(self._names[decoded.arcs.labels].tolist()),
            np.logical_or.reduceat(self._marked[decoded.arcs.labels], batch.roots).tolist(),
            strict=True,
        )
        for k, (sentence, head_column, labels, marked) in enumerate(columns):
            for word, (head, label) in enumerate(zip(*kept[k], strict=True)) if kept else ():
                if head != NONE:  # without its mark, a kept arc is not lowered
                    labels[word - 1] = (
                        label if label != "_" else labels[word - 1].partition(MARK)[0]
                    )
            if marked:
                tree = deprojectivize(Tree.of([int(head) for head in head_column], labels))
                head_column, labels = [str(head) for head in tree.heads[1:]], tree.labels[1:]
            sentence.set_column(HEAD, head_column)
            sentence.set_column(DEPREL, labels)
        if confidence:
            values = batch.split(decoded.confidences.tolist())
            for sentence, confidences in zip(batch.sentences, values, strict=True):
                sentence.confidences = confidences

    def _write_tags(self, batch: Batch, tags: dict[str, np.ndarray], retag: bool) -> None:
        given = [sentence.column(UPOS) for sentence in batch.sentences] if tags else []
        for name, numbers in tags.items():
            column, values = TAG_COLUMNS[name], np.array(self.blueprint.tags[name], object)
            predicted = batch.split(values[numbers].tolist())
            for sentence, upos, new in zip(batch.sentences, given, predicted, strict=True):
                if not retag:
                    cells = zip(upos, sentence.column(column), new, strict=True)
                    new = [value if tag == old == "_" else old for tag, old, value in cells]
                sentence.set_column(column, new)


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
