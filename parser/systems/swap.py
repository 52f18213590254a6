"""The swap system (Nivre 2009) with the lazy oracle (Nivre, Kuhlmann and Hall 2009).

Arcs link the two top words of the stack. Parsing ends in ([0], []).
"""

from collections.abc import Iterator, Sequence

from ..configuration import Configuration
from ..gold import Gold
from ..system import ArcTransition, Transition, TransitionSystem
from ..tree import NONE, ROOT, dependents, preorder


class LeftArc(ArcTransition):
    """(σ|i|j, β) ⇒ (σ|j, β) with j → i, if i ≠ 0."""

    name, short = "Left-Arc", "LA"

    def arc(self, c: Configuration) -> tuple[int, int]:
        return c.stack[0], c.stack[1]

    def move(self, c: Configuration) -> None:
        c.stack.pop(1)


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


class SwapBack(Transition):
    """(σ|i|j, β) ⇒ (σ|j, i|β), if 0 < i < j."""

    name, short = "Swap", "SW"

    def allowed(self, c: Configuration) -> bool:
        i = c.stack[1]
        return (c.root < i) & (i < c.stack[0])

    def move(self, c: Configuration) -> None:
        c.buffer.push(c.stack.pop(1))


def projective_order(heads: Sequence[int]) -> list[int]:
    """Return each node's position in an inorder traversal. In that order no arcs cross."""
    below, position = dependents(heads), [0] * len(heads)
    agenda, count = [(ROOT, False)], 0
    while agenda:
        node, expanded = agenda.pop()
        if expanded:
            position[node], count = count, count + 1
        else:
            agenda += [(k, k == node) for k in sorted([node, *below[node]], reverse=True)]
    return position


class Swap(TransitionSystem):
    """The swap system (Nivre 2009), which derives all trees by reordering the words.

    It is quadratic at worst, and close to linear on treebanks. Its transitions are Left-Arc,
    Right-Arc, Shift and Swap.
    """

    name = "swap"
    transitions = (LeftArc(), RightArc(), Shift(), SwapBack())
    addresses = ("s2", "s1", "s0", "b0")
    projective = False
    max_words = 1_000
    vectorised = keeps_arcs = True

    def terminal(self, c: Configuration) -> bool:
        """Return whether every word in `c` has a head."""
        return c.unlinked[c.root] == 0

    def oracle(self, c: Configuration, gold: Gold) -> Iterator[Transition]:
        """Yield the lazy oracle's transitions, which put off each Swap as long as they can."""
        # This system leaves no word headless: the spare roots of a forest go to ROOT.
        heads = [NONE, *(max(head, ROOT) for head in gold.head[1:-1])]
        gold = Gold(heads)
        order, component = projective_order(heads), self._components(heads, gold)
        _, _, shift, swap = self.transitions
        while True:
            i, j, k = c.stack[1], c.stack[0], c.buffer[0]
            if arc := self._arc(c, gold):
                yield arc
            elif i != NONE and order[j] < order[i] and (k == NONE or component[j] != component[k]):
                yield swap
            else:
                yield shift

    def _arc(self, c: Configuration, gold: Gold) -> Transition | None:
        """The transition that builds a gold arc to a complete dependent, if there is one."""
        i, j = c.stack[1], c.stack[0]
        if gold.has(j, i) and gold.complete(c, i):
            return self.transitions[0]
        if gold.has(i, j) and gold.complete(c, j):
            return self.transitions[1]
        return None

    def _components(self, heads: Sequence[int], gold: Gold) -> list[int]:
        """The maximal projective components: what the oracle builds without Swap."""
        c, shift = self.start(len(heads) - 1, single_root=False), self.transitions[2]
        while (arc := self._arc(c, gold)) or shift.allowed(c):
            (arc or shift).apply(c)
        component = list(range(len(heads)))
        for node in preorder(heads):
            if c.has_head(node):
                component[node] = component[heads[node]]
        return component
