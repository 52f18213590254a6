"""Greedy decoding: the best legal transition, until every sentence of the batch has ended."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...parser.tree import NONE
from .alone import Alone
from .batch import Arcs, Batch
from .confidence import Confidences
from .given import postpone, steer
from .guide import Guide, Labeller, Scorer
from .labels import Labels
from .lockstep import Lockstep, Rows
from .tags import best_tags

Observer = Callable[[np.ndarray, Rows], None]  # sees each step's scores and choices


class Step(NamedTuple):
    """One transition in each unfinished sentence. All have a row for each."""

    focus: Rows  # the stack's top and the buffer's front before it, if they are watched
    scores: np.ndarray  # by transition
    allowed: Rows
    actions: Rows
    attached: Rows  # the word that got its head, or NONE


class Decoded(NamedTuple):
    """All by node."""

    arcs: Arcs
    confidences: np.ndarray
    tags: dict[str, np.ndarray]


def search(state: Lockstep, scorer: Scorer, given: Arcs | None, watch: bool) -> Iterator[Step]:
    """Take the best legal transition in every sentence, until all have ended."""
    while len(state.active):
        legal = state.legal()
        scores = scorer.transitions(state, legal)
        allowed = steer(state, legal, given) if given else legal
        actions = state.best(scores, allowed)
        focus = state.focus() if watch else None
        yield Step(focus, scores, allowed, actions, state.apply(actions))


def decode(
    guide: Guide,
    batch: Batch,
    given: Arcs | None = None,
    confidence: bool = False,
    observer: Observer | None = None,
) -> Decoded:
    """One pass: the search, then the labels and tags."""
    scorer = guide.scorer(batch, given)
    labeller = scorer if isinstance(scorer, Labeller) else None
    alone = len(batch.roots) == 1 and not (given or labeller or observer)
    state = (Alone if alone else Lockstep).of(batch, guide.step, given, guide.addresses)
    confidences = Confidences(batch.size, confidence)
    labels = Labels(state, scorer, guide.step, confidences)
    for step in search(state, scorer, given, watch=confidence):
        if observer:
            observer(step.scores, step.actions)
        confidences.add_transitions(step.focus, step.attached, step.scores, step.allowed)
        if labeller:
            labels.after_step(labeller, step.actions, step.attached)

    heads, words = state.heads(), batch.words
    last = guide.step == batch.blueprint.passes - 1
    if last:  # the spare roots of a forest go to ROOT
        heads[words] = np.where(heads[words] == NONE, batch.root_of[words], heads[words])
    arcs = Arcs(heads, labels.after_search(heads))
    if not last:
        postpone(batch, arcs, given)
    tags = best_tags(batch.blueprint, scorer.tags())
    return Decoded(arcs, confidences.by_node(), tags)
