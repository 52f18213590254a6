"""The runtime's networks at work on one sentence."""

from collections.abc import Sequence

import numpy as np

from ...parser.configuration import Configuration
from ..decoding.single_sentence import SingleSentenceScorer
from ..decoding.slots import ZERO
from .network import OnnxNetwork


class SingleSentenceNetwork(SingleSentenceScorer):
    """`sums` are the summed embeddings of ROOT and the words."""

    def __init__(self, network: OnnxNetwork, sums: np.ndarray) -> None:
        self.network, self.addresses = network, network.addresses
        self.tokens, slots = network.encoder.run_one(sums)
        # NONE counts from the end, where its row is.
        slots = np.concatenate([slots, network.no_slots])
        by_address = slots.reshape(len(slots), len(self.addresses), -1).swapaxes(0, 1)
        self.first, *self.others = zip(self.addresses, by_address, strict=True)
        self.hidden = np.empty(by_address.shape[2], np.float32)
        self.gate, self.value = self.hidden.reshape(2, -1)
        self.weight, self.bias = network.output[0], network.output[1].tolist()

    def transitions(self, c: Configuration, legal: list[int]) -> list[float]:
        (address, rows), gate = self.first, self.gate
        total = rows[address(c)]
        if not self.others:
            self.hidden[:] = total
        for address, rows in self.others:
            total = np.add(total, rows[address(c)], self.hidden)
        np.maximum(gate, ZERO, out=gate)
        gate *= self.value
        scores, bias = self.weight.dot(gate).tolist(), self.bias
        return [scores[action] + bias[action] for action in legal]

    def labels(self, heads: list[int]) -> np.ndarray:
        arcs = np.array([heads, range(1, len(heads) + 1)], np.int64).T
        return self.network.labeller({"tokens": self.tokens, "arcs": arcs})[0]

    def tags(self) -> dict[str, np.ndarray]:
        return self.network.tags(self.tokens[1:])


class SingleSentenceVote(SingleSentenceScorer):
    """The mean of the members' scores."""

    def __init__(self, members: Sequence[SingleSentenceScorer]) -> None:
        self.members, self.addresses = members, members[0].addresses

    def transitions(self, c: Configuration, legal: list[int]) -> list[float]:
        votes = [each.transitions(c, legal) for each in self.members]
        return [sum(scores) / len(votes) for scores in zip(*votes, strict=True)]

    def labels(self, heads: list[int]) -> np.ndarray:
        return np.mean([each.labels(heads) for each in self.members], 0)

    def tags(self) -> dict[str, np.ndarray]:
        votes = [each.tags() for each in self.members]
        return {name: np.mean([vote[name] for vote in votes], 0) for name in votes[0]}
