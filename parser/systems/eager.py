"""What the three systems that attach words as early as possible have in common.

They can reach the end of the buffer with several words still headless. In single-root mode
they then finish as Nivre and Fernández-González (2014) propose: Unshift returns the top of each
unconnected fragment to the buffer, and the guide chooses its arc with the ordinary transitions.
The oracle never needs Unshift, so gold derivations are the same in both modes.
"""

from collections.abc import Iterator

from ..configuration import Configuration
from ..gold import Gold
from ..system import Transition, TransitionSystem
from ..tree import NONE


def inside_fragment(c: Configuration, node: int) -> bool:
    """Return whether the node hangs on another word, and so is not the top of a fragment."""
    return c.has_head(node) & (c.head[node] != c.root)


class Unshift(Transition):
    """(σ|i, []) ⇒ (σ, [i]) if i tops a fragment, else (σ, [])."""

    name, short = "Unshift", "UN"

    def allowed(self, c: Configuration) -> bool:
        return (c.buffer[0] == NONE) & c.single_root

    def move(self, c: Configuration) -> None:
        i = c.stack.pop()
        c.buffer.under[i] = NONE
        c.buffer.top[c.root] = c.where(inside_fragment(c, i), NONE, i)
        c.finishing[c.root] = 1


class Shift(Transition):
    """(σ, i|β) ⇒ (σ|i, β).

    Single root: a word that Unshift returned must be connected first.
    """

    name, short = "Shift", "SH"

    def allowed(self, c: Configuration) -> bool:
        i = c.buffer[0]
        reading = c.finishing[c.root] == 0
        if c.any(c.finishing[c.root] == 1):
            return (i != NONE) & (reading | inside_fragment(c, i) | (c.unlinked[c.root] == 0))
        return i != NONE

    def move(self, c: Configuration) -> None:
        c.stack.push(c.buffer.pop())


class EagerSystem(TransitionSystem):
    """A system whose transitions are Left-Arc, Right-Arc, Reduce or No-Arc, Shift and Unshift."""

    eager = vectorised = keeps_arcs = True

    def terminal(self, c: Configuration) -> bool:
        """Return whether the buffer is empty and, in single-root mode, every word has a head."""
        if c.single_root:
            return (c.buffer[0] == NONE) & (c.unlinked[c.root] == 0)
        return c.buffer[0] == NONE

    def oracle(self, c: Configuration, gold: Gold) -> Iterator[Transition]:
        """Yield each gold arc at once, and step back while the next word has a link to the left."""
        left_arc, right_arc, step_back, shift, _ = self.transitions
        while True:
            i, j = c.stack[0], c.buffer[0]
            if gold.has(j, i):
                yield left_arc
            elif gold.has(i, j):
                yield right_arc
            elif gold.leftmost_link[j] < i:
                yield step_back
            else:
                yield shift
