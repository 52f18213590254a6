"""Dependency graphs (Nivre 2008, §2).

A graph is a list of heads indexed by node: node 0 is ROOT, and `heads[0]` is NONE.
Nothing here recurses, so a tree may be as deep as its sentence is long.
"""

from collections.abc import Sequence
from typing import NamedTuple

ROOT = 0
NONE = -1  # no node; as an index it reaches the spare cell that ends a configuration's columns


class Word(NamedTuple):
    """What a guide or a rule may know of a word. A missing column is `_`."""

    form: str
    lemma: str = "_"
    upos: str = "_"
    xpos: str = "_"
    feats: str = "_"


class Tree(NamedTuple):
    """Heads and labels by node, with ROOT's placeholders at index 0."""

    heads: list[int]
    labels: list[str]

    @classmethod
    def of(cls, heads: Sequence[int], labels: Sequence[str]) -> "Tree":
        """The tree with these heads and labels for words 1..n."""
        return cls([NONE, *heads], ["", *labels])

    def copy(self) -> "Tree":
        return Tree(list(self.heads), list(self.labels))


def dependents(heads: Sequence[int]) -> list[list[int]]:
    """Each node's dependents, left to right."""
    found: list[list[int]] = [[] for _ in heads]
    for node, head in enumerate(heads):
        if head != NONE:
            found[head].append(node)
    return found


def preorder(heads: Sequence[int]) -> list[int]:
    """The nodes of a forest, each directly before its descendants. Cycles are left out."""
    below = dependents(heads)
    order: list[int] = []
    agenda = [node for node, head in enumerate(heads) if head == NONE][::-1]
    while agenda:
        order.append(node := agenda.pop())
        agenda += reversed(below[node])
    return order


def find_cycle(heads: Sequence[int]) -> int | None:
    """A node on a cycle, if there is one."""
    stranded = set(range(len(heads))).difference(preorder(heads))
    if not stranded:
        return None
    node = min(stranded)
    while node in stranded:
        stranded.remove(node)
        node = heads[node]
    return node


def reach(heads: Sequence[int]) -> list[range]:
    """For each node, the widest unbroken stretch of its descendants around it.

    An arc is projective exactly when its dependent lies in its head's stretch.
    """
    order, count = preorder(heads), len(heads)
    rank, size = [0] * count, [1] * count
    for position, node in reversed(list(enumerate(order))):
        rank[node] = position
        if heads[node] != NONE:
            size[heads[node]] += size[node]

    def edges(step: int) -> list[int]:
        edge = list(range(count))
        for node in range(count)[::-step]:
            other = node + step
            while 0 <= other < count and 0 < rank[other] - rank[node] < size[node]:
                other = edge[other] + step
            edge[node] = other - step
        return edge

    return [range(first, last + 1) for first, last in zip(edges(-1), edges(1), strict=True)]


def nonprojective(heads: Sequence[int]) -> list[int]:
    """The dependents of the non-projective arcs, shortest arc first."""
    stretch = reach(heads)
    found = [node for node, head in enumerate(heads) if head != NONE and node not in stretch[head]]
    return sorted(found, key=lambda node: abs(heads[node] - node))
