"""Looking inside a parse: the steps that a model takes, and how often it agrees with the oracle."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.drawing.derivation import Derivation
from ...data.sentences.sentence import Sentence
from ...parser.errors import ArcwiseError
from ...parser.pseudo_projective import plain
from ...parser.storage import is_stored
from ...parser.system import ArcTransition
from ..decoding.guide import Guide, Labeller, LateLabeller
from ..decoding.search.loop import decode
from ..decoding.states.batch import Batch
from ..decoding.states.choice import best
from ..decoding.states.derivations import Replay, replays
from .parser import Parser


def trace(parser: Parser, sentence: Sentence) -> Derivation:
    """Parse a sentence, and return the transitions that the model took, with their scores.

    Raises:
        ArcwiseError: If the model parses in several passes.
    """
    ((parsed,),) = parser.annotate([sentence.copy()], False, False, False)
    (profile,) = parser.runner.router.of_sentences([[sentence]], None, lambda _: None)
    blueprint, transitions, scores = parser.runner.chain(profile).blueprint, [], []
    if blueprint.passes > 1:
        raise ArcwiseError("only a model with one pass can be stepped through")

    def observe(step_scores: np.ndarray, actions: np.ndarray) -> None:
        scores.append(step_scores[0].tolist())
        transitions.append(blueprint.system.transitions[actions[0]])

    with parser.guides[0].at_work() as guide:
        decoded = decode(guide, Batch([sentence], blueprint), observer=observe)
    labels = ["", *(blueprint.labels[label] for label in decoded.arcs.labels[1:-1])]
    # The treebank's constraints may change a label after decoding. A lifted arc keeps its mark.
    for word, label in enumerate(parsed.labels, 1):
        if not is_stored(labels[word]):
            labels[word] = label + labels[word].removeprefix(plain(labels[word]))
    return Derivation(
        sentence, blueprint.system, blueprint.single_root, transitions, labels, scores
    )


class Agreement(NamedTuple):
    """The percentage of the static oracle's states in which a guide does as it does."""

    unlabelled: float
    labelled: float  # as in Nivre, Hall and Nilsson (2004): an arc's label must be right too


def transition_accuracy(parser: Parser, gold: Sequence[Sentence]) -> Agreement:
    """Measure how often a parser's guides agree with the static oracle on annotated sentences."""
    blueprint, counts = parser.blueprint, np.zeros(3, int)
    graphs = [blueprint.graphs(sentence) for sentence in gold]
    with parser.at_work() as guides:
        for guide in guides:
            for _, replay in replays(blueprint, guide.step, gold, graphs, guide.batch_sentences):
                counts += _agreements(guide, replay)
    return Agreement(*(100 * counts[:2] / counts[2]).tolist())


def _agreements(guide: Guide, replay: Replay) -> tuple[int, int, int]:
    """Count the right transitions, those with a right label too, and all transitions."""
    scorer, (heads, labels) = guide.scorer(replay.batch, replay.given), replay.gold
    builds = np.array(
        [isinstance(each, ArcTransition) for each in guide.blueprint.system.transitions]
    )
    steps, right, total = [], 0, 0
    for state, legal, actions, attached, _ in replay.steps(guide.addresses):
        agrees = best(scorer.transitions(state, legal), legal) == actions
        right, total = right + int(agrees.sum()), total + len(actions)
        if len(rows := np.flatnonzero(agrees & builds[actions])):
            scores = (
                scorer.labels_now(rows, actions[rows]) if isinstance(scorer, Labeller) else None
            )
            steps.append((attached, rows, scores))
    wrong = 0
    for attached, rows, scores in steps:
        words, roots = attached[rows], replay.batch.root_of[attached[rows]]
        ends = np.maximum(heads[words], roots)  # a word that a later pass attaches hangs on ROOT
        if isinstance(scorer, LateLabeller):
            scores = scorer.labels_after(ends, words)
        allowed = guide.blueprint.allowed_labels[guide.step].take(ends == roots, 0)
        wrong += int((best(scores, allowed) != labels[words]).sum())
    return right, right - wrong, total
