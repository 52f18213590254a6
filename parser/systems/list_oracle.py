"""The dynamic oracle of the non-projective list system (Gómez-Rodríguez and Fernández-González
2015).

Give each word the head that it has, or else its gold head if that arc can still be built. The
best tree within reach has all the gold arcs of this graph, but for one in each of its cycles. A
transition changes only arcs at i and j, so only those arcs and their cycles are counted.

An arc counts as lost once it cannot be built before the buffer next runs empty.
"""

from collections.abc import Sequence

from ..configuration import Configuration
from ..gold import Gold
from ..tree import NONE


def list_costs(c: Configuration, gold: Gold) -> Sequence[int]:
    """Return the costs of Left-Arc, Right-Arc, No-Arc, Shift and Unshift."""
    i, j = c.stack[0], c.buffer[0]
    now = _Outlook(c, gold, i).gold_arcs()
    root_lost = False
    if c.single_root:
        root_lost = (i == c.root) & (gold.last_dependent[c.root] > j) & (c.finishing[c.root] == 0)
    return (
        now - _Outlook(c, gold, i - 1, head=j, dependent=i).gold_arcs(),
        now - _Outlook(c, gold, i - 1, head=i, dependent=j).gold_arcs() + root_lost,
        now - _Outlook(c, gold, i - 1).gold_arcs(),
        now - _Outlook(c, gold, NONE).gold_arcs(),
        0 * now,
    )


class _Outlook:
    """The graph of the module's docstring, as it would be after some transition.

    Then j can still meet the nodes up to `last`, and any arc from `head` to `dependent` is built.
    """

    def __init__(
        self, c: Configuration, gold: Gold, last: int, head: int = NONE, dependent: int = NONE
    ) -> None:
        self.c, self.gold, self.last, self.new_arc = c, gold, last, (head, dependent)
        self.i, self.j = c.stack[0], c.buffer[0]
        self.reading = c.finishing[c.root] == 0
        self.root_is_free = (c.rooted[c.root] == 0) | (not c.single_root)

    def head(self, node: int) -> int:
        """A node's head, or else its gold head if that is still within reach, or NONE."""
        c, wanted, (head, dependent) = self.c, self.gold.head[node], self.new_arc
        right = c.where(wanted > node, wanted, node)
        left = wanted + node - right
        ahead = ((right > self.j) & self.reading) | ((right == self.j) & (left <= self.last))
        ahead = ahead & ((wanted != c.root) | self.root_is_free)
        built = c.where(node == dependent, head, c.head[node])
        return c.where((built == NONE) & ahead, wanted, built)

    def gold_arcs(self) -> int:
        """The number of gold arcs into i and j and out of j, less the cycles through i or j."""
        i, j, gold = self.i, self.j, self.gold
        arcs = gold.count_dependents(self.c, j, lambda k: (k != i) & (self.head(k) == j))
        arcs = arcs + 1 * (self.head(i) == gold.head[i]) + 1 * (self.head(j) == gold.head[j])
        return arcs - 1 * self._comes_back(j, NONE) - 1 * self._comes_back(i, j)

    def _comes_back(self, start: int, stop: int) -> bool:
        """Whether the heads above `start` lead to it again, without passing `stop`."""
        c, node, steps = self.c, self.head(start), 1
        mark = start  # moved up now and then, to get out of any other cycle (Brent 1980)
        while c.any(going := (node != NONE) & (node != start) & (node != stop) & (node != mark)):
            if steps.bit_count() == 1:
                mark = c.where(going, node, mark)
            node, steps = c.where(going, self.head(node), node), steps + 1
        return (node == start) & (start != NONE)
