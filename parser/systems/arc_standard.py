"""The arc-standard stack system (Nivre 2008, §4.1). Arcs link σ[0] and β[0]."""

from collections.abc import Iterator

from ..configuration import Configuration
from ..gold import Gold
from ..system import ArcTransition, Transition, TransitionSystem
from ..tree import NONE


class LeftArc(ArcTransition):
    """(σ|i, j|β) ⇒ (σ, j|β) with j → i, if i ≠ 0 and i has no head."""

    name, short, depth = "Left-Arc", "LA", 0

    def arc(self, c: Configuration) -> tuple[int, int]:
        return c.buffer[0], c.stack[self.depth]

    def move(self, c: Configuration) -> None:
        c.stack.pop(self.depth)


class RightArc(ArcTransition):
    """(σ|i, j|β) ⇒ (σ, i|β) with i → j, if j has no head.

    Single root: ROOT takes only the last word that is left.
    """

    name, short, depth = "Right-Arc", "RA", 0

    def arc(self, c: Configuration) -> tuple[int, int]:
        return c.stack[self.depth], c.buffer[0]

    def allowed(self, c: Configuration) -> bool:
        i, j = self.arc(c)
        if c.single_root:
            return c.may_attach(i, j) & ((i != c.root) | (c.unlinked[c.root] == 1))
        return c.may_attach(i, j)

    def move(self, c: Configuration) -> None:
        c.buffer.pop()
        c.buffer.push(c.stack.pop())


class Shift(Transition):
    """(σ, i|β) ⇒ (σ|i, β).

    Single root: the buffer may not run empty while a word has no head.
    """

    name, short = "Shift", "SH"

    def allowed(self, c: Configuration) -> bool:
        if c.single_root:
            return (c.buffer[1] != NONE) | (c.buffer[0] == c.root)
        return c.buffer[0] != NONE

    def move(self, c: Configuration) -> None:
        c.stack.push(c.buffer.pop())


class ArcStandard(TransitionSystem):
    """The arc-standard system (Nivre 2008), which derives projective trees in linear time.

    It works bottom-up: a word is attached once it has all its own dependents. Its transitions are
    Left-Arc, Right-Arc and Shift.
    """

    name = "arc-standard"
    transitions = (LeftArc(), RightArc(), Shift())
    addresses = ("s1", "s0", "b0", "b1")
    vectorised = keeps_arcs = True

    def oracle(self, c: Configuration, gold: Gold) -> Iterator[Transition]:
        """Yield an arc as soon as its dependent is complete, and otherwise Shift."""
        left_arc, right_arc, shift = self.transitions
        while True:
            i, j = c.stack[0], c.buffer[0]
            if gold.has(j, i):
                yield left_arc
            elif gold.has(i, j) and gold.complete(c, j):
                yield right_arc
            else:
                yield shift
