"""Decoding one pass: the best legal transition, until every sentence of the batch has ended."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....parser.tree import NONE
from ..guide import Guide, Labeller, Scorer
from ..states.batch import Arcs, Batch
from ..states.lockstep import Lockstep
from ..trees.tags import Tagging
from .beam import Beam, beam_search
from .confidence import Confidences, Step
from .labels import Labels
from .passes import postpone
from .steering import Steering

Observer = Callable[[np.ndarray, np.ndarray], None]  # sees each step's scores and choices
Plans = Sequence[Iterator[int]]  # for each sentence, the transitions that a beam has found
NO_FOCUS = np.empty((0, 2), int)


class Decoded(NamedTuple):
    """The result of one pass. Arcs are still lifted, and each label is the best for its own arc."""

    arcs: Arcs
    confidences: np.ndarray  # by node
    tagging: Tagging  # by node
    label_scores: np.ndarray | None  # (nodes, labels), kept only if there are constraints to meet
    scores: Sequence[float] = ()  # by sentence, the log probability that a beam found

    @property
    def tags(self) -> dict[str, np.ndarray]:
        """For each predicted column, the number of each node's value."""
        return self.tagging.numbers


def search(
    state: Lockstep, scorer: Scorer, steering: Steering, with_focus: bool, plans: Plans | None
) -> Iterator[Step]:
    """Take the best legal transition in every sentence, or the next of its plan, until all have
    ended."""
    while len(state.active):
        legal = state.legal()
        scores = scorer.transitions(state, legal)
        allowed = steering.fitting_given_arcs(state, legal)
        if plans:
            actions = np.array([next(plans[k]) for k in state.active.tolist()])
        else:
            actions = steering.best(state, scores, allowed)
        focus = state.focus() if with_focus else NO_FOCUS
        yield Step(focus, scores, allowed, actions, state.apply(actions))


def decode(
    guide: Guide,
    batch: Batch,
    given_arcs: Arcs | None = None,
    confidence: bool = False,
    observer: Observer | None = None,
) -> Decoded:
    """Run one pass greedily.

    Args:
        given_arcs: The arcs that the pass starts from, and keeps.
        confidence: Whether to work out confidences. Without it they are all 1.
        observer: Is shown the scores and the chosen transitions of each step.
    """
    return _Pass(guide, batch, given_arcs, confidence).run(observer=observer)


def decode_k_best(
    guide: Guide, batch: Batch, given_arcs: Arcs | None, confidence: bool, beam: Beam | None
) -> Iterator[Decoded]:
    """Run one pass, and yield the best trees of all sentences, then the second best, and so on.

    A sentence that has too few trees repeats its last. Without a beam there is one greedy result.
    """
    one_pass = _Pass(guide, batch, given_arcs, confidence)
    if beam is None:
        yield one_pass.run()
        return
    found = beam_search(guide, one_pass.scorer, batch, one_pass.steering, beam)
    for rank in range(beam.trees):
        chosen = [own[min(rank, len(own) - 1)] for own in found]
        decoded = one_pass.run(plans=[iter(each.actions()) for each in chosen])
        yield decoded._replace(scores=[each.score for each in chosen])


class _Pass:
    """One guide at work on one batch. Its network runs once, however many trees are built."""

    def __init__(
        self, guide: Guide, batch: Batch, given_arcs: Arcs | None, confidence: bool
    ) -> None:
        self.guide, self.batch, self.confidence = guide, batch, confidence
        self.scorer = guide.scorer(batch, given_arcs)
        self.tagging = Tagging.of(batch.blueprint, self.scorer.tags())
        self.steering = Steering(given_arcs, self._leaves(given_arcs))

    def _leaves(self, given_arcs: Arcs | None) -> np.ndarray | None:
        batch, window = self.batch, self.batch.window
        if not window.constraints.leaves:
            return None
        tags = self.tagging.at(batch.words).upos_numbers(window, batch.places)
        leaves = np.zeros(batch.size, bool)
        leaves[batch.words] = batch.blueprint.rule_tables.is_leaf[tags]
        if given_arcs:
            leaves[given_arcs.heads] = False
        return leaves

    def run(self, observer: Observer | None = None, plans: Plans | None = None) -> Decoded:
        """Build the arcs, greedily or by following `plans`, and label them."""
        guide, batch, given_arcs = self.guide, self.batch, self.steering.given_arcs
        labeller = self.scorer if isinstance(self.scorer, Labeller) else None
        state = Lockstep.of(batch, guide.step, given_arcs, guide.addresses)
        confidences = Confidences(batch.size, self.confidence)
        keep_scores = bool(batch.window.constraints)
        labels = Labels(state, self.scorer, guide.step, confidences, keep_scores)
        for step in search(state, self.scorer, self.steering, self.confidence, plans):
            if observer:
                observer(step.scores, step.actions)
            confidences.add_transitions(step)
            if labeller:
                labels.after_step(labeller, step.actions, step.attached)

        heads, words = state.heads(), batch.words
        is_last_pass = guide.step == batch.blueprint.passes - 1
        if is_last_pass:  # the spare roots of a forest go to ROOT
            heads[words] = np.where(heads[words] == NONE, batch.root_of[words], heads[words])
        arcs = Arcs(heads, labels.after_search(heads))
        if not is_last_pass:
            postpone(batch, arcs, given_arcs)
        return Decoded(arcs, confidences.by_node(), self.tagging, labels.scores)
