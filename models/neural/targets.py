"""What a `ParserLayer` should do with some sentences, as tensors. Making them needs no weights."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...parser.features import Address
from ...parser.tree import NONE
from ..decoding.batch import Layout
from ..decoding.derivations import Derived, Observe
from ..decoding.lockstep import Lockstep
from ..spec.blueprint import Blueprint
from .tensors import Device, Padding, indices, moved


class Targets(NamedTuple):
    """Nodes are each sentence's ROOT and words in turn, and a last one for "no token". States and
    words come sentence by sentence, in order. From a teacher, `correct` and `labels` hold
    probabilities, and `labels` is then (words, labels)."""

    states: Tensor  # (states, addresses): the node at each of the system's addresses
    legal: Tensor  # (states, transitions): whether the preconditions hold
    correct: Tensor  # (states, transitions): whether the oracle agrees
    words: Tensor  # (words,): each word's node
    heads: Tensor  # (words,): the node of its head, once lifted
    labels: Tensor  # (words,): the number of its label, or -1 for an unknown one
    padding: Padding

    def to(self, device: Device, non_blocking: bool = True) -> "Targets":
        return moved(self, device)


def node_observer(blueprint: Blueprint) -> tuple[list[Address], Observe]:
    """The system's addresses, and what sees the nodes there, counted from ROOT."""
    addresses = [Address.parse(address) for address in blueprint.system.addresses]

    def observe(state: Lockstep) -> np.ndarray:
        nodes = state.nodes(addresses)
        return np.where(nodes == NONE, NONE, nodes - state.batch.roots[state.active, None])

    return addresses, observe


def oracle_masks(derived: Sequence[Derived]) -> tuple[Tensor, Tensor]:
    """The legal and the correct transitions of all states."""
    legal = np.concatenate([each.legal for each in derived])
    correct = np.concatenate([each.correct for each in derived])
    return torch.from_numpy(legal), torch.from_numpy(correct)


def make_targets(batch: Layout, derived: Sequence[Derived], padding: Padding) -> Targets:
    nodes = np.concatenate([each.observed for each in derived])
    roots = batch.roots.repeat([len(each.observed) for each in derived])
    states = np.where(nodes == NONE, batch.size - 1, nodes + roots[:, None])
    heads, labels = batch.joined([each.gold for each in derived])
    heads = np.maximum(heads, batch.root_of)  # a word that a later pass attaches hangs on ROOT
    legal, correct = oracle_masks(derived)
    words, heads, labels = map(indices, (batch.words, heads[batch.words], labels[batch.words]))
    return Targets(indices(states), legal, correct, words, heads, labels, padding)
