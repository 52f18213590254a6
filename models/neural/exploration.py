"""Training on the states that a network's own choices lead to (Goldberg and Nivre 2012).

The network is rolled over many batches at once, between updates, as in DAgger (Ross et al. 2011).
So a training step finds its states ready, and never has to wait for a decision.
"""

from collections.abc import Sequence

import numpy as np
import torch

from ...parser.tree import NONE
from ..decoding.batch import Layout
from ..decoding.choice import best
from ..decoding.lockstep import Lockstep
from ..spec.blueprint import Blueprint
from .scorer import LayerScorer
from .targets import Targets
from .tensors import indices


def roll_out(
    blueprint: Blueprint, scorer: LayerScorer, batches: Sequence[Targets]
) -> list[Targets]:
    """New states for these batches, with the dynamic oracle's verdicts. `scorer` has their nodes
    end to end, and all targets are on the CPU."""
    lengths = torch.cat([each.padding.real.sum(0) - 1 for each in batches]).numpy()
    layout, counts = Layout(lengths, blueprint), [each.padding.real.shape[1] for each in batches]
    firsts = np.cumsum([0, *counts])[:-1]  # each batch's first sentence
    starts, heads = layout.roots[firsts], np.full(layout.size, NONE)
    heads[layout.words] = torch.cat([each.heads for each in batches]).numpy()
    heads[layout.words] += starts.repeat([len(each.heads) for each in batches])

    sentences, nodes, legal, correct = _visit(layout, scorer, heads)
    order = np.argsort(sentences, kind="stable")
    parts = np.split(order, np.searchsorted(sentences[order], firsts[1:]))
    explored = []
    for start, each, rows in zip(starts, batches, parts, strict=True):
        no_token = len(each.padding.cells)
        explored.append(
            each._replace(
                states=indices(np.where(nodes[rows] == NONE, no_token, nodes[rows] - start)),
                legal=torch.from_numpy(legal[rows]),
                correct=torch.from_numpy(correct[rows]),
            )
        )
    return explored


def _visit(layout: Layout, scorer: LayerScorer, heads: np.ndarray) -> list[np.ndarray]:
    """By state: its sentence, its nodes, and the legal and the correct transitions. Choices are
    sampled, and a wrong one is followed with probability `exploration`."""
    state = Lockstep.of(layout, 0, None, scorer.addresses)
    costs, steps = state.oracle(heads), []
    idle = np.array([each in state.system.idle for each in state.system.transitions])
    random = np.random.default_rng(int(torch.randint(1 << 31, (), device="cpu")))
    while len(state.active):
        legal = state.legal()
        cost = np.where(legal, costs() + idle / 2, np.inf)
        correct = cost == cost.min(1, keepdims=True)
        steps.append((state.active, state.nodes(scorer.addresses), legal, correct))
        follow = random.random((len(legal), 1)) < layout.blueprint.config.training.exploration
        scores = scorer.transitions(state, legal) + random.gumbel(size=legal.shape)
        state.apply(best(scores, np.where(follow, legal, correct)))  # a sample, by the noise
    return [np.concatenate(column) for column in zip(*steps, strict=True)]
