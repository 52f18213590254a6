"""Replaying the static oracle over a batch, to see the states that a guide should learn."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....data.sentences.sentence import Sentence
from ....parser.features import Address
from ....parser.tree import NONE, Tree
from ...spec.blueprint import Blueprint
from .batch import Arcs, Batch, by_length
from .lockstep import Lockstep

WORDS_A_SENTENCE = 32  # a batch of longer sentences has fewer


class GoldStep(NamedTuple):
    """One step of the unfinished sentences, shown before it is taken."""

    state: Lockstep
    legal: np.ndarray
    actions: np.ndarray
    # These two are NONE where no arc is built, and are filled in once the step has been taken.
    attached: np.ndarray
    labels: np.ndarray


class Replay:
    """The static oracle's derivations of some sentences, in one pass.

    Args:
        graphs: For each sentence, the graph that each pass should leave.

    Attributes:
        gold: The arcs that this pass should leave.
        given: Those that it starts from, or None for the first pass.
    """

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
        """Yield each step before it is taken, for a guide that reads these addresses."""
        blueprint = self.batch.blueprint
        system, single_root = blueprint.system, blueprint.single_root_in(self.step)
        number = {transition: k for k, transition in enumerate(system.transitions)}
        plans = [system.derive(tree.heads, single_root) for tree in self.trees]
        actions = np.array([number[transition] for plan in plans for transition in plan])
        position = np.cumsum([0, *map(len, plans)])[:-1]
        state = Lockstep.of(self.batch, self.step, self.given, addresses)
        while len(state.active):
            now = actions[position[state.active]]
            attached, labels = np.full((2, len(now)), NONE)
            yield GoldStep(state, state.legal(), now, attached, labels)
            position += 1
            attached[:] = state.apply(now)
            state.label[attached] = labels[:] = self.gold.labels[attached]


def given_arcs(batch: Batch, graphs: Sequence[Sequence[Tree]], step: int) -> Arcs | None:
    """Return the arcs that the passes before `step` should have built."""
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
    """Yield a treebank in batches, each as the positions of its sentences and their replay."""
    max_words = WORDS_A_SENTENCE * max_sentences
    for group in by_length([len(each) for each in sentences], max_words, max_sentences):
        yield (
            group,
            Replay(blueprint, step, [sentences[k] for k in group], [graphs[k] for k in group]),
        )


class Derived(NamedTuple):
    """The states to learn from in one sentence in one pass. Nodes count from its ROOT."""

    gold: Arcs  # by node
    observed: np.ndarray  # (states, ...)
    legal: np.ndarray  # (states, transitions)
    correct: np.ndarray  # (states, transitions): the oracle's choice, or a teacher's probabilities
    actions: np.ndarray  # (states,): the transition that was taken
    attached: np.ndarray  # (states,): the word that it gave its gold head, or NONE


Observe = Callable[[Lockstep], np.ndarray]  # a row for each state: what a guide sees of it


def by_sentence(replay: Replay, steps: Sequence[Sequence[np.ndarray]]) -> list[Derived]:
    """Regroup what was recorded step by step into one `Derived` for each sentence.

    Args:
        steps: For each step, the sentence of each row, and then the arrays `observed`, `legal`,
            `correct`, `actions` and `attached`, with nodes numbered as in the batch.
    """
    batch, (heads, labels) = replay.batch, replay.gold
    heads = np.where(heads == NONE, NONE, heads - batch.root_of)
    owners, *columns, attached = (np.concatenate(column) for column in zip(*steps, strict=True))
    columns.append(np.where(attached == NONE, NONE, attached - batch.roots[owners]))
    order = np.argsort(owners, kind="stable")
    columns = [column[order] for column in columns]
    ends, found = np.cumsum(np.bincount(owners)).tolist(), []
    for root, length, start, end in zip(batch.roots, batch.lengths, [0, *ends], ends, strict=False):
        nodes = slice(root, root + length + 1)
        by_state = [column[start:end] for column in columns]
        found.append(Derived(Arcs(heads[nodes], labels[nodes]), *by_state))
    return found


def derive(
    blueprint: Blueprint,
    step: int,
    sentences: Sequence[Sentence],
    graphs: Sequence[Sequence[Tree]],
    addresses: Sequence[Address],
    observe: Observe,
) -> list[Derived]:
    """Follow the static oracle through each sentence, and record what `observe` sees on the way.

    The other arguments are those of `Replay` and of its `steps`.
    """
    found: dict[int, Derived] = {}
    one_hot = np.eye(len(blueprint.system.transitions), dtype=bool)
    for group, replay in replays(blueprint, step, sentences, graphs):
        steps = [
            (
                state.active,
                observe(state).astype(np.int32),
                legal,
                one_hot[actions],
                actions,
                attached,
            )
            for state, legal, actions, attached, _ in replay.steps(addresses)
        ]
        found.update(zip(group, by_sentence(replay, steps), strict=True))
    return [found[k] for k in range(len(sentences))]
