"""One training run: the Lightning trainer, the best model, the log and the checkpoint."""

import contextlib
import csv
import hashlib
import io
import json
import logging
import math
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from lightning_fabric.utilities.exceptions import MisconfigurationException
from tqdm import tqdm

from ...data.files import PathLike, write_text
from ...data.sentence import Sentence
from ...parser.errors import ArcwiseError
from ..parser import Parser
from ..spec.blueprint import log
from ..spec.config import Config
from .checkpoints import SafeCheckpointIO
from .data_module import TreebankDataModule
from .fine_tuning import check_same_shape, inherit
from .hardware import Hardware
from .module import ParserModule

COLUMNS: Sequence[str] = ("epoch", "loss", "dev_LAS", "dev_UAS", "seconds")


class Keeper(pl.Callback):
    """After each epoch rank 0 saves the model if it is the best so far, then the log, and the
    checkpoint last. Each write is atomic, so a run can be killed at any moment."""

    def __init__(self, output: Path, identity: dict[str, Any], progress: bool) -> None:
        self.output, self.identity, self.progress = output, identity, progress
        self.checkpoint = Path(f"{output}.checkpoint")
        self.history: list[dict[str, Any]] = []

    def state_dict(self) -> dict[str, Any]:
        return {"history": self.history, "identity": self.identity}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        for key, value in state_dict["identity"].items():
            if self.identity.get(key, value) != value:
                was = "" if key == "sentences" else f", namely {value}"  # a default may change
                raise ArcwiseError(
                    f"{self.checkpoint}: that run had other {key}{was}; repeat them, or leave "
                    "out --resume to start again"
                )
        self.history = state_dict["history"]

    def epochs_since_best(self) -> int:
        scores = [row.get("dev_LAS", 0) for row in reversed(self.history)]
        return scores.index(max(scores)) if scores else 0

    def on_train_epoch_start(self, trainer: pl.Trainer, pl_module: Any) -> None:
        # An epoch's randomness depends on the seed alone, so resuming repeats it exactly.
        seed = pl_module.blueprint.config.seed
        torch.manual_seed(hash((seed, trainer.current_epoch, trainer.global_rank)) % 2**63)
        self.started = time.perf_counter()
        self.bar = tqdm(
            total=int(trainer.num_training_batches),
            desc=f"epoch {trainer.current_epoch + 1}/{trainer.max_epochs}",
            leave=False,
            file=sys.stderr,
            disable=None if self.progress and trainer.is_global_zero else True,
        )

    def on_train_batch_end(self, *_: Any, **__: Any) -> None:
        self.bar.update()

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: Any) -> None:
        self.bar.close()
        metrics = {name: round(float(value), 4) for name, value in trainer.callback_metrics.items()}
        if not math.isfinite(metrics["loss"]):
            raise ArcwiseError(
                "training diverged: lower training.learning_rate or raise --precision"
            )
        seconds = round(time.perf_counter() - self.started, 2)
        self.history.append(row := {"epoch": len(self.history) + 1, **metrics, "seconds": seconds})
        stale = self.epochs_since_best()
        if trainer.is_global_zero:
            if not stale:
                pl_module.blueprint.training |= {
                    k: row[k] for k in ("epoch", "dev_LAS") if k in row
                }
                pl_module.to_parser().save(self.output)
            writer = csv.DictWriter(table := io.StringIO(), COLUMNS, lineterminator="\n")
            writer.writeheader()
            writer.writerows(self.history)
            write_text(f"{self.output}.log.csv", table.getvalue())
            dev = f", dev LAS {row['dev_LAS']:.2f}" if "dev_LAS" in row else ""
            log.info(
                f"epoch {row['epoch']}/{trainer.max_epochs}: loss {row['loss']:.3f}{dev}, "
                f"{seconds:.1f} s{'' if stale else ', saved'}"
            )
        trainer.save_checkpoint(self.checkpoint, weights_only=False)
        trainer.should_stop |= stale >= pl_module.settings.patience

    def on_train_start(self, trainer: pl.Trainer, pl_module: Any) -> None:
        trainer.should_stop |= self.epochs_since_best() >= pl_module.settings.patience


def _identity(data: TreebankDataModule) -> dict[str, Any]:
    """What must be the same for a run to be resumed. The number of epochs may grow."""
    digest = hashlib.sha256()
    for sentence in (*data.train, *data.dev):
        digest.update("\t".join(sentence.cells).encode())
    identity, settings = {"sentences": digest.hexdigest()}, data.blueprint.config.to_json()
    for section, table in settings.items():
        for key, value in table.items() if isinstance(table, dict) else [("", table)]:
            if key not in ("epochs", "max_epochs", "words", "patience"):
                identity[f"settings ({section}{'.' * bool(key)}{key})"] = json.dumps(value)
    return identity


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


def _trainer(data: TreebankDataModule, keeper: Keeper, hardware: Hardware) -> pl.Trainer:
    settings, words = data.blueprint.config.training, data.blueprint.training["words"]
    epochs = settings.epochs or min(max(round(settings.words / words), 3), settings.max_epochs)
    try:
        return pl.Trainer(
            accelerator=hardware.accelerator,
            devices=hardware.devices,
            num_nodes=hardware.num_nodes,
            precision=hardware.precision,
            max_epochs=epochs,
            accumulate_grad_batches=settings.accumulate,
            callbacks=[keeper],
            plugins=[SafeCheckpointIO()],
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            num_sanity_val_steps=0,
            use_distributed_sampler=False,
        )
    except (MisconfigurationException, ValueError, TypeError) as error:
        raise ArcwiseError(" ".join(str(error).split())) from None


def train_neural(
    sentences: Sequence[Sentence],
    dev: Sequence[Sentence],
    config: Config,
    output: PathLike | None,
    resume: bool,
    init: PathLike | None,
    hardware: Hardware,
    progress: bool,
) -> Parser:
    base = Parser.load(init, precision="fp32") if init is not None else None
    if base:
        check_same_shape(config, base, str(init))
    with _quiet_lightning(hardware.threads), tempfile.TemporaryDirectory() as scratch:
        torch.manual_seed(config.seed)
        data = TreebankDataModule(sentences, dev, config, base=base.blueprint if base else None)
        module = ParserModule(data)
        for network, guide in zip(module.networks, base.guides if base else (), strict=False):
            inherit(network, guide.network)  # type: ignore[attr-defined]
        keeper = Keeper(Path(output or f"{scratch}/model"), _identity(data), progress)
        trainer = _trainer(data, keeper, hardware)
        torch.set_num_threads(max(torch.get_num_threads() // trainer.num_devices, 1))
        if resume and not (keeper.checkpoint.exists() and keeper.output.exists()):
            log.info(f"{keeper.output} has no checkpoint yet: starting from the first epoch")
            resume = False
        try:
            trainer.fit(module, data, ckpt_path=keeper.checkpoint if resume else None)
        except MisconfigurationException as error:
            raise ArcwiseError(" ".join(str(error).split())) from None
        except SystemExit:
            if trainer.interrupted and not trainer.received_sigterm:
                raise KeyboardInterrupt from None  # Lightning turned it into an exit
            raise SystemExit(143) from None
        return Parser.load(keeper.output) if trainer.is_global_zero else module.to_parser()
