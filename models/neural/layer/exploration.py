"""Training on the states that a network's own choices lead to (Goldberg and Nivre 2012).

The network parses many batches at once, between updates, as in DAgger (Ross et al. 2011). So a
training step finds its states ready, and never has to wait for a decision.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from ....parser.tree import NONE
from ...decoding.states.batch import Layout
from ...decoding.states.choice import best
from ...decoding.states.lockstep import Lockstep
from ...spec.blueprint import Blueprint
from ..tensors import indices
from .scorer import LayerScorer
from .targets import Targets

IDLE_COST = 0.5  # less than a lost arc, so an idle transition is correct only if nothing else is


class _Visited(NamedTuple):
    """The states that were met in parsing, in the order of meeting."""

    sentences: np.ndarray  # (states,)
    nodes: np.ndarray  # (states, addresses)
    legal: np.ndarray  # (states, transitions)
    correct: np.ndarray  # (states, transitions), by the dynamic oracle


def roll_out(
    blueprint: Blueprint, scorer: LayerScorer, batches: Sequence[Targets]
) -> list[Targets]:
    """Parse some batches, and make targets of the states that are met on the way.

    Args:
        blueprint: The model, whose system must have a dynamic oracle.
        scorer: Scores the sentences of all batches, whose nodes it has end to end.
        batches: The static oracle's targets, on the CPU. They supply the gold trees.

    Returns:
        For each batch, targets with the new states and the dynamic oracle's verdicts on them.
    """
    lengths = [each.padding.real.sum(0) - 1 for each in batches]  # without ROOT
    layout = Layout(torch.cat(lengths).numpy(), blueprint)
    first_sentences = np.cumsum([0, *map(len, lengths)])[:-1]
    first_nodes = layout.roots[first_sentences]
    gold_heads = np.full(layout.size, NONE)
    gold_heads[layout.words] = np.concatenate(
        [each.heads.numpy() + first for each, first in zip(batches, first_nodes, strict=True)]
    )

    visited = _visit(layout, scorer, gold_heads)
    by_sentence = np.argsort(visited.sentences, kind="stable")
    borders = np.searchsorted(visited.sentences[by_sentence], first_sentences[1:])
    explored = []
    for targets, first, rows in zip(
        batches, first_nodes, np.split(by_sentence, borders), strict=True
    ):
        nodes, no_token = visited.nodes[rows], len(targets.padding.cells)
        explored.append(
            targets._replace(
                states=indices(np.where(nodes == NONE, no_token, nodes - first)),
                legal=torch.from_numpy(visited.legal[rows]),
                correct=torch.from_numpy(visited.correct[rows]),
            )
        )
    return explored


def _visit(layout: Layout, scorer: LayerScorer, gold_heads: np.ndarray) -> _Visited:
    """Parse all sentences, drawing each transition by its probability.

    With the probability `training.exploration` the draw is among all legal transitions, and
    otherwise among the correct ones.
    """
    state, steps = Lockstep.of(layout, 0, None, scorer.addresses), []
    arcs_lost = state.oracle(gold_heads)
    idle = np.array([each in state.system.idle for each in state.system.transitions])
    exploration = layout.blueprint.config.training.exploration
    random = np.random.default_rng(int(torch.randint(1 << 31, (), device="cpu")))
    while len(state.active):
        legal = state.legal()
        cost = np.where(legal, arcs_lost() + IDLE_COST * idle, np.inf)
        correct = cost == cost.min(1, keepdims=True)
        steps.append(_Visited(state.active, state.nodes(scorer.addresses), legal, correct))
        may_err = random.random((len(legal), 1)) < exploration
        # The best of logits with Gumbel noise is a draw from their softmax.
        scores = scorer.transitions(state, legal) + random.gumbel(size=legal.shape)
        state.apply(best(scores, np.where(may_err, legal, correct)))
    return _Visited(*map(np.concatenate, zip(*steps, strict=True)))
