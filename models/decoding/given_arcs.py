"""Arcs that are there before a pass starts: a user's, or those of earlier passes."""

from functools import partial

import numpy as np

from ...parser.configuration import Configuration
from ...parser.storage import POSTPONED
from ...parser.system import ArcTransition
from ...parser.tree import NONE
from .batch import Arcs, Layout
from .lockstep import Lockstep


def postpone(batch: Layout, arcs: Arcs, given: Arcs | None) -> None:
    """Take back the arcs that a later pass must decide: those labelled so, and in a single-root
    model, rival roots. The last pass could not join those into one tree."""
    blueprint, (heads, labels) = batch.blueprint, arcs
    postponed = labels == blueprint.label_numbers.get(POSTPONED, len(blueprint.labels))
    earlier = given.heads if given else np.full(batch.size, NONE)
    roots = (heads != NONE) & (heads == batch.root_of) & (~postponed | (earlier != NONE))
    if blueprint.single_root:
        rivals = np.bincount(heads[roots], minlength=batch.size)[heads] > 1
        postponed |= roots & rivals & (earlier == NONE)
    labels[postponed], heads[postponed] = NONE, earlier[postponed]


def steer(state: Lockstep, legal: np.ndarray, given: Arcs) -> np.ndarray:
    """Narrow the legal transitions to those that fit the given arcs, where any do.

    The arcs are kept whatever the guide picks. This only keeps its stack in step with them:
    a word waits for a given head that is still unread, and takes one that is at hand unless
    that would remove it before its own dependents.
    """

    def end(transition: ArcTransition, which: int, c: Configuration) -> int:
        return transition.arc(c)[which]

    fitting, due = legal.copy(), np.zeros_like(legal)
    front = state.focus()[:, 1]
    for action, transition in enumerate(state.system.transitions):
        if isinstance(transition, ArcTransition):
            head, word = state.nodes([partial(end, transition, 0), partial(end, transition, 1)]).T
            wanted = given.heads[word]
            due[:, action] = legal[:, action] & (wanted == head) & state.system.eager
            fitting[:, action] &= (wanted == head) | (wanted <= front)
    for narrower in (fitting, due):
        legal = np.where(narrower.any(1, keepdims=True), narrower, legal)
    return legal
