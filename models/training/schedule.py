"""How long a run is, how large its updates are, and its learning rate at each."""

import math

from ..spec.blueprint import Blueprint

WARM_UP = 0.05  # of all updates
LARGEST_UPDATE = 4800  # words; accuracy was checked up to here
FEWEST_UPDATES = 800  # that a run on several devices is left with


def scale_of(blueprint: Blueprint) -> int:
    """How many times `training.batch_words` an update has."""
    return blueprint.config.training.scale or blueprint.training.get("scale", 1)


def planned_epochs(blueprint: Blueprint, scale: int | None = None) -> int:
    """Larger updates are fewer, which more epochs partly make up for."""
    settings, scale = blueprint.config.training, scale or scale_of(blueprint)
    wanted = settings.words * scale ** (1 / 3) / blueprint.training["words"]
    return settings.epochs or min(max(round(wanted), 3), settings.max_epochs)


def rate_factor(blueprint: Blueprint) -> float:
    return scale_of(blueprint) ** (1 / 3)


def planned_updates(blueprint: Blueprint, scale: int) -> float:
    words = planned_epochs(blueprint, scale) * blueprint.training["words"]
    return words / (scale * blueprint.config.training.batch_words)


def scale_for(blueprint: Blueprint, ranks: int) -> int:
    """Each device gets a whole batch, as far as the treebank leaves enough updates."""
    most = min(ranks, LARGEST_UPDATE // blueprint.config.training.batch_words)
    enough = (k for k in range(2, most + 1) if planned_updates(blueprint, k) >= FEWEST_UPDATES)
    return max(enough, default=1)


class Rate:
    """The share of the peak learning rate at each update. It rises, and then falls: linearly to
    zero, or as 1 / √update if the number of `updates` is not known."""

    def __init__(self, blueprint: Blueprint, updates: float) -> None:
        self.updates = max(updates, 1) if updates >= 0 else math.inf
        # A Trainer that stops by the clock may state far more updates than it will make.
        usual = planned_updates(blueprint, scale_of(blueprint))
        self.warm_up = WARM_UP * min(self.updates, 2 * usual)

    def at(self, update: int) -> float:
        rising = (update + 1) / self.warm_up
        falling = rising**-0.5 if self.updates == math.inf else 1 - update / self.updates
        return max(min(rising, falling), 0)
