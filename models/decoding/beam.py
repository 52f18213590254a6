"""Beam search: the likeliest derivations of each sentence.

A derivation's score is the sum of the log probabilities of its transitions. Derivations that reach
the same state, or end in the same tree, become one, and their probabilities are added.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...parser.configuration import Configuration
from ...parser.tree import NONE, ROOT
from .batch import Arcs, Batch
from .choice import best, log_softmax
from .guide import Guide, Labeller, Scorer
from .lockstep import Lockstep, stuck
from .steering import Steering


class Trail(NamedTuple):
    """Transitions as a linked list, which derivations with a common start share."""

    earlier: "Trail | None"
    action: int


class Beam(NamedTuple):
    width: int = 1  # derivations kept for each sentence
    trees: int = 1  # wanted for each sentence


@dataclass(slots=True)
class Derivation:
    c: Configuration
    labels: list[int]  # by node, as far as the guide gives them on the way
    score: float = 0.0
    trail: Trail | None = None

    def actions(self) -> list[int]:
        actions, trail = [], self.trail
        while trail:
            actions.append(trail.action)
            trail = trail.earlier
        return actions[::-1]

    def state(self) -> Hashable:
        c = self.c
        piles = *c.stack.nodes(), NONE, c.buffer[0], c.aside[0]
        return *c.head, *piles, c.unlinked[ROOT], c.finishing[ROOT]

    def tree(self) -> Hashable:
        return tuple(max(head, ROOT) for head in self.c.head)


class Rivals(Lockstep):
    """Has a row for each unfinished derivation, and `active` names its sentence."""

    def _start(self, single_root: bool, given: Arcs | None, dependents: bool) -> None:
        super()._start(single_root, given, dependents)
        self.rows = [Derivation(c, self.label[k : k + c.size].tolist()) for c, k in self.live]

    def go_on_with(self, rows: list[Derivation], sentences: list[int]) -> None:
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
        return np.array([row.trail.action if row.trail else NONE for row in self.rows])


def beam_search(
    guide: Guide, scorer: Scorer, batch: Batch, steering: Steering, beam: Beam
) -> list[list[Derivation]]:
    """For each sentence, the derivations of up to `beam.trees` trees, best first."""
    dependents = any(address.reads_dependents for address in guide.addresses)
    state = Rivals(batch, guide.step, steering.given_arcs, dependents)
    ended: list[dict[Hashable, Derivation]] = [{} for _ in batch.roots]
    to_beat = np.full(len(batch.roots), -np.inf)
    while state.rows:
        legal = state.legal()
        if not legal.any(1).all():
            raise stuck(state.system)
        scores = scorer.transitions(state, legal)
        allowed = steering.fitting_given_arcs(state, legal)
        totals = log_softmax(scores, allowed) + np.array([[row.score] for row in state.rows])
        allowed = steering.sparing_leaves(state, allowed)
        parents, actions = _likeliest(state.active, totals, allowed, to_beat, beam.width)
        children, attached = _take(state, parents, actions, totals[parents, actions])
        if isinstance(scorer, Labeller):
            _label(guide, scorer, children, parents, actions, attached)

        going: dict[tuple[int, Hashable], Derivation] = {}
        for k, child in zip(state.active[parents].tolist(), children, strict=True):
            if not state.system.terminal(child.c):
                _merge(going, (k, child.state()), child)
                continue
            _merge(ended[k], child.tree(), child)
            if len(ended[k]) >= beam.trees:
                to_beat[k] = sorted(each.score for each in ended[k].values())[-beam.trees]
        state.go_on_with(list(going.values()), [k for k, _ in going])
    return [sorted(own.values(), key=lambda each: -each.score)[: beam.trees] for own in ended]


def _likeliest(
    sentences: np.ndarray, totals: np.ndarray, allowed: np.ndarray, to_beat: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """The rows and transitions of each sentence's `width` best ways to go on. Scores only fall,
    so one that is below the finished trees already is left out."""
    rows, actions = np.nonzero(allowed & (totals > to_beat[sentences, None]))
    order = np.lexsort((-totals[rows, actions], sentences[rows]))
    owners = sentences[rows[order]]
    kept = order[np.arange(len(order)) - owners.searchsorted(owners) < width]
    return rows[kept], actions[kept]


def _take(
    state: Rivals, parents: np.ndarray, actions: np.ndarray, scores: np.ndarray
) -> tuple[list[Derivation], np.ndarray]:
    """The longer derivations, and the word that each has attached."""
    children, attached, heirs = [], [], np.bincount(parents).tolist()
    for row, action, score in zip(parents.tolist(), actions.tolist(), scores.tolist(), strict=True):
        parent = state.rows[row]
        heirs[row] -= 1  # the last one needs no copy
        c, labels = (parent.c.copy(), parent.labels[:]) if heirs[row] else (parent.c, parent.labels)
        attached.append(state.system.transitions[action].apply(c))
        children.append(Derivation(c, labels, score, Trail(parent.trail, action)))
    return children, np.array(attached, int)


def _label(
    guide: Guide,
    scorer: Labeller,
    children: list[Derivation],
    parents: np.ndarray,
    actions: np.ndarray,
    attached: np.ndarray,
) -> None:
    """Give each new arc its best label, for later features to read."""
    if len(built := np.flatnonzero(attached != NONE)):
        arcs = [(children[k], int(attached[k])) for k in built]
        at_root = [child.c.head[word] == ROOT for child, word in arcs]
        allowed = guide.blueprint.allowed_labels[guide.step].take(at_root, 0)
        labels = best(scorer.labels_now(parents[built], actions[built]), allowed)
        for (child, word), label in zip(arcs, labels.tolist(), strict=True):
            if child.labels[word] == NONE:
                child.labels[word] = label


def _merge(known: dict[Any, Derivation], key: Hashable, new: Derivation) -> None:
    """The likelier one stands for both."""
    if (old := known.setdefault(key, new)) is not new:
        known[key] = new if new.score > old.score else old
        known[key].score = float(np.logaddexp(old.score, new.score))
