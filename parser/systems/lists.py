"""The two list systems (Nivre 2008, §5). λ1 is the configuration's stack and λ2 its aside."""

from collections.abc import Sequence

from ..configuration import Configuration
from ..gold import Gold
from ..system import Transition
from ..tree import NONE
from . import arc_eager, arc_standard, eager
from .list_oracle import list_costs


def step_back(c: Configuration) -> None:
    """(λ1|i, λ2, β) ⇒ (λ1, i|λ2, β)."""
    i = c.stack.pop()
    c.aside_bottom[c.root] = c.where(c.aside[0] == NONE, i, c.aside_bottom[c.root])
    c.aside.push(i)


class Shift(eager.Shift):
    """(λ1, λ2, i|β) ⇒ (λ1.λ2|i, [], β)."""

    def move(self, c: Configuration) -> None:
        # Words keep their links when they leave λ1, so λ2's last word still heads λ1.λ2.
        c.stack.top[c.root] = c.where(c.aside[0] == NONE, c.stack[0], c.aside_bottom[c.root])
        c.aside.clear()
        super().move(c)


class LeftArc(arc_standard.LeftArc):
    """(λ1|i, λ2, j|β) ⇒ (λ1, i|λ2, j|β) with j → i, if i ≠ 0, i has no head and not i →* j."""

    def move(self, c: Configuration) -> None:
        step_back(c)


class RightArc(arc_eager.RightArc):
    """(λ1|i, λ2, j|β) ⇒ (λ1, i|λ2, j|β) with i → j, if j has no head and not j →* i."""

    def move(self, c: Configuration) -> None:
        step_back(c)


class NoArc(Transition):
    """(λ1|i, λ2, β) ⇒ (λ1, i|λ2, β).

    Single root: after Unshift it may not pass the top of another fragment.
    """

    name, short = "No-Arc", "NA"

    def allowed(self, c: Configuration) -> bool:
        i = c.stack[0]
        passable = (c.finishing[c.root] == 0) | eager.inside_fragment(c, i)
        return (i != NONE) & (c.buffer[0] != NONE) & passable

    def move(self, c: Configuration) -> None:
        step_back(c)


class ListNonProjective(eager.EagerSystem):
    """The non-projective list system (Nivre 2008, after Covington 2001), which derives all trees.

    It can compare each word with every earlier one, so it is quadratic at worst. Its transitions
    are Left-Arc, Right-Arc, No-Arc, Shift and Unshift. It has a dynamic oracle.
    """

    name = "list-nonprojective"
    transitions = (LeftArc(), RightArc(), NoArc(), Shift(), eager.Unshift())
    addresses = ("s1", "s0", "t0", "b0", "hd(b0)", "hd(s0)")
    projective = False
    max_words = 1_000
    idle = transitions[2:3]

    def prepare(self, c: Configuration) -> None:
        """Track paths in `c`, since an arc here could otherwise close a cycle."""
        c.track_paths()

    def costs(self, c: Configuration, gold: Gold) -> Sequence[int]:
        """Return the gold arcs that each transition loses.

        The method is that of Gómez-Rodríguez and Fernández-González (2015).
        """
        return list_costs(c, gold)


class ProjectiveLeftArc(arc_standard.LeftArc):
    """(λ1|i, λ2, j|β) ⇒ (λ1, [], j|β) with j → i, if i ≠ 0 and i has no head."""

    def move(self, c: Configuration) -> None:
        super().move(c)
        c.aside.clear()


class ProjectiveRightArc(arc_eager.RightArc):
    """(λ1|i, λ2, j|β) ⇒ (λ1|i|j, [], β) with i → j, if j has no head."""

    def move(self, c: Configuration) -> None:
        super().move(c)
        c.aside.clear()


class ProjectiveNoArc(arc_eager.Reduce):
    """(λ1|i, λ2, β) ⇒ (λ1, i|λ2, β), if i has a head."""

    name, short = "No-Arc", "NA"

    def move(self, c: Configuration) -> None:
        step_back(c)


class ListProjective(eager.EagerSystem):
    """The projective list system (Nivre 2008), which is quadratic at worst.

    It is like arc-eager, but No-Arc sets a word aside until the next Shift where Reduce would
    remove it for good.
    """

    name = "list-projective"
    transitions = (
        ProjectiveLeftArc(),
        ProjectiveRightArc(),
        ProjectiveNoArc(),
        Shift(),
        eager.Unshift(),
    )
    addresses = ("s1", "s0", "t0", "b0")
    max_words = 1_000
