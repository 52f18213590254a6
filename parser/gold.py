"""The gold graph, as oracles consult it."""

from collections.abc import Callable, Sequence

from .configuration import Configuration
from .tree import NONE


class Gold:
    """Columns by node, in the layout of a configuration."""

    def __init__(self, heads: Sequence[int]) -> None:
        self.head = [*heads, NONE]
        self.last_dependent = [NONE] * len(self.head)
        self.left_sibling = [NONE] * len(self.head)
        self.leftmost_link = list(range(len(self.head)))  # leftmost of node, head and dependents
        for node, head in enumerate(heads):
            if head != NONE:
                self.left_sibling[node], self.last_dependent[head] = self.last_dependent[head], node
                left, right = min(node, head), max(node, head)
                self.leftmost_link[right] = min(self.leftmost_link[right], left)

    def has(self, head: int, dependent: int) -> bool:
        return head != NONE and self.head[dependent] == head

    def complete(self, c: Configuration, node: int) -> bool:
        """Whether all of the node's gold dependents are attached."""
        dependent = self.last_dependent[node]
        while dependent != NONE and c.has_head(dependent):
            dependent = self.left_sibling[dependent]
        return dependent == NONE

    def count_dependents(self, c: Configuration, node: int, test: Callable[[int], bool]) -> int:
        count, dependent = 0, self.last_dependent[node]
        while c.any(dependent != NONE):
            count = count + ((dependent != NONE) & test(dependent))
            dependent = self.left_sibling[dependent]
        return count
