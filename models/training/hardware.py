"""Where a run trains."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Hardware:
    """Where a run trains. `workers` processes make its batches, beside the `threads` that
    compute. The rest goes to the Lightning trainer."""

    accelerator: str = "auto"
    devices: int | str = 1
    num_nodes: int = 1
    precision: Any = "auto"
    threads: int | None = None
    workers: int = 0
