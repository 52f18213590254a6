"""One training run of the neural guide, under a Lightning Trainer of our own."""

import contextlib
import dataclasses
import logging
import tempfile
import warnings
from collections.abc import Callable, Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from lightning_fabric.utilities.exceptions import MisconfigurationException
from pytorch_lightning.plugins.environments import SLURMEnvironment

from ....parser.errors import ArcwiseError
from ...fitting.checkpoints import SafeCheckpointIO
from ...fitting.schedule import planned_epochs, rate_factor, scale_for, scale_of
from ...pipeline.parser import Parser
from ...spec.blueprint import Blueprint, log
from ...spec.config import Config, TrainingConfig
from ..components import with_components
from ..data_module import TreebankDataModule
from ..module import ParserModule
from .checkpoint_callback import CheckpointCallback, identity_of
from .earlier_runs import RunFiles
from .hardware import Hardware
from .loggers import Curve, RateMonitor, curve_of, make_logger
from .memory import MemoryFitter, advice_for_parser, advice_for_tokenizer, explained
from .progress import EpochProgress
from .signals import SignalHandler, check_tasks, under_slurm

TERMINATED = 143  # the exit status after SIGTERM
LONGEST_WAIT = timedelta(days=14)  # of the other ranks, while rank 0 fits the components


def train_neural(
    make_data: Callable[[], TreebankDataModule],
    config: Config,
    files: RunFiles | None,
    resume: bool,
    hardware: Hardware,
    progress: bool,
    logger: Any,
) -> Parser:
    """Train the networks and then any pipeline, and return the best parser on every rank.

    Args:
        make_data: Makes the data module. It is called once the seed and the threads are set.
        files: Where the model, log and checkpoints go. Without it they are temporary.
        resume: Whether to go on from the checkpoint, if there is one.
        progress: Whether to show progress bars on a terminal.
        logger: One of Lightning's loggers, its name, or None.
    """
    with _quiet_lightning(hardware.threads), tempfile.TemporaryDirectory() as scratch:
        logs = f"{files.model if files else 'arcwise'}.logs"
        files = files or RunFiles(Path(scratch, "model"))
        resumed = resume and files.checkpoint.exists() and files.model.exists()
        if isinstance(logger, str):
            logger = make_logger(logger, logs, _resumed_curve(files) if resumed else None)
        torch.manual_seed(config.seed)
        data = make_data()
        config = data.blueprint.config  # with what the treebank, a base or a teacher decided
        if data.frozen:
            data.frozen.progress = progress
        saver = CheckpointCallback(files, identity_of(data), data.held_out_words)
        callbacks: list[pl.Callback] = [SignalHandler(), MemoryFitter(data)]
        if logger:
            callbacks.append(RateMonitor())
        if progress:
            callbacks.append(EpochProgress())
        trainer = _make_trainer(hardware, config.training, [*callbacks, saver], logger, scratch)
        torch.set_num_threads(max(torch.get_num_threads() // trainer.num_devices, 1))
        on_gpu = trainer.strategy.root_device.type == "cuda"
        data.num_workers = hardware.workers_for(trainer.num_devices, on_gpu)
        if on_gpu and hardware.precision == "auto":
            torch.set_float32_matmul_precision("high")  # TensorFloat-32, where the GPU has it

        if resume and not resumed:
            log.info(f"{files.model} has no checkpoint yet: starting from the first epoch")
        # A resumed run keeps the size of its updates, on however many devices it goes on.
        scale = scale_for(data.blueprint, trainer.world_size, on_gpu)
        scale = _resumed_scale(saver) if resumed else scale
        data.blueprint = _at_scale(data.blueprint, scale)
        trainer.fit_loop.max_epochs = planned_epochs(data.blueprint)
        with _lightning_errors_translated():
            with explained(advice_for_parser(config)):
                checkpoint = files.checkpoint if resumed else None
                trainer.fit(ParserModule(data), data, ckpt_path=checkpoint)
            ranks = _patient_group() if trainer.world_size > 1 else None
            if trainer.is_global_zero:
                with explained(advice_for_tokenizer(config)):
                    _add_components(data, files, resume, trainer.strategy.root_device)
        return _best_parser(files.model, ranks, scratch)


@contextlib.contextmanager
def _quiet_lightning(threads: int | None) -> Iterator[None]:
    """Silence Lightning and set torch's threads, and afterwards restore all of torch's settings."""
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels, threads_before = [logger.level for logger in loggers], torch.get_num_threads()
    products_before = torch.get_float32_matmul_precision()
    try:
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        torch.set_num_threads(threads or threads_before)
        with warnings.catch_warnings(), torch.random.fork_rng([]):
            warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric|torch")
            yield
    finally:
        torch.set_num_threads(threads_before)
        torch.set_float32_matmul_precision(products_before)
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextlib.contextmanager
def _lightning_errors_translated() -> Iterator[None]:
    """Turn Lightning's complaints into `ArcwiseError`s, and its exits back into their causes."""
    try:
        yield
    except MisconfigurationException as error:
        raise ArcwiseError(" ".join(str(error).split())) from None
    except SystemExit as stop:
        if isinstance(stop.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        raise SystemExit(TERMINATED) from None


def _mixed_precision() -> Any:
    """Choose bf16 on a GPU that has it, and otherwise float16, whose loss Lightning scales."""
    return "bf16-mixed" if torch.cuda.is_bf16_supported(including_emulation=False) else "16-mixed"


def _make_trainer(
    hardware: Hardware,
    settings: TrainingConfig,
    callbacks: list[pl.Callback],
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
            callbacks=callbacks,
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


def _resumed_curve(files: RunFiles) -> Curve | None:
    return curve_of(SafeCheckpointIO().load_checkpoint(files.checkpoint))


def _resumed_scale(saver: CheckpointCallback) -> int:
    """Check that the checkpoint is this run's, and return the scale that it was trained at."""
    checkpoint = SafeCheckpointIO().load_checkpoint(saver.files.checkpoint)
    saver.check_resumes(checkpoint)
    return checkpoint.get("blueprint", {}).get("training", {}).get("scale", 1)


def _at_scale(blueprint: Blueprint, scale: int) -> Blueprint:
    """Return the blueprint with this scale, unless `training.scale` is set, and report it."""
    settings = blueprint.config.training
    if scale > 1 and not settings.scale:
        blueprint = dataclasses.replace(blueprint, training=blueprint.training | {"scale": scale})
    if (scale := scale_of(blueprint)) > 1:
        log.info(
            f"training.scale is {scale}: updates of {scale * settings.batch_words:,} words, at a "
            f"learning rate of {rate_factor(blueprint) * settings.learning_rate:.2g}"
        )
    return blueprint


def _add_components(
    data: TreebankDataModule, files: RunFiles, resume: bool, device: torch.device
) -> None:
    """Fit the components around the best epoch's networks, and save them together."""
    best = Parser.load(files.model)
    where = {"device": str(device), "checkpoint": files.tokenizer_checkpoint, "resume": resume}
    # A saved model has the bare names of the files that its settings refer to.
    blueprint = dataclasses.replace(best.blueprint, config=data.blueprint.config)
    whole = with_components(best, data.material(blueprint, **where))
    if whole.blueprint.arrays():  # or no component has learned anything
        whole.save(files.model)


def _patient_group() -> Any:
    """Join all ranks in a group in which they can wait for longer than torch's 30 minutes."""
    group: Any = torch.distributed.new_group(timeout=LONGEST_WAIT)
    torch.distributed.barrier(group)  # NCCL connects on first use, and that has the usual limit
    return group


def _best_parser(model: Path, ranks: Any, scratch: str) -> Parser:
    """Load rank 0's best model on every rank of any group. They need not share a disk."""
    if ranks is not None:
        content = [b"" if torch.distributed.get_rank() else model.read_bytes()]
        torch.distributed.broadcast_object_list(content, 0, ranks)
        model = Path(scratch, "best")
        model.write_bytes(content[0])
    return Parser.load(model)
