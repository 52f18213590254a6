"""A progress bar for each epoch, with the time that the whole run has left."""

import sys
import time
from typing import Any

import pytorch_lightning as pl
from tqdm import tqdm

from .summary import duration

LAYOUT = "{desc} {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt}{postfix}"


class EpochProgress(pl.Callback):
    """Draws the bar on standard error, if that is a terminal, and clears it after each epoch."""

    bar: Any = None

    def on_train_start(self, trainer: pl.Trainer, pl_module: Any) -> None:
        self.started, self.first_epoch = time.monotonic(), trainer.current_epoch

    def on_train_epoch_start(self, trainer: pl.Trainer, pl_module: Any) -> None:
        if trainer.is_global_zero and sys.stderr.isatty():
            self.bar = tqdm(
                total=int(trainer.num_training_batches),
                desc=f"epoch {trainer.current_epoch + 1}/{trainer.max_epochs}",
                bar_format=LAYOUT,
                leave=False,
                file=sys.stderr,
            )
            self._show_time_left(trainer, batches_done=0)

    def on_train_batch_end(
        self, trainer: pl.Trainer, pl_module: Any, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        if self.bar is not None:
            self._show_time_left(trainer, batch_idx + 1)
            self.bar.update()

    def _show_time_left(self, trainer: pl.Trainer, batches_done: int) -> None:
        """Estimate it from all of the run so far, so that scoring and saving count too."""
        epochs = trainer.current_epoch + batches_done / trainer.num_training_batches
        if done := epochs - self.first_epoch:
            left = (time.monotonic() - self.started) / done * ((trainer.max_epochs or 0) - epochs)
            self.bar.set_postfix_str(f"{duration(left)} left", refresh=not batches_done)

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: Any) -> None:
        self._close()

    def on_exception(self, trainer: pl.Trainer, pl_module: Any, exception: BaseException) -> None:
        self._close()

    def _close(self) -> None:
        if self.bar is not None:
            self.bar.close()
            self.bar = None
