"""Training a parser, whatever its guide. Only the neural guide's training imports Lightning."""

import functools
import os
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ...data.extras import check_torch
from ...data.formats.files import PathLike, check_writable
from ...data.sentences.sentence import HEAD, Sentence
from ...parser.errors import ArcwiseError
from ..components.component import Material
from ..components.tokenizer.gold_text import check_has_text
from ..decoding.search.limits import check_length
from ..pipeline.parser import Parser
from ..spec.config import Config
from ..spec.loading import read_model
from ..spec.migration import with_marked_lifts
from ..spec.model_file import read_header
from .components import with_components
from .examples.treebanks import (
    Treebanks,
    TreebankSource,
    hold_out,
    joined,
    paths_in,
    read_treebanks,
    regrouped,
    warn_of_overlap,
)
from .run.earlier_runs import RunFiles
from .run.hardware import Hardware, check_rereadable
from .run.output_lock import claiming_output
from .run.summary import log_summary

__all__ = ["Hardware", "train"]


@claiming_output
def train(
    sentences: TreebankSource | Mapping[str, TreebankSource] | None = None,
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
    """Train a parser on a treebank.

    Args:
        sentences: The treebank: a file, a list of files, or annotated sentences. Several treebanks
            are given as a mapping from their names. A `teacher` of `unlabelled` text needs none.
        config: The settings. By default they are the preset `default`, or those of `init`, or
            without a treebank the preset `student`.
        dev: The sentences that choose the best epoch, in the same forms. Of several sets, the mean
            LAS chooses. Without any, the share `training.held_out` is held out.
        output: Where the model is saved, with its log and checkpoint beside it. What is there
            already is kept as `OUTPUT.earlier-N`.
        resume: Whether to go on from the checkpoint beside `output`, if there is one.
        init: A model to fine-tune. Settings that come from it, and that you have not set, give way
            to ones under which it keeps what it knew.
        hardware: The devices, precision and threads. By default one GPU, or else the CPU.
        max_words: The limit on a sentence's length, if not the transition system's own.
        progress: Whether to show a progress bar, if standard error is a terminal.
        logger: One of Lightning's loggers, or its name, such as "tensorboard".
        teacher: A model whose probabilities are learned.
        unlabelled: Files, folders or sentences without trees, for the teacher to parse. A
            pipeline also finds abbreviations in the files of plain text.
        encoding: That of the unlabelled files, if it is not Unicode.
        partial: Whether words may have `_` for a head.

    Returns:
        The parser of the best epoch.

    Raises:
        ArcwiseError: If a file or a tree is malformed, the settings do not go together, the
            checkpoint is of another run, or training diverges or runs out of memory.

    Examples:
        >>> config = Config.preset("fast").updated({"training.epochs": 2})
        >>> parser = train("train.conllu", config, dev="dev.conllu", output="my.arcwise")
    """
    started, hardware = time.monotonic(), hardware or Hardware()
    if config is None and sentences is None and init is None:
        config = Config.preset("student")
    config = _checked_config(config, init)
    if config.guide == "neural":
        check_torch()
        check_rereadable([*paths_in(sentences), *paths_in(dev)], hardware)
    else:
        _refuse_neural_options(teacher, unlabelled, init, logger)
    treebanks, dev_sets = read_treebanks(sentences), read_treebanks(dev)
    files = None
    if output is not None:
        check_writable(output)
        models = [each for each in (init, teacher) if isinstance(each, str | os.PathLike)]
        files = RunFiles(output, in_use=models)
        if resume and config.lift and _began_with_marked_lifts(files.checkpoint):
            config = with_marked_lifts(config)
    if not treebanks and teacher is not None and unlabelled is not None:
        from .teaching.student import parsed_sample

        unlabelled = unlabelled if isinstance(unlabelled, str | os.PathLike) else list(unlabelled)
        teacher, treebanks, config = parsed_sample(teacher, unlabelled, config, encoding)
    if config.pipeline and treebanks:
        check_has_text(joined(treebanks))
    for sentence in (*joined(treebanks), *joined(dev_sets)):
        _check_heads(sentence, partial)

    if partial and treebanks:
        if config.guide == "neural" and not dev_sets:  # the best epoch is chosen on real arcs
            treebanks, dev_sets = hold_out(treebanks, config.training.held_out)
        for sentence in joined(treebanks):
            check_length(sentence, config.make_system(), max_words)
        treebanks = _completed(treebanks, config, output, resume, hardware, progress)
    system = config.for_treebank(joined(treebanks)).make_system()
    for sentence in (*joined(treebanks), *joined(dev_sets)):
        check_length(sentence, system, max_words)

    if config.guide == "neural":
        from .data_module import TreebankDataModule
        from .run.trainer import train_neural

        make_data = functools.partial(
            TreebankDataModule,
            treebanks,
            dev_sets,
            config,
            base=init,
            teacher=teacher,
            unlabelled=unlabelled,
            encoding=encoding,
        )
        parser = train_neural(make_data, config, files, resume, hardware, progress, logger)
    else:
        from .classical import train_classical

        warn_of_overlap(treebanks, dev_sets)
        parser = train_classical(treebanks, joined(dev_sets), config, hardware.threads or 1)
        parser = with_components(parser, Material(parser.blueprint, treebanks))
        if files:
            with files.keeping_earlier_run():
                parser.save(files.model)
    if progress:
        log_summary(parser.blueprint.training, files, time.monotonic() - started)
    return parser


def _checked_config(config: Config | None, init: Parser | PathLike | None) -> Config:
    """Return the settings that were given, or else the defaults, if they can be trained."""
    if config is None and init is not None:
        base = init.blueprint if isinstance(init, Parser) else read_model(init)[0]
        config = Config.from_json(base.config.to_json())
    config = config or Config()
    if not isinstance(config, Config):
        raise ArcwiseError(
            f"config must be a Config, as from Config.preset(...), not {config!r:.60}"
        )
    if config.pipeline and not (config.reads_with_bilstm and config.network.predict):
        raise ArcwiseError(
            "a pipeline needs the BiLSTM, and network.predict; start from its preset"
        )
    return config


def _refuse_neural_options(teacher: Any, unlabelled: Any, init: Any, logger: Any) -> None:
    if teacher is not None or unlabelled is not None:
        raise ArcwiseError(
            "only the neural guide learns from probabilities; for this one, parse the unlabelled "
            "input with the teacher and add the result to the training files"
        )
    if init is not None:
        raise ArcwiseError("only the neural guide can be fine-tuned")
    if logger:
        raise ArcwiseError("only the neural guide has epochs to tell a logger about")


def _check_heads(sentence: Sentence, partial: bool) -> None:
    """Refuse heads that form no tree, or with `partial`, that could be part of none."""
    if not partial and "_" in (heads := sentence.column(HEAD)):
        cause = (
            "HEAD is '_', but this file needs a tree; to learn from partial trees, use --partial"
        )
        raise sentence.error(cause, heads.index("_") + 1)
    sentence.tree(partial)


def _began_with_marked_lifts(checkpoint: Path) -> bool:
    """Tell whether a run began in format 1, whose lifted arcs keep their labels to its end."""
    if not checkpoint.exists():
        return False
    blueprint = read_header(checkpoint, "checkpoint").get("blueprint")
    return not blueprint or all(rule["keep_label"] for rule in blueprint["config"]["lift"])


def _completed(
    treebanks: Treebanks,
    config: Config,
    output: PathLike | None,
    resume: bool,
    hardware: Hardware,
    progress: bool,
) -> Treebanks:
    """Guess the missing heads of partial trees, with networks that are saved beside `output`."""
    from .completion import complete
    from .run.trainer import train_neural

    def fit(make_data: Any, settings: Config, number: int) -> Parser:
        files = RunFiles(f"{output}.guesser{number}", keep=False) if output else None
        return train_neural(make_data, settings, files, resume, hardware, progress, None)

    return regrouped(complete(joined(treebanks), config, fit), treebanks)
