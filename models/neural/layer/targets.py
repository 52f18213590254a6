"""What a `ParserLayer` should do with some sentences, as tensors. Making them needs no weights."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ....parser.features import Address
from ....parser.tree import NONE
from ...decoding.states.batch import Layout
from ...decoding.states.derivations import Derived, Observe
from ...decoding.states.lockstep import Lockstep
from ...spec.blueprint import Blueprint
from ..tensors import Device, Padding, indices, moved


class Targets(NamedTuple):
    """The parser states of some annotated sentences, and the right choice in each.

    `ParserLayer.targets` makes them. They hold only tensors, so a DataLoader's worker can make
    them and Lightning can move them.

    Tokens are named by their node. The nodes are each sentence's ROOT and words in turn, and a
    last one for "no token". States and words come sentence by sentence, in order.

    Attributes:
        states: The node at each of the system's addresses, such as the top of the stack:
            (states, addresses).
        legal: Whether a transition's precondition holds, (states, transitions).
        correct: Whether the oracle agrees with a transition, (states, transitions). From a
            teacher, it holds probabilities.
        words: Each word's node, (words,).
        heads: The node of each word's head, after any pseudo-projective lifting, (words,).
        labels: The number of each word's label, or -1 for an unknown one, (words,). From a
            teacher, it holds probabilities, and is (words, labels).
        padding: Where each node lies among the padded sentences.
    """

    states: Tensor
    legal: Tensor
    correct: Tensor
    words: Tensor
    heads: Tensor
    labels: Tensor
    padding: Padding

    def to(self, device: Device, non_blocking: bool = True) -> "Targets":
        """Return a copy with every tensor on a device.

        Args:
            non_blocking: Accepted because Lightning passes it. Copies to CUDA never block.
        """
        return moved(self, device)


def node_observer(blueprint: Blueprint) -> tuple[list[Address], Observe]:
    """Return the system's addresses, and a function that finds the tokens at them.

    The function maps the states of a batch to (states, addresses). It counts tokens from their own
    sentence's ROOT, so what it finds holds in any other batch too.
    """
    addresses = [Address.parse(address) for address in blueprint.system.addresses]

    def observe(state: Lockstep) -> np.ndarray:
        nodes = state.nodes(addresses)
        return np.where(nodes == NONE, NONE, nodes - state.batch.roots[state.active, None])

    return addresses, observe


def oracle_masks(derived: Sequence[Derived]) -> tuple[Tensor, Tensor]:
    """Return the legal and the correct transitions of all states, each (states, transitions)."""
    legal = np.concatenate([each.legal for each in derived])
    correct = np.concatenate([each.correct for each in derived])
    return torch.from_numpy(legal), torch.from_numpy(correct)


def make_targets(batch: Layout, derived: Sequence[Derived], padding: Padding) -> Targets:
    """Join the derivations of single sentences into the targets of a batch.

    Args:
        derived: Each sentence's derivation, as `node_observer` saw it.
    """
    within_sentence = np.concatenate([each.observed for each in derived])
    roots = batch.roots.repeat([len(each.observed) for each in derived])
    no_token = batch.size - 1
    states = np.where(within_sentence == NONE, no_token, within_sentence + roots[:, None])
    heads, labels = batch.joined([each.gold for each in derived])
    heads = np.maximum(heads, batch.root_of)  # a word that a later pass attaches hangs on ROOT
    legal, correct = oracle_masks(derived)
    words, heads, labels = map(indices, (batch.words, heads[batch.words], labels[batch.words]))
    return Targets(indices(states), legal, correct, words, heads, labels, padding)
