"""The state of a single sentence, for which arrays would cost more than all else."""

from collections.abc import Callable, Sequence

import numpy as np

from ...parser.configuration import Configuration
from ...parser.features import Address
from .batch import Arcs, Layout
from .lockstep import Lockstep, Rows


class Alone(Lockstep):
    """Gives lists of one row where `Lockstep` gives arrays."""

    @staticmethod
    def of(batch: Layout, step: int, given: Arcs | None, addresses: Sequence[Address]) -> "Alone":
        return Alone(batch, step, given, any(address.reads_dependents for address in addresses))

    def _start(self, single_root: bool, given: Arcs | None, dependents: bool) -> None:
        super()._start(single_root, given, dependents)
        (self.c,) = self.all

    def heads(self) -> np.ndarray:
        return np.array(self.c.head)

    def legal(self) -> Rows:
        return [[each.allowed(self.c) for each in self.system.transitions]]

    def nodes(self, addresses: Sequence[Callable[[Configuration], int]]) -> Rows:
        return [[address(self.c) for address in addresses]]

    def focus(self) -> Rows:
        return [[self.c.stack[0], self.c.buffer[0]]]

    def best(self, scores: np.ndarray, allowed: Rows) -> Rows:
        chosen, row = None, scores.tolist()[0]
        for action, legal in enumerate(allowed[0]):
            if legal and (chosen is None or row[action] > row[chosen]):
                chosen = action
        if chosen is None:
            raise self.stuck()
        return [chosen]

    def apply(self, actions: Rows) -> Rows:
        word = self.system.transitions[actions[0]].apply(self.c)
        if self.system.terminal(self.c):
            self.active = self.active[:0]
        return [word]
