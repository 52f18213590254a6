"""Dependency graphs (Nivre 2008, §2).

A graph is a list of heads indexed by node: node 0 is ROOT, and `heads[0]` is NONE.
Nothing here recurses, so a tree may be as deep as its sentence is long.
"""

from collections.abc import Sequence
from typing import NamedTuple

ROOT = 0
NONE = -1  # no node; as an index it reaches the spare cell that ends a configuration's columns


class Attributes(NamedTuple):
    """What a guide or a rule may know of a word. A missing column is `_`."""

    form: str
    lemma: str = "_"
    upos: str = "_"
    xpos: str = "_"
    feats: str = "_"


class Tree(NamedTuple):
    """A dependency tree, or a forest.

    Attributes:
        heads: By node. Node 0 is ROOT, whose head is NONE, and the words are 1..n.
        labels: By node, with an empty one for ROOT.

    Examples:
        >>> Tree.of([2, 0], ["nsubj", "root"])
        Tree(heads=[-1, 2, 0], labels=['', 'nsubj', 'root'])
    """

    heads: list[int]
    labels: list[str]

    @classmethod
    def of(cls, heads: Sequence[int], labels: Sequence[str]) -> "Tree":
        """Make a tree from columns that leave out ROOT, as those of CoNLL-U do."""
        return cls([NONE, *heads], ["", *labels])

    def copy(self) -> "Tree":
        """Return a tree with lists of its own."""
        return Tree(list(self.heads), list(self.labels))


def dependents(heads: Sequence[int]) -> list[list[int]]:
    """Return each node's dependents, left to right."""
    found: list[list[int]] = [[] for _ in heads]
    for node, head in enumerate(heads):
        if head != NONE:
            found[head].append(node)
    return found


def preorder(heads: Sequence[int]) -> list[int]:
    """Return the nodes of a forest, each directly before its descendants, and none on a cycle."""
    below = dependents(heads)
    order: list[int] = []
    agenda = [node for node, head in enumerate(heads) if head == NONE][::-1]
    while agenda:
        order.append(node := agenda.pop())
        agenda += reversed(below[node])
    return order


def find_cycle(heads: Sequence[int]) -> int | None:
    """Return a node on a cycle, or None if there is no cycle."""
    stranded = set(range(len(heads))).difference(preorder(heads))
    if not stranded:
        return None
    node = min(stranded)
    while node in stranded:
        stranded.remove(node)
        node = heads[node]
    return node


def reach(heads: Sequence[int]) -> list[range]:
    """Return for each node the widest unbroken stretch of its descendants around it.

    An arc is projective exactly when its dependent lies in its head's stretch.
    """
    order, count = preorder(heads), len(heads)
    # In preorder, a node's descendants are the `size - 1` nodes that follow it.
    rank, size = [0] * count, [1] * count
    for position, node in reversed(list(enumerate(order))):
        rank[node] = position
        if heads[node] != NONE:
            size[heads[node]] += size[node]

    def edges(step: int) -> list[int]:
        """Where each node's stretch ends in one direction. It jumps over known stretches."""
        edge = list(range(count))
        for node in range(count)[::-step]:
            other = node + step
            while 0 <= other < count and 0 < rank[other] - rank[node] < size[node]:
                other = edge[other] + step
            edge[node] = other - step
        return edge

    return [range(first, last + 1) for first, last in zip(edges(-1), edges(1), strict=True)]


def nonprojective(heads: Sequence[int]) -> list[int]:
    """Find the arcs that span a word which does not descend from their head.

    Args:
        heads: By node, so the first is ROOT's NONE.

    Returns:
        The dependents of those arcs, shortest arc first.

    Examples:
        >>> nonprojective([NONE, 2, 0, 1])
        [3]
    """
    stretch = reach(heads)
    found = [node for node, head in enumerate(heads) if head != NONE and node not in stretch[head]]
    return sorted(found, key=lambda node: abs(heads[node] - node))
