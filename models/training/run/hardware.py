"""Where a run trains."""

import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ....data.formats.files import STANDARD_STREAM, PathLike, source_name
from ....parser.errors import ArcwiseError

OWN_DESCRIPTORS = ("/dev/fd/", "/proc/self/fd/")  # these paths mean other files to other processes
MOST_WORKERS = 3  # for each device


@dataclass(frozen=True)
class Hardware:
    """Where a run trains. A classical guide reads only `threads`.

    Attributes:
        accelerator: "cpu", "gpu" or another of Lightning's. "auto" is CUDA if there is any.
        devices: How many devices each node uses, which ones ("0,2"), or "auto" for all.
        num_nodes: How many machines train together.
        precision: "32-true", "bf16-mixed" or "16-mixed". "auto" is the first on a CPU. On a GPU it
            is mixed if `training.mixed_precision` is set, and else TensorFloat-32.
        threads: How many threads compute on a node. By default torch chooses.
        workers: How many further processes make the batches for each device. By default a GPU
            gets up to three, and a CPU none.

    Examples:
        >>> hardware = Hardware("gpu", devices=4)  # for train(..., hardware=hardware)
    """

    accelerator: str = "auto"
    devices: int | str = 1
    num_nodes: int = 1
    precision: Any = "auto"
    threads: int | None = None
    workers: int | None = None

    def workers_for(self, devices: int, on_gpu: bool) -> int:
        """Return how many processes make the batches for each of a node's devices."""
        if self.workers is not None or not on_gpu or sys.platform != "linux":
            return (
                self.workers or 0
            )  # elsewhere they are spawned, which runs the user's script again
        cores = self.threads or len(os.sched_getaffinity(0))
        return min(max(cores // devices - 1, 0), MOST_WORKERS)


def check_rereadable(paths: Iterable[PathLike], hardware: Hardware) -> None:
    """Refuse a pipe among the inputs if several processes train, since each reads them all.

    Raises:
        ArcwiseError: If there is one.
    """
    for path in filter(_is_pipe, paths):
        if _has_several_processes(hardware):
            raise ArcwiseError(
                f"{source_name(path)}: a pipe can be read only once, but each device's process "
                "reads the input; save it to a file, or use one device"
            )


def _is_pipe(path: PathLike) -> bool:
    if path == STANDARD_STREAM or os.fspath(path).startswith(OWN_DESCRIPTORS):
        return True
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def _has_several_processes(hardware: Hardware) -> bool:
    devices = str(hardware.devices).strip("[] ")
    if hardware.num_nodes > 1:
        return True
    if devices in ("auto", "-1"):
        import torch

        return hardware.accelerator != "cpu" and torch.cuda.device_count() > 1
    if devices.isdecimal():
        return int(devices) > 1 and not isinstance(hardware.devices, list)
    return len([each for each in devices.split(",") if each.strip()]) > 1
