"""What a run leaves on disk after each epoch: the best model, the log and the checkpoint."""

import contextlib
import csv
import dataclasses
import hashlib
import io
import json
import math
import time
from typing import Any

import pytorch_lightning as pl

from ....data.formats.files import write_text
from ....parser.errors import ArcwiseError
from ...encoders.description import EncoderDescription
from ...fitting.sampling import seed_torch
from ...neural.torch_guide import NeuralGuide
from ...pipeline.parser import Parser
from ...spec.blueprint import log
from ..data_module import TreebankDataModule
from ..examples.treebanks import is_worth_keeping
from .earlier_runs import RunFiles

COLUMNS = ("epoch", "loss", "dev_LAS", "dev_UAS", "seconds")  # of every log
LAS_OF_TREEBANK = "dev_LAS_"  # and then its name: the further columns, for several dev sets
MAY_CHANGE = ("epochs", "max_epochs", "words", "patience")  # settings, when a run is resumed


class CheckpointCallback(pl.Callback):
    """Saves the best model, the log and a checkpoint after each epoch, and stops a stale run.

    Only rank 0 writes. It writes in that order and atomically, so a run can be killed at any time.

    Args:
        identity: What `identity_of` returns for this run.
        held_out_words: The size of the dev sentences, if they were held out.

    Attributes:
        history: The rows of the log.
    """

    def __init__(self, files: RunFiles, identity: dict[str, Any], held_out_words: int = 0) -> None:
        self.files, self.identity, self.held_out_words = files, identity, held_out_words
        self.history: list[dict[str, Any]] = []
        self.resumed = self.has_written = False

    @property
    def state_key(self) -> str:
        """The name under which released checkpoints hold the state of this callback."""
        return "Keeper"

    def state_dict(self) -> dict[str, Any]:
        return {"history": self.history, "identity": self.identity}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.history, self.resumed = state_dict["history"], True

    def check_resumes(self, checkpoint: dict[str, Any]) -> None:
        """Refuse the checkpoint of another run, before any of it is loaded.

        Raises:
            ArcwiseError: If that run had other data or settings.
        """
        for key, value in checkpoint["callbacks"][self.state_key]["identity"].items():
            if self.identity.get(key, value) == value:
                continue
            if key.startswith("settings"):  # the value is told, since a default may have changed
                cause = f"that run had other {key}, namely {value}; repeat them"
            else:
                cause = f"the data changed: that run had other {key}; repeat them"
            raise ArcwiseError(
                f"{self.files.checkpoint}: {cause}, or leave out --resume to start again"
            )

    def epochs_since_best(self) -> int:
        """Count the epochs after the best one. Of equal scores, the last is the best."""
        scores = [row.get("dev_LAS", 0) for row in reversed(self.history)]
        return scores.index(max(scores)) if scores else 0

    def on_train_start(self, trainer: pl.Trainer, pl_module: Any) -> None:
        self._stop_if_stale(trainer, pl_module)

    def on_train_epoch_start(self, trainer: pl.Trainer, pl_module: Any) -> None:
        seed_torch(pl_module.blueprint.config.seed, trainer.current_epoch, trainer.global_rank)
        self.started = time.perf_counter()

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: Any) -> None:
        metrics = {name: round(float(value), 4) for name, value in trainer.callback_metrics.items()}
        if not math.isfinite(metrics["loss"]):
            raise ArcwiseError(
                "training diverged: lower training.learning_rate or raise --precision"
            )
        seconds = round(time.perf_counter() - self.started, 2)
        self.history.append({"epoch": len(self.history) + 1, **metrics, "seconds": seconds})
        if trainer.is_global_zero:
            scores = [row.get("dev_LAS", 0) for row in self.history]
            is_kept = is_worth_keeping(scores[-1], max(scores), self.held_out_words)
            keeping = self.files.keeping_earlier_run(self.resumed)
            with contextlib.nullcontext() if self.has_written else keeping:
                if is_kept:
                    self._save_model(pl_module)
            self.has_written = True
            self._write_log()
            log.info(_report(self.history[-1], trainer.max_epochs, is_kept))
        self._stop_if_stale(trainer, pl_module)
        trainer.save_checkpoint(self.files.checkpoint, weights_only=False)

    def on_save_checkpoint(
        self, trainer: pl.Trainer, pl_module: Any, checkpoint: dict[str, Any]
    ) -> None:
        is_last = trainer.should_stop or len(self.history) >= (trainer.max_epochs or 0)
        checkpoint["unfinished"] = not is_last

    def _stop_if_stale(self, trainer: pl.Trainer, pl_module: Any) -> None:
        trainer.should_stop |= self.epochs_since_best() >= pl_module.settings.patience

    def _save_model(self, pl_module: Any) -> None:
        row, blueprint = self.history[-1], pl_module.blueprint
        facts = blueprint.training | {key: row[key] for key in ("epoch", "dev_LAS") if key in row}
        guides = [NeuralGuide(network) for network in pl_module.networks]
        Parser(dataclasses.replace(blueprint, training=facts), guides).save(self.files.model)

    def _write_log(self) -> None:
        columns = dict.fromkeys([*COLUMNS, *(name for row in self.history for name in row)])
        writer = csv.DictWriter(table := io.StringIO(), columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.history)
        write_text(self.files.log, table.getvalue())


def _report(row: dict[str, Any], epochs: int | None, saved: bool) -> str:
    """Put a row of the log into words."""
    text = f"epoch {row['epoch']}/{epochs}: loss {row['loss']:.3f}"
    if "dev_LAS" in row:
        text += f", dev LAS {row['dev_LAS']:.2f}"
    by_treebank = [
        f"{name.removeprefix(LAS_OF_TREEBANK)} {score:.2f}"
        for name, score in row.items()
        if name.startswith(LAS_OF_TREEBANK)
    ]
    if by_treebank:
        text += f" ({', '.join(by_treebank)})"
    return f"{text}, {row['seconds']:.1f} s{', saved' if saved else ''}"


def identity_of(data: TreebankDataModule) -> dict[str, Any]:
    """Return all that must be the same for a run to be resumed, by the names that messages use.

    The length of the run may change. The tokenizer has a checkpoint and an identity of its own.
    """
    digest = hashlib.sha256()
    for sentence in (*data.train, *data.dev):
        digest.update("\t".join(sentence.cells).encode())
    encoder = EncoderDescription.of(data.blueprint)
    sizes = json.dumps(data.unlabelled.sizes() if data.unlabelled else [])
    identity: dict[str, Any] = {
        "sentences": digest.hexdigest(),
        "treebanks": [len(sentences) for sentences in data.treebanks.values()],
        "encoder weights": encoder.checksum if encoder else "none",
        "teachers": data.teacher.digest() if data.teacher else "none",
        "unlabelled sentences": hashlib.sha256(sizes.encode()).hexdigest(),
    }
    for key, value in data.blueprint.config.flat().items():
        section, _, name = key.rpartition(".")
        if section not in ("splitter", "lemmas") and name not in MAY_CHANGE:
            # Format 1 had no keep_label, and behaved as if it were true.
            identity[f"settings ({key})"] = json.dumps(value).replace(', "keep_label": true', "")
    return identity
