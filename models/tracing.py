"""Looking inside a parse: the steps that a model takes, and how often it agrees with the oracle."""

from collections.abc import Sequence

import numpy as np

from ..data.drawing.derivation import Derivation
from ..data.sentence import Sentence
from ..parser.errors import ArcwiseError
from .decoding.batch import Batch
from .decoding.choice import best
from .decoding.derivations import replays
from .decoding.search import decode
from .parser import Parser


def trace(parser: Parser, sentence: Sentence) -> Derivation:
    """The model's own derivation, with its scores."""
    blueprint, transitions, scores = parser.blueprint, [], []
    if blueprint.passes > 1:
        raise ArcwiseError("only a model with one pass can be stepped through")

    def observe(step_scores: np.ndarray, actions: np.ndarray) -> None:
        scores.append(step_scores[0].tolist())
        transitions.append(blueprint.system.transitions[actions[0]])

    with parser.guides[0].at_work() as guide:
        decoded = decode(guide, Batch([sentence], blueprint), observer=observe)
    labels = ["", *(blueprint.labels[label] for label in decoded.arcs.labels[1:-1])]
    return Derivation(
        sentence, blueprint.system, blueprint.single_root, transitions, labels, scores
    )


def transition_accuracy(parser: Parser, gold: Sequence[Sentence]) -> float:
    """The percentage of the static oracle's states in which the guide picks the same transition,
    labels aside."""
    blueprint, right, total = parser.blueprint, 0, 0
    graphs = [blueprint.graphs(sentence) for sentence in gold]
    with parser.at_work() as guides:
        for guide in guides:
            for _, replay in replays(blueprint, guide.step, gold, graphs, guide.batch_sentences):
                scorer = guide.scorer(replay.batch, replay.given)
                for state, legal, actions, *_ in replay.steps(guide.addresses):
                    right += int((best(scorer.transitions(state, legal), legal) == actions).sum())
                    total += len(actions)
    return 100 * right / total
