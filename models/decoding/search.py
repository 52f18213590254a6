"""Decoding: the best legal transition, until every sentence of the batch has ended."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...parser.tree import NONE
from .batch import Arcs, Batch
from .beam import Beam, beam_search
from .confidence import Confidences
from .given_arcs import postpone, steer
from .guide import Guide, Labeller, Scorer
from .labels import Labels
from .lockstep import Lockstep
from .tags import best_tags

Observer = Callable[[np.ndarray, np.ndarray], None]  # sees each step's scores and choices
UNWATCHED = np.empty((0, 2), int)
Plans = Sequence[Iterator[int]]  # for each sentence, the transitions that a beam has found


class Step(NamedTuple):
    """One transition in each unfinished sentence. All have a row for each."""

    focus: np.ndarray  # the stack's top and the buffer's front before it, if they are watched
    scores: np.ndarray  # by transition
    allowed: np.ndarray
    actions: np.ndarray
    attached: np.ndarray  # the word that got its head, or NONE


class Decoded(NamedTuple):
    arcs: Arcs
    confidences: np.ndarray  # by node
    tags: dict[str, np.ndarray]  # by node
    scores: Sequence[float] = ()  # by sentence, from a beam


def search(
    state: Lockstep, scorer: Scorer, given: Arcs | None, watch: bool, plans: Plans | None = None
) -> Iterator[Step]:
    """Take the best legal transition in every sentence, or the next of its plan, until all have
    ended."""
    while len(state.active):
        legal = state.legal()
        scores = scorer.transitions(state, legal)
        allowed = steer(state, legal, given) if given else legal
        if plans:
            actions = np.array([next(plans[k]) for k in state.active.tolist()])
        else:
            actions = state.best(scores, allowed)
        focus = state.focus() if watch else UNWATCHED
        yield Step(focus, scores, allowed, actions, state.apply(actions))


def decode(
    guide: Guide,
    batch: Batch,
    given: Arcs | None = None,
    confidence: bool = False,
    observer: Observer | None = None,
) -> Decoded:
    """One greedy pass."""
    return _follow(guide, guide.scorer(batch, given), batch, given, confidence, observer)


def decode_ranks(
    guide: Guide, batch: Batch, given: Arcs | None, confidence: bool, beam: Beam | None
) -> list[Decoded]:
    """One pass, with a result for each rank. A sentence that has too few trees repeats its last."""
    if beam is None:
        return [decode(guide, batch, given, confidence)]
    scorer, ranks = guide.scorer(batch, given), []
    found = beam_search(guide, scorer, batch, given, beam)
    for rank in range(beam.trees):
        chosen = [own[min(rank, len(own) - 1)] for own in found]
        plans = [iter(each.actions()) for each in chosen]
        decoded = _follow(guide, scorer, batch, given, confidence, plans=plans)
        ranks.append(decoded._replace(scores=[each.score for each in chosen]))
    return ranks


def _follow(
    guide: Guide,
    scorer: Scorer,
    batch: Batch,
    given: Arcs | None,
    confidence: bool,
    observer: Observer | None = None,
    plans: Plans | None = None,
) -> Decoded:
    """The search, then the labels and tags."""
    labeller = scorer if isinstance(scorer, Labeller) else None
    state = Lockstep.of(batch, guide.step, given, guide.addresses)
    confidences = Confidences(batch.size, confidence)
    labels = Labels(state, scorer, guide.step, confidences)
    for step in search(state, scorer, given, confidence, plans):
        if observer:
            observer(step.scores, step.actions)
        confidences.add_transitions(step)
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
