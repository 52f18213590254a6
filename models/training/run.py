"""One training run under a Lightning trainer of our own."""

import contextlib
import logging
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from lightning_fabric.utilities.exceptions import MisconfigurationException
from pytorch_lightning.plugins.environments import SLURMEnvironment

from ...data.formats.files import PathLike
from ...parser.errors import ArcwiseError
from ..parser import Parser
from ..spec.blueprint import Blueprint, log
from ..spec.config import Config, TrainingConfig
from ..spec.model_file import prefixed, read_file, write_file
from .checkpoint_callback import CheckpointCallback, identity_of
from .checkpoints import SafeCheckpointIO
from .data_module import TreebankDataModule
from .hardware import Hardware
from .loggers import Rates, make_logger
from .module import ParserModule
from .pipeline import fit_pipeline
from .schedule import planned_epochs, rate_factor, scale_for, scale_of
from .signals import Signals, check_tasks, under_slurm


@contextlib.contextmanager
def _quiet_lightning(threads: int | None) -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels, before = [logger.level for logger in loggers], torch.get_num_threads()
    try:
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        torch.set_num_threads(threads or before)
        with warnings.catch_warnings(), torch.random.fork_rng([]):
            warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric|torch")
            yield
    finally:
        torch.set_num_threads(before)
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextlib.contextmanager
def _in_our_words() -> Iterator[None]:
    try:
        yield
    except MisconfigurationException as error:
        raise ArcwiseError(" ".join(str(error).split())) from None
    except SystemExit as stop:
        if isinstance(stop.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from None  # Lightning turned it into an exit
        raise SystemExit(143) from None


def _mixed_precision() -> Any:
    """Choose bf16 on a GPU that has it, and otherwise float16, whose loss Lightning scales."""
    return "bf16-mixed" if torch.cuda.is_bf16_supported(including_emulation=False) else "16-mixed"


def _trainer(
    hardware: Hardware,
    settings: TrainingConfig,
    keeper: CheckpointCallback,
    logger: Any,
    scratch: str,
) -> pl.Trainer:
    accelerator = hardware.accelerator
    if accelerator == "auto":  # Lightning's own choice includes devices that were never tried
        accelerator = "cuda" if torch.cuda.is_available() else "cpu"
    precision = hardware.precision
    if precision == "auto":
        mixed = settings.mixed_precision and accelerator in ("cuda", "gpu")
        precision = _mixed_precision() if mixed and torch.cuda.is_available() else "32-true"
    try:
        slurm = [SLURMEnvironment(auto_requeue=False)] if under_slurm() else []
        trainer = pl.Trainer(
            accelerator=accelerator,
            devices=hardware.devices,
            num_nodes=hardware.num_nodes,
            precision=precision,
            max_epochs=1,  # planned once the number of devices is known
            accumulate_grad_batches=settings.accumulate,
            callbacks=[Signals(), *[Rates()] * bool(logger), keeper],
            plugins=[SafeCheckpointIO(), *slurm],
            logger=logger or False,
            default_root_dir=scratch,  # under Slurm, it would load any hpc_ckpt file from there
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            num_sanity_val_steps=0,
            use_distributed_sampler=False,
        )
    except (MisconfigurationException, ValueError, TypeError, RuntimeError) as error:
        raise ArcwiseError(" ".join(str(error).split())) from None
    check_tasks(trainer)
    return trainer


def _choose_scale(blueprint: Blueprint, ranks: int, checkpoint: dict[str, Any] | None) -> None:
    """A resumed run keeps the size of its updates, on however many devices it goes on."""
    scale = scale_for(blueprint, ranks)
    if checkpoint:
        scale = checkpoint.get("blueprint", {}).get("training", {}).get("scale", 1)
    if scale > 1 and not blueprint.config.training.scale:
        blueprint.training["scale"] = scale
    if (scale := scale_of(blueprint)) > 1:
        settings = blueprint.config.training
        log.info(
            f"training.scale is {scale}: updates of {scale * settings.batch_words:,} words, at a "
            f"learning rate of {rate_factor(blueprint) * settings.learning_rate:.2g}"
        )


def _replace_pipeline(model: Path, parts: dict[str, np.ndarray]) -> None:
    """Put a tokenizer, multiword tokens and lemmas into a model file."""
    header, arrays = read_file(model, "model")
    networks = {name: each for name, each in arrays.items() if not name.startswith("pipeline.")}
    write_file(
        model, "model", {"blueprint": header["blueprint"]}, networks | prefixed("pipeline", parts)
    )


def _best(trainer: pl.Trainer, output: Path, scratch: str) -> Parser:
    """Rank 0's best model, on every rank. They need not share a disk."""
    if trainer.world_size > 1:
        content = trainer.strategy.broadcast(output.read_bytes() if trainer.is_global_zero else b"")
        (output := Path(scratch) / "best").write_bytes(content)
    return Parser.load(output)


def train_neural(
    make_data: Callable[[], TreebankDataModule],
    config: Config,
    output: PathLike | None,
    resume: bool,
    hardware: Hardware,
    progress: bool,
    logger: Any,
) -> Parser:
    with _quiet_lightning(hardware.threads), tempfile.TemporaryDirectory() as scratch:
        if isinstance(logger, str):
            logger = make_logger(logger, f"{output or 'arcwise'}.logs")
        torch.manual_seed(config.seed)
        data = make_data()
        if data.frozen:
            data.frozen.progress = progress
        keeper = CheckpointCallback(Path(output or f"{scratch}/model"), identity_of(data), progress)
        trainer = _trainer(hardware, config.training, keeper, logger, scratch)
        torch.set_num_threads(max(torch.get_num_threads() // trainer.num_devices, 1))
        checkpoint = None
        if resume and keeper.checkpoint.exists() and keeper.output.exists():
            keeper.check_resumes(
                checkpoint := SafeCheckpointIO().load_checkpoint(keeper.checkpoint)
            )
        elif resume:
            log.info(f"{keeper.output} has no checkpoint yet: starting from the first epoch")
        _choose_scale(data.blueprint, trainer.world_size, checkpoint)
        trainer.fit_loop.max_epochs = planned_epochs(data.blueprint)
        with _in_our_words():
            path = keeper.checkpoint if checkpoint else None
            trainer.fit(ParserModule(data), data, ckpt_path=path)
            if config.pipeline and trainer.is_global_zero:
                path, device = (
                    Path(f"{keeper.output}.splitter.checkpoint"),
                    trainer.strategy.root_device,
                )
                parts = fit_pipeline(data.whole, config, path, resume, device, scratch)
                _replace_pipeline(keeper.output, parts)
        return _best(trainer, keeper.output, scratch)
