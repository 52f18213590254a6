"""Lightning's loggers by name, and what a run tells them beside its scores."""

import inspect
import time
from typing import Any

import pytorch_lightning as pl
from pytorch_lightning import loggers

from ....parser.errors import ArcwiseError, unknown
from ...spec.config import value_of

LOGGERS = {
    name.lower().removesuffix("logger"): getattr(loggers, name)
    for name in loggers.__all__
    if name != "Logger"
}


def make_logger(text: str, folder: str) -> loggers.Logger:
    """Make one of Lightning's loggers.

    Args:
        text: `NAME[,KEY=VALUE...]`, where the keys are the logger's own arguments.
        folder: Where it keeps its files, unless those arguments say otherwise.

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
    for assignment in assignments:
        key, _, value = assignment.partition("=")
        options[key] = value_of(value)
    try:
        return kind(**options)
    except ImportError as error:
        cause = " ".join(str(error).split())
        raise ArcwiseError(f"the logger {name} needs a package that is missing: {cause}") from None
    except (TypeError, ValueError) as error:
        raise ArcwiseError(f"the logger {name} cannot start: {error}") from None


class RateMonitor(pl.Callback):
    """Logs `learning_rate`, and for each epoch `words_per_second`, over all ranks."""

    def on_train_epoch_start(self, trainer: pl.Trainer, pl_module: Any) -> None:
        self.words, self.started, self.seconds = 0, time.perf_counter(), 0.0

    def on_train_batch_start(
        self, trainer: pl.Trainer, pl_module: Any, batch: Any, batch_idx: int
    ) -> None:
        self.words += batch.words * trainer.world_size
        if not batch_idx % trainer.log_every_n_steps:  # type: ignore[attr-defined]
            self._log(trainer, learning_rate=trainer.optimizers[0].param_groups[0]["lr"])

    def on_train_batch_end(self, *_: Any, **__: Any) -> None:
        self.seconds = time.perf_counter() - self.started  # without the scoring that follows

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: Any) -> None:
        if self.seconds:
            self._log(trainer, words_per_second=self.words / self.seconds)

    @staticmethod
    def _log(trainer: pl.Trainer, **metrics: float) -> None:
        for logger in trainer.loggers:
            logger.log_metrics(metrics, trainer.global_step)
