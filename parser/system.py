"""What a transition and a transition system are (Nivre 2008, §3)."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

from .configuration import Configuration
from .errors import ArcwiseError
from .gold import Gold
from .tree import NONE, nonprojective


class Transition(ABC):
    """A precondition and an effect. Subclass it, or `ArcTransition`, to define a transition.

    Attributes:
        name: The full name, such as `Shift`.
        short: The name in the papers' figures, such as `SH`.
    """

    name: str
    short: str

    @abstractmethod
    def allowed(self, c: Configuration) -> bool:
        """Return whether the precondition holds in the configuration `c`."""

    @abstractmethod
    def move(self, c: Configuration) -> None:
        """Carry out the effect on the stack, buffer and lists of `c`."""

    def apply(self, c: Configuration) -> int:
        """Take the transition, without testing its precondition.

        Args:
            c: The configuration, which is changed in place.

        Returns:
            The word that was attached, or NONE.
        """
        self.move(c)
        return NONE


class ArcTransition(Transition):
    """A transition that also adds an arc. By default it is allowed wherever that arc is."""

    @abstractmethod
    def arc(self, c: Configuration) -> tuple[int, int]:
        """Return the head and the dependent of the arc that it would add to `c`."""

    def allowed(self, c: Configuration) -> bool:
        """Return whether the arc may be added to `c`, by `Configuration.may_attach`."""
        return c.may_attach(*self.arc(c))

    def apply(self, c: Configuration) -> int:
        """Add the arc to `c`, carry out `move`, and return the arc's dependent."""
        head, dependent = self.arc(c)
        c.attach(head, dependent)
        self.move(c)
        return dependent


class TransitionSystem(ABC):
    """Transitions, a test for the end, and an oracle. Subclass it to add a system.

    Attributes:
        name: What `--system` and model files call it.
        transitions: Its transitions. A guide knows them by their positions here.
        addresses: The tokens that decide its transitions, for the BiLSTM to read.
        projective: Whether it derives projective trees only.
        eager: Whether an arc can always be built as soon as both its ends are at hand.
        max_words: The default limit on a sentence. Lower it if the worst case is quadratic.
        vectorised: True promises that its code combines conditions only with `&`, `|` and
            `Configuration.where`, so that it can run on a whole batch at once.
        keeps_arcs: True promises that it ends in a tree from any forest of given arcs.
        idle: Transitions that training with exploration counts as wrong wherever another one
            costs as little.

    Examples:
        >>> from arcwise.parser import NONE, ArcEager
        >>> [each.short for each in ArcEager().derive([NONE, 2, 0])]
        ['SH', 'LA', 'RA']
    """

    name: str
    transitions: Sequence[Transition]
    addresses: Sequence[str] = ("s1", "s0", "b0")
    projective = True
    eager = False
    max_words = 10_000
    vectorised = False
    keeps_arcs = False
    idle: Sequence[Transition] = ()

    def prepare(self, c: Configuration) -> None:  # noqa: B027 (optional hook)
        """Turn on any bookkeeping in a new configuration `c` that the preconditions need."""

    def start(self, length: int, single_root: bool = True) -> Configuration:
        """Make the initial configuration.

        Args:
            single_root: Whether ROOT may take only one dependent.

        Returns:
            A configuration that is ready for this system.
        """
        c = Configuration(length, single_root)
        self.prepare(c)
        return c

    def terminal(self, c: Configuration) -> bool:
        """Return whether parsing has ended in `c`. By default, that is when the buffer is empty."""
        return c.buffer[0] == NONE

    def legal(self, c: Configuration) -> list[Transition]:
        """Return the transitions whose preconditions hold in `c`."""
        return [transition for transition in self.transitions if transition.allowed(c)]

    @abstractmethod
    def oracle(self, c: Configuration, gold: Gold) -> Iterator[Transition]:
        """Run the static oracle.

        Args:
            c: An initial configuration. The caller applies each transition to it.

        Yields:
            The next transition, until the caller finds `c` terminal.
        """

    def costs(self, c: Configuration, gold: Gold) -> Sequence[int]:
        """Ask the dynamic oracle. Overriding this is optional.

        Args:
            c: Any configuration, even one that mistakes have led to.

        Returns:
            For each transition, how many more gold arcs it puts out of reach. The cost of an
            illegal one means nothing.

        Raises:
            NotImplementedError: If the system has no dynamic oracle.
        """
        raise NotImplementedError

    @property
    def has_dynamic_oracle(self) -> bool:
        """Whether the system defines `costs`."""
        return type(self).costs is not TransitionSystem.costs

    def derives(self, heads: Sequence[int]) -> bool:
        """Return whether the oracle can rebuild the graph with these `heads`, which are by node."""
        return not (self.projective and nonprojective(heads))

    def derive(self, heads: Sequence[int], single_root: bool = True) -> list[Transition]:
        """Find the static oracle's transitions for a graph.

        Args:
            heads: By node, so the first is ROOT's NONE.
            single_root: Whether ROOT may take only one dependent.

        Returns:
            The transitions from the initial configuration to a terminal one.

        Raises:
            ArcwiseError: If the system cannot derive the graph.
        """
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
