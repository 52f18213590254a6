"""The system of Attardi (2006): stack S, input I and temporary stack T (the aside).

The paper draws arcs from dependent to head, so its Right is arc-standard's Left-Arc. ROOT lies
at the bottom of S, which lets a guide attach and label roots. Each arc removes a word, Shift and
Extract use up I, only Left adds to it, and each Insert follows an Extract: at most 5n actions.
"""

from collections.abc import Iterator, Sequence

from ..configuration import Configuration
from ..errors import ArcwiseError
from ..gold import Gold
from ..system import Transition, TransitionSystem
from ..tree import NONE
from .arc_standard import LeftArc, RightArc, Shift
from .attardi_oracle import search


class Right(LeftArc):
    """Right, Right2, Right3: s1, s2 or s3 leaves S and takes n as its head."""

    def __init__(self, degree: int) -> None:
        suffix = str(degree) if degree > 1 else ""
        self.name, self.short, self.depth = "Right" + suffix, "R" + suffix, degree - 1


class Left(RightArc):
    """Left, Left2, Left3: n leaves I and takes s1, s2 or s3 as its head; s1 moves back to I."""

    def __init__(self, degree: int) -> None:
        suffix = str(degree) if degree > 1 else ""
        self.name, self.short, self.depth = "Left" + suffix, "L" + suffix, degree - 1


class Extract(Shift):
    """⟨s1|s2|S, n|I, T⟩ ⇒ ⟨n|s1|S, I, s2|T⟩, if s2 is a word."""

    name, short = "Extract", "EX"

    def allowed(self, c: Configuration) -> bool:
        return super().allowed(c) & (c.stack[1] > c.root)

    def move(self, c: Configuration) -> None:
        c.aside.push(c.stack.pop(1))
        super().move(c)


class Insert(Transition):
    """⟨S, I, s1|T⟩ ⇒ ⟨s1|S, I, T⟩, if that puts nothing under ROOT."""

    name, short = "Insert", "IN"

    def allowed(self, c: Configuration) -> bool:
        return (c.aside[0] != NONE) & (c.stack[0] != NONE)

    def move(self, c: Configuration) -> None:
        c.stack.push(c.aside.pop())


class Attardi(TransitionSystem):
    """The system of Attardi (2006), which derives nearly all trees in linear time.

    It is arc-standard with arcs that reach past the top of the stack.

    Args:
        degree: How many words deep into the stack an arc can reach: 1, 2 or 3.
        extract: Whether to add Extract and Insert, which set a word aside and bring it back.

    Raises:
        ArcwiseError: If the degree is another.
    """

    name = "attardi"
    addresses = ("s2", "s1", "s0", "b0", "b1", "t0")
    vectorised = keeps_arcs = True

    def __init__(self, degree: int = 3, extract: bool = True) -> None:
        if degree not in (1, 2, 3):
            raise ArcwiseError(f"the degree of attardi is 1, 2 or 3, not {degree}")
        self.degree, self.extract = degree, extract
        self.projective = degree == 1 and not extract
        arcs = [action(k) for k in range(1, degree + 1) for action in (Right, Left)]
        self.transitions = (*arcs, Shift(), *((Extract(), Insert()) if extract else ()))

    def terminal(self, c: Configuration) -> bool:
        """Return whether the input and the temporary stack of `c` are both empty."""
        return (c.buffer[0] == NONE) & (c.aside[0] == NONE)

    def derives(self, heads: Sequence[int]) -> bool:
        """Return whether the oracle's search finds a derivation for these `heads`."""
        return search(tuple(heads), self.degree, self.extract) is not None

    def oracle(self, c: Configuration, gold: Gold) -> Iterator[Transition]:
        """Yield the derivation that the search finds, which avoids Extract where it can."""
        by_name = {transition.name: transition for transition in self.transitions}
        for name in search(tuple(gold.head[:-1]), self.degree, self.extract) or ():
            yield by_name[name]
        while True:
            yield by_name["Shift" if c.buffer[0] != NONE else "Insert"]
