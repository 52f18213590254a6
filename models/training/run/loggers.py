"""Lightning's loggers by name, and what a run tells them beside its scores."""

import inspect
import os
import time
from pathlib import Path
from typing import Any, NamedTuple

import pytorch_lightning as pl
from pytorch_lightning import loggers

from ....parser.errors import ArcwiseError, unknown
from ...spec.config import value_of

LOGGERS = {
    name.lower().removesuffix("logger"): getattr(loggers, name)
    for name in loggers.__all__
    if name != "Logger"
}


class Curve(NamedTuple):
    """How far a run's curve in TensorBoard had come at a checkpoint."""

    version: int | str  # names its folder
    step: int


def make_logger(text: str, folder: str, resumed: Curve | None = None) -> loggers.Logger:
    """Make one of Lightning's loggers.

    Args:
        text: `NAME[,KEY=VALUE...]`, where the keys are the logger's own arguments.
        folder: Where it keeps its files, unless those arguments say otherwise.
        resumed: The curve that TensorBoard's logger is to go on with.

    Raises:
        ArcwiseError: If there is no such logger, or it cannot start.
    """
    name, *assignments = text.split(",")
    if (kind := LOGGERS.get(name.lower().removesuffix("logger"))) is None:
        raise ArcwiseError(unknown("logger", name, LOGGERS))
    accepted = inspect.signature(kind).parameters
    options: dict[str, Any] = {key: folder for key in ("save_dir", "root_dir") if key in accepted}
    if kind in (loggers.TensorBoardLogger, loggers.CSVLogger):
        options["name"] = ""
    if kind is loggers.TensorBoardLogger and resumed:
        # What a killed run logged after its last checkpoint is purged, since it is done again.
        options |= {"version": resumed.version, "purge_step": resumed.step}
        options["default_hp_metric"] = False  # it would be a second point at step 0
    for assignment in assignments:
        key, _, value = assignment.partition("=")
        options[key] = value_of(value)
    try:
        if kind is loggers.MLFlowLogger:
            options = _mlflow_defaults(options) | options
        return kind(**options)
    except ImportError as error:
        cause = " ".join(str(error).split())
        raise ArcwiseError(f"the logger {name} needs a package that is missing: {cause}") from None
    except Exception as error:  # each service has errors of its own
        cause = " ".join(str(error).split())
        raise ArcwiseError(f"the logger {name} cannot start: {cause}") from None


def _mlflow_defaults(options: dict[str, Any]) -> dict[str, str]:
    """Unless a store is named, give MLflow a database: it refuses Lightning's plain files."""
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    if named := options.get("tracking_uri") or os.environ.get("MLFLOW_TRACKING_URI"):
        return {"tracking_uri": named}
    (folder := Path(options["save_dir"]).resolve()).mkdir(parents=True, exist_ok=True)
    database = f"sqlite:///{(folder / 'mlflow.db').as_posix()}"
    return {"tracking_uri": database, "artifact_location": folder.as_uri()}


def curve_of(checkpoint: dict[str, Any]) -> Curve | None:
    """Return the curve that a `RateMonitor` noted in a checkpoint, if it did."""
    version = checkpoint.get("tensorboard_version")
    return None if version is None else Curve(version, checkpoint["global_step"])


class RateMonitor(pl.Callback):
    """Logs `learning_rate`, and for each epoch `words_per_second`, over all ranks."""

    def on_train_epoch_start(self, trainer: pl.Trainer, pl_module: Any) -> None:
        self.words, self.started, self.seconds = 0, time.perf_counter(), 0.0

    def on_train_batch_start(
        self, trainer: pl.Trainer, pl_module: Any, batch: Any, batch_idx: int
    ) -> None:
        self.words += batch.words * trainer.world_size
        if not batch_idx % trainer.log_every_n_steps:  # type: ignore[attr-defined]
            rate = trainer.optimizers[0].param_groups[0]["lr"]
            self._log(trainer, trainer.global_step, learning_rate=rate)

    def on_train_batch_end(self, *_: Any, **__: Any) -> None:
        self.seconds = time.perf_counter() - self.started  # without the scoring that follows

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: Any) -> None:
        if self.seconds:
            self._log(trainer, trainer.global_step - 1, words_per_second=self.words / self.seconds)

    def on_save_checkpoint(
        self, trainer: pl.Trainer, pl_module: Any, checkpoint: dict[str, Any]
    ) -> None:
        if isinstance(trainer.logger, loggers.TensorBoardLogger):
            checkpoint["tensorboard_version"] = trainer.logger.version

    @staticmethod
    def _log(trainer: pl.Trainer, step: int, **metrics: float) -> None:
        for logger in trainer.loggers:
            logger.log_metrics(metrics, step)
