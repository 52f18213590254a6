"""Greedy decoding: the best legal transition, until every sentence of the batch has ended."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...parser.errors import ArcwiseError
from ...parser.tree import NONE
from .batch import Arcs, Batch
from .confidence import Confidences
from .given import FOCUS, postpone, steer
from .guide import Guide, Labeller, Scorer, best
from .labels import Labels
from .lockstep import Lockstep

Observer = Callable[[np.ndarray, np.ndarray], None]  # sees each step's scores and choices


class Step(NamedTuple):
    """One transition in each unfinished sentence."""

    focus: np.ndarray  # (sentences, 2): the stack's top and the buffer's front before it
    scores: np.ndarray  # (sentences, transitions), as the guide gave them
    masked: np.ndarray  # the same, with -inf for what could not be taken
    actions: np.ndarray
    attached: np.ndarray  # the word that got its head, or NONE


class Decoded(NamedTuple):
    """All by node."""

    arcs: Arcs
    confidences: np.ndarray
    tags: dict[str, np.ndarray]


def search(state: Lockstep, scorer: Scorer, given: Arcs | None) -> Iterator[Step]:
    """Take the best legal transition in every sentence, until all have ended."""
    while len(state.active):
        legal = state.legal()
        if not legal.any(1).all():
            raise ArcwiseError(f"{state.system.name} has no legal transition, but has not ended")
        scores = scorer.transitions(state, legal)
        actions, masked = best(scores, steer(state, legal, given) if given else legal)
        focus = state.nodes(FOCUS)
        yield Step(focus, scores, masked, actions, state.apply(actions))


def decode(
    guide: Guide,
    batch: Batch,
    given: Arcs | None = None,
    confidence: bool = False,
    observer: Observer | None = None,
) -> Decoded:
    """One pass: the search, then the labels and tags."""
    scorer = guide.scorer(batch, given)
    state = Lockstep.of(batch, guide.step, given, guide.addresses)
    confidences = Confidences(batch.size, confidence)
    labels = Labels(state, scorer, guide.step, confidences)
    for step in search(state, scorer, given):
        if observer:
            observer(step.scores, step.actions)
        confidences.add_transitions(step.focus, step.attached, step.masked)
        if isinstance(scorer, Labeller):
            labels.after_step(scorer, step.actions, step.attached)

    heads, words = state.heads(), batch.words
    last = guide.step == batch.blueprint.passes - 1
    if last:  # the spare roots of a forest go to ROOT
        heads[words] = np.where(heads[words] == NONE, batch.root_of[words], heads[words])
    arcs = Arcs(heads, labels.after_search(heads))
    if not last:
        postpone(batch, arcs, given)
    tags = {name: scores.argmax(1) for name, scores in scorer.tags().items()}
    return Decoded(arcs, confidences.by_node(), tags)
