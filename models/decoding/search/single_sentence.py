"""Greedy parsing of a single sentence, without the arrays of a batch.

It gives what `search.decode` gives, and a test holds the two together. Here the fixed cost of each
NumPy call outweighs all else, so whatever is smaller than a hidden layer stays a Python list.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....parser.configuration import Configuration
from ....parser.features import Address
from ....parser.system import ArcTransition, Transition
from ....parser.tree import NONE, ROOT, Tree
from ...spec.blueprint import Blueprint
from ..states.batch import Window
from ..states.choice import masked
from ..states.lockstep import stuck
from ..trees.tags import Tagging


class SingleSentenceScorer(ABC):
    """A guide at work on one sentence, whose nodes count from ROOT."""

    addresses: Sequence[Address]

    @abstractmethod
    def transitions(self, c: Configuration, legal: list[int]) -> list[float]:
        """Return the score of each legal transition."""

    @abstractmethod
    def labels(self, heads: list[int]) -> np.ndarray:
        """Return the label scores of each word's arc from its head: (words, labels)."""

    @abstractmethod
    def tags(self) -> dict[str, np.ndarray]:
        """Return for each column that the guide predicts its scores: (words, values)."""


class Parse(NamedTuple):
    """What the search found for some sentences, by word. Arcs are still lifted."""

    heads: np.ndarray  # counted from the sentence's own ROOT
    labels: np.ndarray  # their numbers
    confidences: np.ndarray
    tagging: Tagging
    label_scores: np.ndarray | None  # (rows, labels), if there are constraints to meet
    label_rows: Sequence[int] | np.ndarray  # each word's row in `label_scores`


def decode_single_sentence(window: Window, scorer: SingleSentenceScorer) -> tuple[Parse, bool]:
    """Parse a window that has one sentence, with a model of one pass.

    Returns:
        The parse, and whether its labels break any of the window's constraints.
    """
    blueprint, constraints, length = window.blueprint, window.constraints, window.size
    tagging = Tagging.of(blueprint, scorer.tags())
    upos = ["", *tagging.upos(window.given_upos, slice(None))] if constraints else []
    leaves = {node for node, tag in enumerate(upos) if tag in constraints.leaves}
    heads, of_transitions = _search(blueprint, scorer, length, leaves)

    allowed = blueprint.allowed_labels[0].take([head == ROOT for head in heads], 0)
    scores = masked(scorer.labels(heads), allowed)
    scores -= np.maximum.reduce(scores, 1, keepdims=True)
    confidences = of_transitions / np.add.reduce(np.exp(scores), 1)
    parse = Parse(np.array(heads), scores.argmax(1), confidences, tagging, scores, range(length))
    if not upos:
        return parse, False
    tree = Tree.of(heads, blueprint.label_names[0][parse.labels].tolist())
    return parse, bool(constraints.violations(tree, upos))


def _search(
    blueprint: Blueprint, scorer: SingleSentenceScorer, length: int, leaves: set[int]
) -> tuple[list[int], list[float]]:
    """Each word's head, and the part of its confidence that comes from transitions."""
    system, confidences = blueprint.system, [1.0] * (length + 2)
    c, transitions = system.start(length, blueprint.single_root), system.transitions
    arcs = [
        each.arc if leaves and isinstance(each, ArcTransition) else None for each in transitions
    ]
    if any(address.reads_dependents for address in scorer.addresses):
        c.track_dependents()
    while not system.terminal(c):
        legal = [action for action, each in enumerate(transitions) if each.allowed(c)]
        if not legal:
            raise stuck(system)
        action = legal[0]
        if len(legal) > 1:
            scores = scorer.transitions(c, legal)
            top, total = max(scores), 0.0
            action = legal[scores.index(top)]
            for score in scores:
                total += math.exp(score - top)
            probability = 1 / total
            if (arc := arcs[action]) and arc(c)[0] in leaves:
                others = [
                    k
                    for k, each in enumerate(legal)
                    if not _extends_leaf(transitions[each], c, leaves)
                ]
                if others:
                    best = max(others, key=scores.__getitem__)
                    action, probability = legal[best], math.exp(scores[best] - top) / total
            for node in c.stack[0], c.buffer[0]:
                if not c.linked[node]:
                    confidences[node] *= probability
        transitions[action].apply(c)
    return [ROOT if head == NONE else head for head in c.head[1:-1]], confidences[1:-1]


def _extends_leaf(transition: Transition, c: Configuration, leaves: set[int]) -> bool:
    """Whether the transition hangs a word that is no leaf on one that is."""
    if not isinstance(transition, ArcTransition):
        return False
    head, word = transition.arc(c)
    return head in leaves and word not in leaves
