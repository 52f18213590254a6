"""The gold graph, as oracles consult it."""

from collections.abc import Callable, Sequence

from .configuration import Configuration
from .tree import NONE


class Gold:
    """The gold graph of a sentence, in the form that oracles consult.

    Args:
        heads: By node, with NONE for ROOT and for a word whose head is left open.

    Attributes:
        head: By node, its gold head.
        last_dependent: By node, its rightmost dependent, or NONE.
        left_sibling: By node, the previous dependent of its head, or NONE.
        leftmost_link: By node, the leftmost of itself, its head and its dependents.
    """

    def __init__(self, heads: Sequence[int]) -> None:
        self.head = [*heads, NONE]
        self.last_dependent = [NONE] * len(self.head)
        self.left_sibling = [NONE] * len(self.head)
        self.leftmost_link = list(range(len(self.head)))
        for node, head in enumerate(heads):
            if head != NONE:
                self.left_sibling[node], self.last_dependent[head] = self.last_dependent[head], node
                left, right = min(node, head), max(node, head)
                self.leftmost_link[right] = min(self.leftmost_link[right], left)

    def has(self, head: int, dependent: int) -> bool:
        """Return whether the graph has the arc from `head` to `dependent`. Either may be NONE."""
        return head != NONE and self.head[dependent] == head

    def complete(self, c: Configuration, node: int) -> bool:
        """Return whether all the gold dependents of `node` are attached in `c`."""
        dependent = self.last_dependent[node]
        while dependent != NONE and c.has_head(dependent):
            dependent = self.left_sibling[dependent]
        return dependent == NONE

    def count_dependents(self, c: Configuration, node: int, test: Callable[[int], bool]) -> int:
        """Count some of a node's gold dependents, in a way that also works on a batch.

        Args:
            test: Says whether a dependent counts.
        """
        count, dependent = 0, self.last_dependent[node]
        while c.any(dependent != NONE):
            count = count + ((dependent != NONE) & test(dependent))
            dependent = self.left_sibling[dependent]
        return count
