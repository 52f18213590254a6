"""Training a parser, whatever its guide. Only the neural guide's training imports Lightning."""

import functools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ...data.formats.files import PathLike, check_writable
from ...data.sentences.sentence import HEAD, Sentence
from ...data.text.gold_text import check_has_text
from ...parser.errors import ArcwiseError
from ..input_checks import check_length
from ..parser import Parser
from ..spec.config import Config
from ..spec.migration import with_marked_lifts
from ..spec.model_file import read_file
from .hardware import Hardware
from .treebanks import TreebankSource, hold_out, joined, read_treebanks, regrouped

__all__ = ["Hardware", "train"]


def _check_heads(sentence: Sentence, partial: bool) -> None:
    if not partial and "_" in (heads := sentence.column(HEAD)):
        cause = (
            "HEAD is '_', but this file needs a tree; to learn from partial trees, use --partial"
        )
        raise sentence.error(cause, heads.index("_") + 1)
    sentence.tree(partial)


def _began_with_marked_lifts(checkpoint: Path) -> bool:
    """A run of format 1 did, and goes on so, however often it is resumed."""
    if not checkpoint.exists():
        return False
    blueprint = read_file(checkpoint, "checkpoint")[0].get("blueprint")
    return not blueprint or all(rule["keep_label"] for rule in blueprint["config"]["lift"])


def train(
    sentences: TreebankSource | Mapping[str, TreebankSource],
    config: Config | None = None,
    *,
    dev: TreebankSource | Mapping[str, TreebankSource] | None = None,
    output: PathLike | None = None,
    resume: bool = False,
    init: Parser | PathLike | None = None,
    hardware: Hardware | None = None,
    max_words: int | None = None,
    progress: bool = False,
    logger: Any = None,
    teacher: Parser | PathLike | None = None,
    unlabelled: Iterable[Any] | PathLike | None = None,
    encoding: str | None = None,
    partial: bool = False,
) -> Parser:
    """Train on annotated sentences, or a file of them, and return the best parser.

    It is also saved at `output`. `resume` goes on from the checkpoint beside that. `init` is a
    model to fine-tune. `logger` is one of Lightning's, or its name, such as `tensorboard`.
    `teacher` is a model whose probabilities are learned, also on the `unlabelled` files of text or
    CoNLL-U, which are in `encoding`. With `partial`, words may have `_` for a head.
    """
    config, hardware = config or Config(), hardware or Hardware()
    if not isinstance(config, Config):
        raise ArcwiseError(
            f"config must be a Config, as from Config.preset(...), not {config!r:.60}"
        )
    treebanks, dev_sets = read_treebanks(sentences), read_treebanks(dev)
    sentences, dev = joined(treebanks), joined(dev_sets)
    if output is not None:
        check_writable(output)
    if resume and config.lift and _began_with_marked_lifts(Path(f"{output}.checkpoint")):
        config = with_marked_lifts(config)
    if config.pipeline and not (config.reads_with_bilstm and config.network.predict):
        raise ArcwiseError(
            "a pipeline needs the BiLSTM, and network.predict; start from its preset"
        )
    if config.pipeline and sentences:
        check_has_text(sentences)
    for sentence in (*sentences, *dev):
        _check_heads(sentence, partial)
    if partial and sentences:
        from .completion import complete
        from .run import train_neural

        def fit(data: Any, settings: Config, number: int) -> Parser:
            path = output and f"{output}.guesser{number}"
            return train_neural(data, settings, path, resume, hardware, progress, None)

        if config.guide == "neural" and not dev:  # the best epoch is chosen on real arcs
            treebanks, dev_sets = hold_out(treebanks, config.training.held_out)
            sentences, dev = joined(treebanks), joined(dev_sets)
        for sentence in sentences:
            check_length(sentence, config.make_system(), max_words)
        sentences = complete(sentences, config, fit)
        treebanks = regrouped(sentences, treebanks)
    system = config.for_treebank(sentences).make_system()
    for sentence in (*sentences, *dev):
        check_length(sentence, system, max_words)
    if config.guide == "neural":
        from .data_module import TreebankDataModule
        from .run import train_neural

        data = functools.partial(
            TreebankDataModule,
            treebanks,
            dev_sets,
            config,
            base=init,
            num_workers=hardware.workers,
            teacher=teacher,
            unlabelled=unlabelled,
            encoding=encoding,
        )
        return train_neural(data, config, output, resume, hardware, progress, logger)
    if teacher is not None or unlabelled is not None:
        raise ArcwiseError(
            "only the neural guide learns from probabilities; for this one, parse the unlabelled "
            "input with the teacher and add the result to the training files"
        )
    if init is not None:
        raise ArcwiseError("only the neural guide can be fine-tuned")
    if logger:
        raise ArcwiseError("only the neural guide has epochs to tell a logger about")
    from .classical import train_classical

    parser = train_classical(sentences, dev, config, hardware.threads or 1)
    if output is not None:
        parser.save(output)
    return parser
