"""What a run leaves on disk: the best model, the log and the checkpoint."""

import csv
import hashlib
import io
import json
import math
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from tqdm import tqdm

from ...data.formats.files import write_text
from ...parser.errors import ArcwiseError
from ..encoders.description import EncoderDescription
from ..neural.torch_guide import NeuralGuide
from ..parser import Parser
from ..spec.blueprint import log
from .data_module import TreebankDataModule

COLUMNS: Sequence[str] = ("epoch", "loss", "dev_LAS", "dev_UAS", "seconds")


class CheckpointCallback(pl.Callback):
    """After each epoch rank 0 saves the model if it is the best so far, then the log, and the
    checkpoint last. Each write is atomic, so a run can be killed at any moment."""

    def __init__(self, output: Path, identity: dict[str, Any], progress: bool) -> None:
        self.output, self.identity, self.progress = output, identity, progress
        self.checkpoint = Path(f"{output}.checkpoint")
        self.history: list[dict[str, Any]] = []

    @property
    def state_key(self) -> str:
        """The name under which released checkpoints hold the state of this callback."""
        return "Keeper"

    def state_dict(self) -> dict[str, Any]:
        return {"history": self.history, "identity": self.identity}

    def check_resumes(self, checkpoint: dict[str, Any]) -> None:
        """Refuse the checkpoint of another run, before any of it is loaded."""
        for key, value in checkpoint["callbacks"][self.state_key]["identity"].items():
            if self.identity.get(key, value) != value:
                cause = (
                    f"that run had other {key}, namely {value}; repeat them"  # a default may change
                )
                if not key.startswith("settings"):
                    cause = f"the data changed: that run had other {key}; repeat them"
                raise ArcwiseError(
                    f"{self.checkpoint}: {cause}, or leave out --resume to start again"
                )

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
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
                guides = [NeuralGuide(network) for network in pl_module.networks]
                Parser(pl_module.blueprint, guides).save(self.output)
            by_treebank = [name for name in row if name.startswith("dev_LAS_")]
            columns = dict.fromkeys([*COLUMNS, *(name for each in self.history for name in each)])
            writer = csv.DictWriter(table := io.StringIO(), columns, lineterminator="\n")
            writer.writeheader()
            writer.writerows(self.history)
            write_text(f"{self.output}.log.csv", table.getvalue())
            dev = f", dev LAS {row['dev_LAS']:.2f}" if "dev_LAS" in row else ""
            if parts := [
                f"{name.removeprefix('dev_LAS_')} {row[name]:.2f}" for name in by_treebank
            ]:
                dev += f" ({', '.join(parts)})"
            log.info(
                f"epoch {row['epoch']}/{trainer.max_epochs}: loss {row['loss']:.3f}{dev}, "
                f"{seconds:.1f} s{'' if stale else ', saved'}"
            )
        trainer.save_checkpoint(self.checkpoint, weights_only=False)
        trainer.should_stop |= stale >= pl_module.settings.patience

    def on_train_start(self, trainer: pl.Trainer, pl_module: Any) -> None:
        trainer.should_stop |= self.epochs_since_best() >= pl_module.settings.patience


def identity_of(data: TreebankDataModule) -> dict[str, Any]:
    """What must be the same for a run to be resumed. The number of epochs may grow, and the
    splitter has its own checkpoint."""
    digest = hashlib.sha256()
    for sentence in (*data.train, *data.dev):
        digest.update("\t".join(sentence.cells).encode())
    identity = {"sentences": digest.hexdigest()}
    identity["treebanks"] = [len(sentences) for sentences in data.treebanks.values()]
    encoder = EncoderDescription.of(data.blueprint)
    identity["encoder weights"] = encoder.checksum if encoder else "none"
    identity["teachers"] = data.teacher.digest() if data.teacher else "none"
    sizes = json.dumps(data.unlabelled.sizes() if data.unlabelled else [])
    identity["unlabelled sentences"] = hashlib.sha256(sizes.encode()).hexdigest()
    for key, value in data.blueprint.config.flat().items():
        section, _, name = key.rpartition(".")
        if section != "splitter" and name not in ("epochs", "max_epochs", "words", "patience"):
            # Format 1 had no keep_label, and did as it says.
            identity[f"settings ({key})"] = json.dumps(value).replace(', "keep_label": true', "")
    return identity
