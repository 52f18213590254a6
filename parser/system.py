"""What a transition and a transition system are (Nivre 2008, §3)."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

from .configuration import Configuration
from .errors import ArcwiseError
from .gold import Gold
from .tree import NONE, nonprojective


class Transition(ABC):
    """A precondition and an effect."""

    name: str
    short: str  # as in the papers' figures

    @abstractmethod
    def allowed(self, c: Configuration) -> bool: ...

    @abstractmethod
    def move(self, c: Configuration) -> None:
        """The effect on the stack, buffer and lists."""

    def apply(self, c: Configuration) -> int:
        """Take the transition, and return the word that it attached, or NONE."""
        self.move(c)
        return NONE


class ArcTransition(Transition):
    """A transition that also adds an arc."""

    @abstractmethod
    def arc(self, c: Configuration) -> tuple[int, int]:
        """Head and dependent."""

    def allowed(self, c: Configuration) -> bool:
        return c.may_attach(*self.arc(c))

    def apply(self, c: Configuration) -> int:
        head, dependent = self.arc(c)
        c.attach(head, dependent)
        self.move(c)
        return dependent


class TransitionSystem(ABC):
    """Transitions, a test for the end, and an oracle. Subclass it to add a system."""

    name: str
    transitions: Sequence[Transition]
    addresses: Sequence[str] = ("s1", "s0", "b0")  # the tokens that decide its transitions
    projective = True  # whether it derives projective trees only
    eager = False  # whether an arc can always be built as soon as both its ends are at hand
    max_words = 10_000  # lower for a system whose worst case is quadratic
    vectorised = False  # True promises the style that configuration.py describes
    keeps_arcs = False  # True promises that it ends in a tree from any given forest
    idle: Sequence[Transition] = ()  # in exploring, these are wrong where another costs as little

    def prepare(self, c: Configuration) -> None:  # noqa: B027 (optional hook)
        """Turn on any bookkeeping that the preconditions need."""

    def start(self, length: int, single_root: bool = True) -> Configuration:
        c = Configuration(length, single_root)
        self.prepare(c)
        return c

    def terminal(self, c: Configuration) -> bool:
        return c.buffer[0] == NONE

    def legal(self, c: Configuration) -> list[Transition]:
        return [transition for transition in self.transitions if transition.allowed(c)]

    @abstractmethod
    def oracle(self, c: Configuration, gold: Gold) -> Iterator[Transition]:
        """The static oracle: yields each next transition, which the caller applies to `c`."""

    def costs(self, c: Configuration, gold: Gold) -> Sequence[int]:
        """The dynamic oracle, if there is one: the gold arcs that each transition would lose."""
        raise NotImplementedError

    @property
    def has_dynamic_oracle(self) -> bool:
        return type(self).costs is not TransitionSystem.costs

    def derives(self, heads: Sequence[int]) -> bool:
        """Whether the oracle can rebuild this graph."""
        return not (self.projective and nonprojective(heads))

    def derive(self, heads: Sequence[int], single_root: bool = True) -> list[Transition]:
        """The oracle's transitions for `heads`, which are indexed by node."""
        c = self.start(len(heads) - 1, single_root)
        oracle, sequence = self.oracle(c, Gold(heads)), []
        while not self.terminal(c):
            transition = next(oracle, None)
            if transition is None or not transition.allowed(c):
                break
            transition.apply(c)
            sequence.append(transition)
        wrong = any(head not in (NONE, built) for head, built in zip(heads, c.head, strict=False))
        if wrong or not self.terminal(c):
            raise ArcwiseError(f"{self.name} cannot derive the heads {list(heads[1:])}")
        return sequence
