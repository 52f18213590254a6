"""Scoring a single sentence, where the fixed cost of each NumPy call outweighs the arithmetic."""

from collections.abc import Sequence

import numpy as np

from ...parser.configuration import Configuration
from ..decoding.search.single_sentence import SingleSentenceScorer
from ..decoding.slots import ZERO
from .network import OnnxNetwork


class SingleSentenceNetwork(SingleSentenceScorer):
    """Scores one sentence for an `OnnxNetwork`, as `OnnxScorer` scores a batch.

    Args:
        network: The network.
        sums: The summed embeddings of ROOT and the words, (1 + words, embedding).
    """

    def __init__(self, network: OnnxNetwork, sums: np.ndarray) -> None:
        self.network, self.addresses, self.sums = network, network.addresses, sums
        self.tokens, slots = network.encoder.run_one(sums)
        # An address without a token gives NONE, which is -1 and so finds this last row.
        slots = np.concatenate([slots, network.no_token_slots])
        by_address = slots.reshape(len(slots), len(self.addresses), -1).swapaxes(0, 1)
        # Each is an address, and the projections of all nodes for it: (nodes, hidden).
        self.first, *self.others = zip(self.addresses, by_address, strict=True)
        # Every state's hidden layer is computed in this one array, of which these are the halves.
        self.hidden = np.empty(by_address.shape[2], np.float32)
        self.gate, self.value = self.hidden.reshape(2, -1)
        self.weight = network.transition_output.weight
        self.bias = network.transition_output.bias.tolist()

    def transitions(self, c: Configuration, legal: list[int]) -> list[float]:
        """Return the logit of each legal transition in the configuration `c`."""
        address, projections = self.first
        total = projections[address(c)]
        if not self.others:
            self.hidden[:] = total
        for address, projections in self.others:
            total = np.add(total, projections[address(c)], self.hidden)  # into `hidden`
        gate = self.gate
        np.maximum(gate, ZERO, out=gate)
        gate *= self.value
        scores, bias = self.weight.dot(gate).tolist(), self.bias
        return [scores[action] + bias[action] for action in legal]

    def labels(self, heads: list[int]) -> np.ndarray:
        """Return the label logits of each word's arc from its head: (words, labels)."""
        arcs = np.array([heads, range(1, len(heads) + 1)], np.int64).T
        return self.network.labeller({"tokens": self.tokens, "arcs": arcs})[0]

    def tags(self) -> dict[str, np.ndarray]:
        """Return the logits of each predicted column: (words, values)."""
        network = self.network
        return network.tags(self.tokens[1:], lambda: network.encoder.embeddings(self.sums[1:]))


class SingleSentenceVote(SingleSentenceScorer):
    """Averages the scores that an ensemble's members give one sentence."""

    def __init__(self, members: Sequence[SingleSentenceScorer]) -> None:
        self.members, self.addresses = members, members[0].addresses

    def transitions(self, c: Configuration, legal: list[int]) -> list[float]:
        """Return the mean logit of each legal transition in the configuration `c`."""
        votes = [each.transitions(c, legal) for each in self.members]
        return [sum(scores) / len(votes) for scores in zip(*votes, strict=True)]

    def labels(self, heads: list[int]) -> np.ndarray:
        """Return the mean label logits of each word's arc: (words, labels)."""
        return np.mean([each.labels(heads) for each in self.members], 0)

    def tags(self) -> dict[str, np.ndarray]:
        """Return the mean logits of each predicted column: (words, values)."""
        votes = [each.tags() for each in self.members]
        return {name: np.mean([vote[name] for vote in votes], 0) for name in votes[0]}
