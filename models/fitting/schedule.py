"""How long a run is, how large its updates are, and its learning rate at each.

A run's scale is how many times `training.batch_words` an update has. A GPU needs large updates to
be busy, and several CPU processes each need a whole batch to work on.
"""

import math
from collections.abc import Callable
from typing import Any

import torch

from ..spec.blueprint import Blueprint

WARM_UP = 0.05  # of all updates
FEWEST_EPOCHS = 3
LARGEST_UPDATE = 4800  # words; accuracy was checked up to here
FEWEST_UPDATES = 800  # that a run is left with
SCALE_EXPONENT = 1 / 3  # the learning rate and the words read grow with the scale to this power

Schedule = Callable[[int], float]  # from an update's number to its share of the peak learning rate


def warm_up_and_decay(updates: float, warm_up: float) -> Schedule:
    """Return a schedule that rises linearly to the peak learning rate, and then falls.

    Args:
        updates: How many the run has. The rate falls linearly, to zero after the last. If this
            is infinite, it falls as 1 / √update.
        warm_up: For how many updates it rises.
    """

    def share(update: int) -> float:
        rising = (update + 1) / warm_up
        falling = rising**-0.5 if updates == math.inf else 1 - update / updates
        return max(min(rising, falling), 0)

    return share


def with_schedule(optimizer: torch.optim.Optimizer, schedule: Schedule) -> Any:
    """Return what `configure_optimizers` gives for an optimizer that follows a schedule."""
    scheduler = torch.optim.lr_scheduler.LambdaLR(optimizer, schedule)
    return {"optimizer": optimizer, "lr_scheduler": {"scheduler": scheduler, "interval": "step"}}


def parser_schedule(blueprint: Blueprint, updates: float) -> Schedule:
    """Return a parser's schedule for so many updates. A negative number means no end."""
    updates = max(updates, 1) if updates >= 0 else math.inf
    # A Trainer that stops by the clock may state far more updates than it will make.
    usual = planned_updates(blueprint, scale_of(blueprint))
    return warm_up_and_decay(updates, WARM_UP * min(updates, 2 * usual))


def scale_of(blueprint: Blueprint) -> int:
    """Return a run's scale: as it is set, or else as it was chosen for the devices."""
    return blueprint.config.training.scale or blueprint.training.get("scale", 1)


def rate_factor(blueprint: Blueprint) -> float:
    """Return what the learning rates are multiplied by at the run's scale."""
    return scale_of(blueprint) ** SCALE_EXPONENT


def exploration_interval(blueprint: Blueprint) -> int:
    """Return of how many batches one is explored.

    A device waits while the host explores, and with large updates that is most of the host's work.
    """
    return max(scale_of(blueprint) // 2, 1)


def planned_epochs(blueprint: Blueprint, scale: int | None = None) -> int:
    """Return the number of epochs. Larger updates are fewer, which more epochs partly offset."""
    settings, scale = blueprint.config.training, scale or scale_of(blueprint)
    wanted = settings.words * scale**SCALE_EXPONENT / blueprint.training["words"]
    return settings.epochs or min(max(round(wanted), FEWEST_EPOCHS), settings.max_epochs)


def planned_updates(blueprint: Blueprint, scale: int) -> float:
    """Return about how many updates a run has at this scale."""
    words = planned_epochs(blueprint, scale) * blueprint.training["words"]
    return words / (scale * blueprint.config.training.batch_words)


def scale_for(blueprint: Blueprint, ranks: int, on_gpu: bool = False) -> int:
    """Choose the largest scale that the devices can use, as far as enough updates remain."""
    most = LARGEST_UPDATE // blueprint.config.training.batch_words
    most = most if on_gpu else min(ranks, most)
    enough = (k for k in range(2, most + 1) if planned_updates(blueprint, k) >= FEWEST_UPDATES)
    return max(enough, default=1)
