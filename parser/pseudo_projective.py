"""Lifting arcs before training and lowering them after parsing (Nivre 2008, §6.1)."""

from bisect import insort
from collections import deque

from .system import TransitionSystem
from .tree import NONE, Tree, dependents, nonprojective, preorder, reach

MARK = "\t"  # parts a label from the real head's label; no treebank column can hold a tab
SINGLE_LIFTS = 8  # tried before a tree that a system cannot derive is made wholly projective


def plain(label: str) -> str:
    """Return a label without its mark."""
    return label.partition(MARK)[0]


def lift(tree: Tree, node: int, ancestor: int, mark: bool) -> None:
    """Hang `node` on `ancestor`. The mark names its real head, however often it is lifted."""
    if mark and MARK not in tree.labels[node]:
        tree.labels[node] += MARK + plain(tree.labels[tree.heads[node]])
    tree.heads[node] = ancestor


def _lift_crossing(tree: Tree, nodes: list[int], mark: bool) -> None:
    """Lift each of these words to the nearest ancestor from which its arc is projective."""
    stretch = reach(tree.heads)
    for node in nodes:
        ancestor = tree.heads[node]
        while node not in stretch[ancestor]:
            ancestor = tree.heads[ancestor]
        lift(tree, node, ancestor, mark)


def projectivize(tree: Tree, mark: bool = True) -> Tree:
    """Make a tree projective by lifting arcs.

    Each non-projective arc, shortest first, goes to the nearest ancestor that makes it projective.

    Args:
        tree: Any tree. It is not changed.
        mark: Whether a lifted arc's label gets a tab and the label of its real head. That is the
            `head` encoding; without marks it is `baseline`.

    Examples:
        >>> projectivize(Tree.of([2, 0, 1], ["nsubj", "root", "acl"])).heads
        [-1, 2, 0, 2]
    """
    tree = tree.copy()
    while crossing := nonprojective(tree.heads):  # a lift can break an arc that passed over it
        _lift_crossing(tree, crossing, mark)
    return tree


def lift_until_derivable(tree: Tree, system: TransitionSystem, mark: bool) -> Tree:
    """Return the tree if the system derives it, or else one with as few lifts as it takes."""
    if not system.projective:
        tree = tree.copy()
        for _ in range(SINGLE_LIFTS):
            if system.derives(tree.heads):
                return tree
            _lift_crossing(tree, nonprojective(tree.heads)[:1], mark)
    return projectivize(tree, mark)


def deprojectivize(tree: Tree) -> Tree:
    """Undo `projectivize`, as far as the marks allow.

    Each marked arc is lowered to the first word that has the marked label. The search goes
    top-down, left to right and breadth-first below the arc's head, outside its own subtree. If it
    finds no such word, the arc stays where it is.

    Args:
        tree: A tree whose labels may have marks. It is not changed.
    """
    heads, labels = list(tree.heads), [plain(label) for label in tree.labels]
    below = dependents(heads)
    for node in preorder(tree.heads):
        _, marked, wanted = tree.labels[node].partition(MARK)
        if not marked or heads[node] == NONE:
            continue
        agenda = deque(below[heads[node]])
        while agenda:
            if (candidate := agenda.popleft()) == node:
                continue
            if labels[candidate] == wanted:
                below[heads[node]].remove(node)
                insort(below[candidate], node)
                heads[node] = candidate
                break
            agenda += below[candidate]
    return Tree(heads, labels)
