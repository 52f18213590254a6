"""The arc-hybrid system (Kuhlmann, Gómez-Rodríguez and Satta 2011), as a plugin.

arcwise train train.conllu -o hybrid.arcwise --plugin examples/arc_hybrid.py --system arc-hybrid
"""

from collections.abc import Iterator

from arcwise.parser import (
    NONE,
    ArcTransition,
    Configuration,
    Gold,
    Transition,
    TransitionSystem,
    register_system,
)


class LeftArc(ArcTransition):
    """(σ|i, j|β) ⇒ (σ, j|β) with j → i, if i ≠ 0."""

    name, short = "Left-Arc", "LA"

    def arc(self, c: Configuration) -> tuple[int, int]:
        return c.buffer[0], c.stack[0]

    def move(self, c: Configuration) -> None:
        c.stack.pop()


class RightArc(ArcTransition):
    """(σ|i|j, β) ⇒ (σ|i, β) with i → j.

    Single root: ROOT takes only the last word that is left.
    """

    name, short = "Right-Arc", "RA"

    def arc(self, c: Configuration) -> tuple[int, int]:
        return c.stack[1], c.stack[0]

    def allowed(self, c: Configuration) -> bool:
        i, j = self.arc(c)
        if c.single_root:
            return c.may_attach(i, j) & ((i != c.root) | (c.buffer[0] == NONE))
        return c.may_attach(i, j)

    def move(self, c: Configuration) -> None:
        c.stack.pop()


class Shift(Transition):
    """(σ, i|β) ⇒ (σ|i, β)."""

    name, short = "Shift", "SH"

    def allowed(self, c: Configuration) -> bool:
        return c.buffer[0] != NONE

    def move(self, c: Configuration) -> None:
        c.stack.push(c.buffer.pop())


@register_system
class ArcHybrid(TransitionSystem):
    name = "arc-hybrid"
    transitions = (LeftArc(), RightArc(), Shift())
    addresses = ("s1", "s0", "b0")  # the tokens that a BiLSTM reads
    vectorised = True  # conditions are joined with & and |, so they also run on arrays

    def terminal(self, c: Configuration) -> bool:
        return c.unlinked[c.root] == 0

    def oracle(self, c: Configuration, gold: Gold) -> Iterator[Transition]:
        left_arc, right_arc, shift = self.transitions
        while True:
            if gold.has(c.buffer[0], c.stack[0]):
                yield left_arc
            elif gold.has(c.stack[1], c.stack[0]) and gold.complete(c, c.stack[0]):
                yield right_arc
            else:
                yield shift
