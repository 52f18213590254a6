"""Taking the sentences of a batch through a transition system together, one step at a time."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ....parser.configuration import Configuration
from ....parser.errors import ArcwiseError
from ....parser.features import Address
from ....parser.gold import Gold
from ....parser.system import ArcTransition, TransitionSystem
from ....parser.tree import NONE, ROOT
from .batch import Arcs, Layout
from .choice import best

FOCUS = (Address.parse("s0"), Address.parse("b0"))
FEW = 8  # below this many sentences, plain Python is quicker than NumPy's call overhead
STUCK_CHECK = 1024  # steps between two checks that every sentence has a legal transition


def stuck(system: TransitionSystem) -> ArcwiseError:
    """Return the error for a system that can neither go on nor end."""
    return ArcwiseError(f"{system.name} has no legal transition, but has not ended")


class ArrayConfiguration(Configuration):
    """Many sentences at once: `root` is an array, and so is whatever is computed from it."""

    def __init__(self, batch: Layout, single_root: bool) -> None:
        roots: Any = batch.roots
        self.start(roots, roots + batch.lengths, batch.size - 1, single_root)

    def column(self, value: int) -> Any:
        return np.full(self.size + 1, value)

    def numbered(self, first: int) -> Any:
        return np.arange(first, first + self.size + 1)

    where: Any = staticmethod(np.where)
    any: Any = staticmethod(np.count_nonzero)


class Lockstep:
    """The unfinished sentences of a batch, which all take one transition at each step.

    Arguments and results have one row for each of them, and number nodes as the batch does. This
    class runs any system, one configuration at a time. `ArrayLockstep` is its fast twin.

    Attributes:
        active: The position in the batch of each row's sentence.
        label: By node, the number of its label so far, or NONE.
    """

    def __init__(self, batch: Layout, step: int, given_arcs: Arcs | None, dependents: bool) -> None:
        self.batch, self.system = batch, batch.blueprint.system
        self.arc_transitions = {
            action: transition
            for action, transition in enumerate(self.system.transitions)
            if isinstance(transition, ArcTransition)
        }
        self.active, self.steps = np.arange(len(batch.roots)), 0
        self.label = (
            given_arcs.labels.copy() if given_arcs else np.full(batch.size, NONE)
        )  # by node
        self.previous = np.full(len(batch.roots), NONE)  # each sentence's last transition
        self._start(batch.blueprint.single_root_in(step), given_arcs, dependents)

    @staticmethod
    def of(
        batch: Layout, step: int, given_arcs: Arcs | None, addresses: Sequence[Address]
    ) -> "Lockstep":
        """Start the pass with index `step`, for a guide that reads these addresses."""
        fast = batch.blueprint.system.vectorised and len(batch.roots) >= FEW
        dependents = any(address.reads_dependents for address in addresses)
        return (ArrayLockstep if fast else Lockstep)(batch, step, given_arcs, dependents)

    def _start(self, single_root: bool, given_arcs: Arcs | None, dependents: bool) -> None:
        self.configurations = [
            self.system.start(n, single_root) for n in self.batch.lengths.tolist()
        ]
        # The configuration of each unfinished sentence, and the node of its ROOT in the batch.
        self.live = list(zip(self.configurations, self.batch.roots.tolist(), strict=True))
        for c, root in self.live:
            if dependents:
                c.track_dependents()
            if given_arcs:
                for word, head in enumerate(given_arcs.heads[root : root + c.size].tolist()):
                    if head != NONE:
                        c.give(head - root, word)

    def legal(self) -> np.ndarray:
        """Return which transitions are legal: (sentences, transitions)."""
        transitions = self.system.transitions
        return np.array([[each.allowed(c) for each in transitions] for c, _ in self.live], bool)

    def nodes(self, addresses: Sequence[Callable[[Configuration], int]]) -> np.ndarray:
        """Return the node at each address, or NONE: (sentences, addresses)."""
        rows = []
        for c, root in self.live:  # plain loops: for one sentence, comprehensions cost more
            rows.append(row := [])
            for address in addresses:
                node = address(c)
                row.append(node if node == NONE else root + node)
        return np.array(rows)

    def arcs(self, legal: np.ndarray) -> np.ndarray:
        """Return the head and the dependent of the arc that each legal transition would build:
        (2, sentences, transitions). Both are NONE for a transition that builds none."""
        ends = np.full((2, *legal.shape), NONE)
        for action, transition in self.arc_transitions.items():
            for row, is_legal in enumerate(legal[:, action].tolist()):
                if is_legal:
                    c, root = self.live[row]
                    head, word = transition.arc(c)
                    ends[0, row, action], ends[1, row, action] = root + head, root + word
        return ends

    def extends_any(self, nodes: np.ndarray, actions: np.ndarray) -> bool:
        """Return whether these transitions give a dependent to any node that is marked."""
        arcs = self.arc_transitions
        return any(
            action in arcs and nodes[root + arcs[action].arc(c)[0]]
            for (c, root), action in zip(self.live, actions.tolist(), strict=True)
        )

    def counts(self, count: Callable[[Configuration], int]) -> np.ndarray:
        """Return the value of a function of the configuration, for each sentence."""
        return np.array([count(c) for c, _ in self.live])

    def focus(self) -> np.ndarray:
        """Return the top of each stack and the front of each buffer: (sentences, 2)."""
        return self.nodes(FOCUS)

    def labels_at(self, nodes: np.ndarray) -> np.ndarray:
        """Return the labels of the arcs into `nodes`, which has a row for each sentence."""
        return self.label[nodes]

    def last_actions(self) -> np.ndarray:
        """Return each sentence's previous transition, or NONE at its start."""
        return self.previous[self.active]

    def best(self, scores: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """Return each sentence's best allowed transition.

        Raises:
            ArcwiseError: If a sentence has none. That is noticed within `STUCK_CHECK` steps.
        """
        self.steps += 1
        if not self.steps % STUCK_CHECK and not allowed.any(1).all():  # or it would go on for ever
            raise stuck(self.system)
        return best(scores, allowed)

    def apply(self, actions: np.ndarray) -> np.ndarray:
        """Take one transition in each sentence, and return the words attached, or NONE.

        Sentences that end are dropped from `active`.
        """
        self.previous[self.active] = actions
        attached, going, system = [], [], self.system
        for (c, root), action in zip(self.live, actions.tolist(), strict=True):
            word = system.transitions[action].apply(c)
            attached.append(NONE if word == NONE else root + word)
            going.append(not system.terminal(c))
        if not all(going):
            self.live = [pair for pair, keep in zip(self.live, going, strict=True) if keep]
            self.active = self.active[going]
        return np.array(attached)

    def heads(self) -> np.ndarray:
        """Return the head of every node of the batch, or NONE."""
        heads = np.array([*(head for c in self.configurations for head in c.head[:-1]), NONE])
        return np.where(heads == NONE, NONE, heads + self.batch.root_of)

    def at_root(self, words: np.ndarray) -> np.ndarray:
        """Return whether each of these words hangs on ROOT."""
        sentences = np.searchsorted(self.batch.roots, words) - 1
        pairs = zip(sentences.tolist(), (words - self.batch.root_of[words]).tolist(), strict=True)
        return np.array([self.configurations[k].head[word] == ROOT for k, word in pairs], bool)

    def oracle(self, heads: np.ndarray) -> Callable[[], np.ndarray]:
        """Return a function that gives the dynamic oracle's costs: (sentences, transitions).

        `heads` are the gold heads, by node.
        """
        local = np.where(heads == NONE, NONE, heads - self.batch.root_of).tolist()
        golds = {root: Gold(local[root : root + c.size]) for c, root in self.live}
        return lambda: np.array([self.system.costs(c, golds[root]) for c, root in self.live])


class ArrayLockstep(Lockstep):
    """A lockstep for a vectorised system, whose code then runs once for all sentences."""

    def _start(self, single_root: bool, given_arcs: Arcs | None, dependents: bool) -> None:
        self.c: Any = ArrayConfiguration(self.batch, single_root)
        self.system.prepare(self.c)
        if dependents:
            self.c.track_dependents()
        if given_arcs:
            self._give(given_arcs.heads)

    def _give(self, heads: np.ndarray) -> None:
        """Fix the given arcs, one position at a time: an operation takes one word a sentence."""
        roots, lengths = self.batch.roots, self.batch.lengths
        for position in range(1, lengths.max() + 1):
            words = roots[lengths >= position] + position
            words = words[heads[words] != NONE]
            self.c.root = words - position
            self.c.give(heads[words], words)
        self.c.root = roots

    def legal(self) -> np.ndarray:
        return np.array([each.allowed(self.c) for each in self.system.transitions]).T

    def nodes(self, addresses: Sequence[Callable[[Configuration], int]]) -> np.ndarray:
        return np.array([address(self.c) for address in addresses]).T

    def arcs(self, legal: np.ndarray) -> np.ndarray:
        ends = np.full((2, *legal.shape[::-1]), NONE)
        for action, transition in self.arc_transitions.items():
            ends[0, action], ends[1, action] = transition.arc(self.c)
        return ends.swapaxes(1, 2)

    def extends_any(self, nodes: np.ndarray, actions: np.ndarray) -> bool:
        return any(
            np.count_nonzero(nodes[transition.arc(self.c)[0]] & (actions == action))
            for action, transition in self.arc_transitions.items()
        )

    def counts(self, count: Callable[[Configuration], int]) -> np.ndarray:
        return np.array(count(self.c))

    def apply(self, actions: np.ndarray) -> np.ndarray:
        self.previous[self.active] = actions
        c, roots, attached = self.c, self.c.root, np.empty(len(actions), int)
        for action, transition in enumerate(self.system.transitions):
            if len(rows := (actions == action).nonzero()[0]):
                c.root = roots[rows]
                attached[rows] = transition.apply(c)
        c.root = roots
        if c.any(ended := self.system.terminal(c)):
            going = np.logical_not(ended)
            c.root, self.active = roots[going], self.active[going]
        return attached

    def heads(self) -> np.ndarray:
        return self.c.head

    def at_root(self, words: np.ndarray) -> np.ndarray:
        return self.c.head[words] == self.batch.root_of[words]

    def oracle(self, heads: np.ndarray) -> Callable[[], np.ndarray]:
        gold = Gold(heads[:-1].tolist())
        vars(gold).update({name: np.array(column) for name, column in vars(gold).items()})
        return lambda: np.array(self.system.costs(self.c, gold)).T
