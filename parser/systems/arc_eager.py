"""The arc-eager stack system (Nivre 2003; 2008, §4.2). Shift is in eager.py."""

from collections.abc import Sequence

from ..configuration import Configuration
from ..gold import Gold
from ..system import ArcTransition, Transition
from ..tree import NONE
from .arc_standard import LeftArc
from .eager import EagerSystem, Shift, Unshift, inside_fragment


class RightArc(ArcTransition):
    """(σ|i, j|β) ⇒ (σ|i|j, β) with i → j, if j has no head."""

    name, short = "Right-Arc", "RA"

    def arc(self, c: Configuration) -> tuple[int, int]:
        return c.stack[0], c.buffer[0]

    def move(self, c: Configuration) -> None:
        c.stack.push(c.buffer.pop())


class Reduce(Transition):
    """(σ|i, β) ⇒ (σ, β), if i has a head.

    Single root: the root word stays, because all that follows must hang below it.
    """

    name, short = "Reduce", "RE"

    def allowed(self, c: Configuration) -> bool:
        i = c.stack[0]
        return (c.buffer[0] != NONE) & (inside_fragment(c, i) if c.single_root else c.has_head(i))

    def move(self, c: Configuration) -> None:
        c.stack.pop()


class ArcEager(EagerSystem):
    """The arc-eager system (Nivre 2003), which derives projective trees in linear time.

    It attaches a right dependent as soon as it is read. Its transitions are Left-Arc, Right-Arc,
    Reduce, Shift and, to finish a single-root tree, Unshift. It has a dynamic oracle.
    """

    name = "arc-eager"
    transitions = (LeftArc(), RightArc(), Reduce(), Shift(), Unshift())

    def costs(self, c: Configuration, gold: Gold) -> Sequence[int]:
        """Return the gold arcs that each transition loses (Goldberg and Nivre 2012).

        The gold tree must be projective. An arc counts as lost once it cannot be built before the
        buffer next runs empty.
        """
        i, j = c.stack[0], c.buffer[0]
        reading = c.finishing[c.root] == 0
        head_of_i, head_of_j = gold.head[i], gold.head[j]

        def ahead(node: int) -> bool:
            return (node > j) & reading

        below = i
        while c.any(deeper := below > head_of_j):
            below = c.where(deeper, c.stack.under[below], below)
        head_in_stack = below == head_of_j
        root_lost = False
        if c.single_root:
            head_in_stack &= (head_of_j != c.root) | (c.rooted[c.root] == 0)
            root_lost = (i == c.root) & ahead(gold.last_dependent[c.root])

        dependents_in_buffer = gold.count_dependents(c, i, lambda k: (k == j) | ahead(k))
        dependents_in_stack = gold.count_dependents(c, j, lambda k: (k < j) & c.headless(k))
        other_head = (head_of_j != i) & (head_in_stack | ahead(head_of_j))
        nothing = 0 * i  # in a batch, an array, which makes each sum one of integers
        return (
            nothing + dependents_in_buffer + ahead(head_of_i),
            nothing + dependents_in_stack + other_head + root_lost,
            nothing + dependents_in_buffer,
            nothing + dependents_in_stack + head_in_stack,
            nothing,
        )
