"""The transition systems by name."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from ..errors import ArcwiseError, unknown
from ..system import TransitionSystem
from .arc_eager import ArcEager
from .arc_standard import ArcStandard
from .attardi import Attardi
from .lists import ListNonProjective, ListProjective
from .swap import Swap

if TYPE_CHECKING:
    from importlib.metadata import EntryPoints

SYSTEMS: dict[str, Callable[[], TransitionSystem]] = {
    system.name: system
    for system in (ArcEager, ArcStandard, ListProjective, ListNonProjective, Attardi, Swap)
}
BUILT_IN = tuple(SYSTEMS)
ENTRY_POINTS = "arcwise.systems"


class UnknownSystem(ArcwiseError):
    """A name that no registered or installed transition system has."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.name = name

    def __str__(self) -> str:
        known = unknown("transition system", self.name, {*SYSTEMS, *installed_systems().names})
        return f"{known} (for one of your own, pass --plugin FILE)"


def register_system(system: type[TransitionSystem]) -> type[TransitionSystem]:
    """Make a system available by its name, to training and to loaded models.

    Args:
        system: A subclass of `TransitionSystem` that can be made without arguments.

    Returns:
        The same class, so that this can be its decorator.
    """
    SYSTEMS[system.name] = system
    return system


def installed_systems() -> "EntryPoints":
    """Return the entry points by which installed packages offer systems."""
    from importlib.metadata import entry_points  # slow to import

    return entry_points(group=ENTRY_POINTS)


def find_system(name: str) -> Callable[[], TransitionSystem]:
    """Return the class of a registered system, or else of one that an installed package offers.

    Raises:
        ArcwiseError: If there is none of this name, or its package fails to give it.
    """
    if name not in SYSTEMS:
        if name not in (installed := installed_systems()).names:
            raise UnknownSystem(name)
        where = f"the entry point {name} = {installed[name].value}"
        try:
            system = installed[name].load()
        except Exception as error:
            raise ArcwiseError(f"{where} fails: {type(error).__name__}: {error}") from None
        if not isinstance(system, type) or getattr(system, "name", None) != name:
            raise ArcwiseError(f"{where} is not a TransitionSystem of that name")
        register_system(system)
    return SYSTEMS[name]


def make_system(name: str, degree: int = 3, extract: bool = True) -> TransitionSystem:
    """Make a transition system by its name.

    Args:
        name: That of a built-in, registered or installed system, such as `arc-eager`.
        degree: For `attardi`, how many words deep into the stack an arc can reach.
        extract: For `attardi`, whether it has Extract and Insert.

    Raises:
        ArcwiseError: If no system has this name.
    """
    return Attardi(degree, extract) if name == Attardi.name else find_system(name)()
