"""The transition systems by name."""

from collections.abc import Callable

from ..errors import ArcwiseError, unknown
from ..system import TransitionSystem
from .arc_eager import ArcEager
from .arc_standard import ArcStandard
from .attardi import Attardi
from .lists import ListNonProjective, ListProjective
from .swap import Swap

SYSTEMS: dict[str, Callable[[], TransitionSystem]] = {
    system.name: system
    for system in (ArcEager, ArcStandard, ListProjective, ListNonProjective, Attardi, Swap)
}


def register_system(system: type[TransitionSystem]) -> type[TransitionSystem]:
    """Class decorator: makes a system available by name, to training and to loaded models."""
    SYSTEMS[system.name] = system
    return system


def make_system(name: str, degree: int = 3, extract: bool = True) -> TransitionSystem:
    """The system of this name. `degree` and `extract` are options of `attardi`."""
    if name not in SYSTEMS:
        raise ArcwiseError(unknown("transition system", name, SYSTEMS))
    return Attardi(degree, extract) if name == Attardi.name else SYSTEMS[name]()
