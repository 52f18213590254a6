"""The features that count: distance, valency and punctuation."""

import numpy as np

from ....parser.configuration import Configuration
from ....parser.features import VALENCIES, Term
from ....parser.tree import NONE
from .batch import Batch
from .lockstep import Lockstep

BOUNDS = np.array([0, 1, 2, 3, 4, 5, 10, 20])  # each starts a class of counts
CLASSES = 2 * len(BOUNDS)  # a distance has a sign


def measure(term: Term, state: Lockstep, batch: Batch) -> np.ndarray:
    """Return the class of a counting feature in each state, or NONE where a token is missing."""
    nodes = state.nodes([each for each in (term.address, term.other) if each])
    if term.attribute == "distance":
        counts = nodes[:, 1] - nodes[:, 0]
    elif term.attribute == "punctuation":  # between two tokens, or before one
        left = nodes.min(1) if term.other else batch.roots[state.active]
        right = np.maximum(nodes.max(1) - 1, left)
        counts = batch.punctuation[right] - batch.punctuation[left]
    else:

        def valency(c: Configuration) -> int:
            assert term.address
            return sum(c.valency[side][term.address(c)] for side in VALENCIES[term.attribute])

        counts = state.counts(valency)
    classes = BOUNDS.searchsorted(abs(counts), "right") - 1 + len(BOUNDS) * (counts < 0)
    return np.where((nodes == NONE).any(1), NONE, classes)
