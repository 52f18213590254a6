"""Stopping all ranks of a run, by a signal or under Slurm."""

import os
import signal
import subprocess
import threading
from typing import Any

import pytorch_lightning as pl
from pytorch_lightning.plugins.environments import SLURMEnvironment, TorchElasticEnvironment

from ....parser.errors import ArcwiseError
from ...spec.blueprint import log

AGREE_EVERY = 16  # batches; on a GPU, asking the other ranks waits for the device


def under_slurm() -> bool:
    """Tell whether Slurm started the processes of this run, and not torchrun inside a job."""
    return SLURMEnvironment.detect() and not TorchElasticEnvironment.detect()


def check_tasks(trainer: pl.Trainer) -> None:
    """Check that Slurm has started a task for each device, since nothing else will start any.

    Raises:
        ArcwiseError: If the numbers differ.
    """
    devices, nodes = trainer.num_devices, trainer.num_nodes
    if under_slurm() and (tasks := int(os.environ["SLURM_NTASKS"])) != devices * nodes:
        raise ArcwiseError(
            f"Slurm's number of tasks, {tasks}, is not --devices {devices} times --num-nodes "
            f"{nodes}; ask for one task a device, with --nodes and --ntasks-per-node"
        )


class SignalHandler(pl.Callback):
    """Makes all ranks exit after the same batch on SIGTERM, and requeues a Slurm job on SIGUSR1.

    It replaces Lightning's handlers, which talk to the other ranks from wherever the signal finds
    them, and so can hang. Every epoch has its checkpoint, so nothing need be saved.
    """

    terminated = False

    def on_train_start(self, trainer: pl.Trainer, pl_module: Any) -> None:
        # Lightning has set its handlers by now, and puts back the earlier ones when it ends.
        if threading.current_thread() is threading.main_thread():
            if trainer.world_size > 1:
                signal.signal(signal.SIGTERM, self._on_sigterm)
            if under_slurm():
                signal.signal(
                    signal.SIGUSR1, _requeue if trainer.is_global_zero else signal.SIG_IGN
                )

    def _on_sigterm(self, *_: Any) -> None:
        self.terminated = True

    def on_train_batch_start(
        self, trainer: pl.Trainer, pl_module: Any, batch: Any, batch_idx: int
    ) -> None:
        asks = trainer.world_size > 1 and not batch_idx % AGREE_EVERY
        if asks and trainer.strategy.reduce_boolean_decision(self.terminated, all=False):
            raise SystemExit(128 + signal.SIGTERM)


def _requeue(*_: Any) -> None:
    """Ask Slurm to run this job again."""
    job = os.environ.get("SLURM_JOB_ID", "")
    if array := os.environ.get("SLURM_ARRAY_JOB_ID"):
        job = f"{array}_{os.environ['SLURM_ARRAY_TASK_ID']}"
    try:
        subprocess.run(["scontrol", "requeue", job], check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        log.warning(f"warning: cannot requeue job {job}: {error}")
