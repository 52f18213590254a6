"""Replaying the static oracle over a batch, to see the states that a guide should learn."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...data.sentence import Sentence
from ...parser.features import Address
from ...parser.tree import NONE, Tree
from ..spec.blueprint import Blueprint
from .batch import Arcs, Batch, by_length
from .lockstep import Lockstep


class GoldStep(NamedTuple):
    """One step of the unfinished sentences, shown before it is taken."""

    state: Lockstep
    legal: np.ndarray
    actions: np.ndarray
    labels: np.ndarray  # NONE where no arc is built; filled in once the step has been taken


class Replay:
    """The gold derivations of pass `step` for some sentences, each with its graph per pass."""

    def __init__(
        self,
        blueprint: Blueprint,
        step: int,
        sentences: Sequence[Sentence],
        graphs: Sequence[Sequence[Tree]],
    ) -> None:
        self.step, self.batch = step, Batch(sentences, blueprint)
        self.trees = [passes[step] for passes in graphs]
        self.gold = self.batch.arcs(self.trees)
        self.given = given_arcs(self.batch, graphs, step)

    def steps(self, addresses: Sequence[Address]) -> Iterator[GoldStep]:
        blueprint = self.batch.blueprint
        system, single_root = blueprint.system, blueprint.single_root_in(self.step)
        number = {transition: k for k, transition in enumerate(system.transitions)}
        plans = [system.derive(tree.heads, single_root) for tree in self.trees]
        actions = np.array([number[transition] for plan in plans for transition in plan])
        position = np.cumsum([0, *map(len, plans)])[:-1]
        state = Lockstep.of(self.batch, self.step, self.given, addresses)
        while len(state.active):
            now, labels = actions[position[state.active]], np.full(len(state.active), NONE)
            yield GoldStep(state, state.legal(), now, labels)
            position += 1
            attached = state.apply(now)
            state.label[attached] = labels[:] = self.gold.labels[attached]


def given_arcs(batch: Batch, graphs: Sequence[Sequence[Tree]], step: int) -> Arcs | None:
    """What the passes before `step` should have built."""
    if not step:
        return None
    heads, labels = batch.arcs([passes[step - 1] for passes in graphs])
    return Arcs(heads, np.where(heads == NONE, NONE, labels))


def replays(
    blueprint: Blueprint,
    step: int,
    sentences: Sequence[Sentence],
    graphs: Sequence[Sequence[Tree]],
    max_sentences: int = 2048,
) -> Iterator[tuple[list[int], Replay]]:
    """A treebank in batches, each with the indices of its sentences."""
    for group in by_length([len(each) for each in sentences], 32 * max_sentences, max_sentences):
        yield (
            group,
            Replay(blueprint, step, [sentences[k] for k in group], [graphs[k] for k in group]),
        )


class Derived(NamedTuple):
    """The static oracle's way through one sentence in one pass."""

    gold: Arcs  # by node, counted from the sentence's ROOT
    observed: np.ndarray  # (states, ...)
    legal: np.ndarray  # (states, transitions)
    actions: np.ndarray  # (states,)
    labels: np.ndarray  # (states,), NONE where no arc is built


def derive(
    blueprint: Blueprint,
    step: int,
    sentences: Sequence[Sentence],
    graphs: Sequence[Sequence[Tree]],
    addresses: Sequence[Address],
    observe: Callable[[Lockstep], np.ndarray],
) -> list[Derived]:
    """Each sentence's derivation, with the row that `observe` gives for each of its states."""
    found: dict[int, Derived] = {}
    for group, replay in replays(blueprint, step, sentences, graphs):
        steps = [
            (now.state.active, observe(now.state).astype(np.int32), *now[1:])
            for now in replay.steps(addresses)
        ]
        owners, *columns = (np.concatenate(column) for column in zip(*steps, strict=True))
        order = np.argsort(owners, kind="stable")
        columns = [column[order] for column in columns]
        ends = np.cumsum(np.bincount(owners)).tolist()
        batch, (heads, labels) = replay.batch, replay.gold
        heads = np.where(heads == NONE, NONE, heads - batch.root_of)
        for k, root, start, end in zip(group, batch.roots, [0, *ends], ends, strict=False):
            nodes = slice(root, root + len(sentences[k]) + 1)
            by_state = [column[start:end] for column in columns]
            found[k] = Derived(Arcs(heads[nodes], labels[nodes]), *by_state)
    return [found[k] for k in range(len(sentences))]
