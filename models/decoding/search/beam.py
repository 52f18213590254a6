"""Beam search: the likeliest derivations of each sentence.

A derivation's score is the sum of the log probabilities of its transitions. Derivations that reach
the same state, or end in the same tree, become one, and their probabilities are added.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ....parser.configuration import Configuration
from ....parser.tree import NONE, ROOT
from ..guide import Guide, Labeller, Scorer
from ..states.batch import Arcs, Batch
from ..states.choice import best, log_softmax
from ..states.lockstep import Lockstep, stuck
from .steering import Steering


class Beam(NamedTuple):
    """How widely to search."""

    width: int = 1  # derivations kept for each sentence
    trees: int = 1  # wanted for each sentence


class History(NamedTuple):
    """Transitions as a linked list, which derivations with a common start share."""

    earlier: "History | None"
    action: int


@dataclass(slots=True)
class Hypothesis:
    """A derivation in the beam, and the configuration that it has reached."""

    c: Configuration
    labels: list[int]  # by node, as far as the guide gives them on the way
    score: float = 0.0
    history: History | None = None

    def actions(self) -> list[int]:
        """Return the numbers of its transitions, first to last."""
        actions, history = [], self.history
        while history:
            actions.append(history.action)
            history = history.earlier
        return actions[::-1]

    def state(self) -> Hashable:
        """Return a key that is equal for hypotheses with the same arcs and the same future."""
        c = self.c
        piles = *c.stack.nodes(), NONE, c.buffer[0], c.aside[0]
        return *c.head, *piles, c.unlinked[ROOT], c.finishing[ROOT]

    def tree(self) -> Hashable:
        """Return a key that is equal for finished hypotheses with the same heads."""
        return tuple(max(head, ROOT) for head in self.c.head)


class BeamLockstep(Lockstep):
    """A lockstep with a row for each unfinished hypothesis. `active` names each row's sentence."""

    def _start(self, single_root: bool, given_arcs: Arcs | None, dependents: bool) -> None:
        super()._start(single_root, given_arcs, dependents)
        self.rows = [Hypothesis(c, self.label[k : k + c.size].tolist()) for c, k in self.live]

    def go_on_with(self, rows: list[Hypothesis], sentences: list[int]) -> None:
        """Replace the rows by these hypotheses, which belong to these sentences."""
        self.rows, self.active = rows, np.array(sentences, int)
        roots = self.batch.roots[self.active].tolist()
        self.live = [(row.c, root) for row, root in zip(rows, roots, strict=True)]

    def labels_at(self, nodes: np.ndarray) -> np.ndarray:
        labels = [
            [NONE if node == NONE else row.labels[node - root] for node in own]
            for row, (_, root), own in zip(self.rows, self.live, nodes.tolist(), strict=True)
        ]
        return np.array(labels, int)

    def last_actions(self) -> np.ndarray:
        return np.array([row.history.action if row.history else NONE for row in self.rows])


def beam_search(
    guide: Guide, scorer: Scorer, batch: Batch, steering: Steering, beam: Beam
) -> list[list[Hypothesis]]:
    """Return for each sentence the derivations of up to `beam.trees` trees, best first.

    Raises:
        ArcwiseError: If the transition system gets stuck.
    """
    dependents = any(address.reads_dependents for address in guide.addresses)
    state = BeamLockstep(batch, guide.step, steering.given_arcs, dependents)
    finished: list[dict[Hashable, Hypothesis]] = [{} for _ in batch.roots]  # by tree
    to_beat = np.full(len(batch.roots), -np.inf)  # the score of each sentence's last wanted tree
    while state.rows:
        legal = state.legal()
        if not legal.any(1).all():
            raise stuck(state.system)
        scores = scorer.transitions(state, legal)
        allowed = steering.fitting_given_arcs(state, legal)
        totals = log_softmax(scores, allowed) + np.array([[row.score] for row in state.rows])
        allowed = steering.sparing_leaves(state, allowed)
        parents, actions = _likeliest(state.active, totals, allowed, to_beat, beam.width)
        children, attached = _extend(state, parents, actions, totals[parents, actions])
        if isinstance(scorer, Labeller):
            _label(
                batch.blueprint.allowed_labels[guide.step],
                scorer,
                children,
                parents,
                actions,
                attached,
            )

        unfinished: dict[tuple[int, Hashable], Hypothesis] = {}  # by sentence and state
        for k, child in zip(state.active[parents].tolist(), children, strict=True):
            if not state.system.terminal(child.c):
                _merge(unfinished, (k, child.state()), child)
                continue
            _merge(finished[k], child.tree(), child)
            if len(finished[k]) >= beam.trees:
                to_beat[k] = sorted(each.score for each in finished[k].values())[-beam.trees]
        state.go_on_with(list(unfinished.values()), [k for k, _ in unfinished])
    return [sorted(own.values(), key=lambda each: -each.score)[: beam.trees] for own in finished]


def _likeliest(
    sentences: np.ndarray, totals: np.ndarray, allowed: np.ndarray, to_beat: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """The rows and transitions of each sentence's `width` best ways to go on.

    Scores only fall, so a way that is below the finished trees already is left out.
    """
    rows, actions = np.nonzero(allowed & (totals > to_beat[sentences, None]))
    order = np.lexsort((-totals[rows, actions], sentences[rows]))  # by sentence, then best first
    owners = sentences[rows[order]]
    place_in_sentence = np.arange(len(order)) - owners.searchsorted(owners)
    kept = order[place_in_sentence < width]
    return rows[kept], actions[kept]


def _extend(
    state: BeamLockstep, parents: np.ndarray, actions: np.ndarray, scores: np.ndarray
) -> tuple[list[Hypothesis], np.ndarray]:
    """Take a transition from each of these rows. Returns the new hypotheses, and the word that
    each has attached."""
    children, attached, children_left = [], [], np.bincount(parents).tolist()
    for row, action, score in zip(parents.tolist(), actions.tolist(), scores.tolist(), strict=True):
        parent = state.rows[row]
        c, labels = parent.c, parent.labels
        children_left[row] -= 1
        if children_left[row]:  # the last child takes over its parent's lists
            c, labels = c.copy(), labels[:]
        attached.append(state.system.transitions[action].apply(c))
        children.append(Hypothesis(c, labels, score, History(parent.history, action)))
    return children, np.array(attached, int)


def _label(
    allowed_labels: np.ndarray,
    scorer: Labeller,
    children: list[Hypothesis],
    parents: np.ndarray,
    actions: np.ndarray,
    attached: np.ndarray,
) -> None:
    """Give each new arc its best label, for later features to read."""
    if len(built := np.flatnonzero(attached != NONE)):
        arcs = [(children[k], int(attached[k])) for k in built]
        at_root = [child.c.head[word] == ROOT for child, word in arcs]
        allowed = allowed_labels.take(at_root, 0)
        labels = best(scorer.labels_now(parents[built], actions[built]), allowed)
        for (child, word), label in zip(arcs, labels.tolist(), strict=True):
            if child.labels[word] == NONE:
                child.labels[word] = label


def _merge(known: dict[Any, Hypothesis], key: Hashable, new: Hypothesis) -> None:
    """Add a hypothesis. If one has its key already, the likelier stands for both."""
    if (old := known.setdefault(key, new)) is not new:
        known[key] = new if new.score > old.score else old
        known[key].score = float(np.logaddexp(old.score, new.score))
