"""Greedy parsing of one sentence that comes alone.

It gives what `search.decode` gives, and a test holds the two together. Here the fixed cost of each
NumPy call outweighs all else, so whatever is smaller than a hidden layer stays a Python list.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...parser.configuration import Configuration
from ...parser.features import Address
from ...parser.tree import NONE, ROOT
from ..spec.blueprint import Blueprint
from .choice import masked
from .lockstep import stuck
from .tags import best_tags


class SingleSentenceScorer(ABC):
    """A guide at work on one sentence, whose nodes count from ROOT."""

    addresses: Sequence[Address]

    @abstractmethod
    def transitions(self, c: Configuration, legal: list[int]) -> list[float]:
        """The score of each legal transition."""

    @abstractmethod
    def labels(self, heads: list[int]) -> np.ndarray:
        """(words, labels), for each word's arc from its head."""

    @abstractmethod
    def tags(self) -> dict[str, np.ndarray]:
        """By word, scores for the values of each column that the guide predicts."""


class SentenceResult(NamedTuple):
    """All by word."""

    heads: np.ndarray
    labels: np.ndarray
    confidences: np.ndarray
    tags: dict[str, np.ndarray]


def decode_single_sentence(
    blueprint: Blueprint, scorer: SingleSentenceScorer, length: int
) -> SentenceResult:
    """For a model of one pass."""
    heads, sure = _search(blueprint, scorer, length)
    allowed = blueprint.allowed_labels[0].take([head == ROOT for head in heads], 0)
    scores = masked(scorer.labels(heads), allowed)
    scores -= np.maximum.reduce(scores, 1, keepdims=True)
    confidences = sure / np.add.reduce(np.exp(scores), 1)
    return SentenceResult(
        np.array(heads), scores.argmax(1), confidences, best_tags(blueprint, scorer.tags())
    )


def _search(
    blueprint: Blueprint, scorer: SingleSentenceScorer, length: int
) -> tuple[list[int], list[float]]:
    """Each word's head, and the transitions' part of its confidence."""
    system, sure = blueprint.system, [1.0] * (length + 2)
    c, transitions = system.start(length, blueprint.single_root), system.transitions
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
            for node in c.stack[0], c.buffer[0]:
                if not c.linked[node]:
                    sure[node] /= total
        transitions[action].apply(c)
    return [ROOT if head == NONE else head for head in c.head[1:-1]], sure[1:-1]
