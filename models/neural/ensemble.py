"""Several BiLSTM networks, trained side by side from different starts, that vote on each step."""

from collections.abc import Sequence
from itertools import cycle

import torch
from torch import Tensor, nn

from ...data.sentences.sentence import Sentence
from ..decoding.guide import LateLabeller, Vote
from ..decoding.states.batch import Arcs, Batch
from ..spec.blueprint import Blueprint
from .bilstm import BiLstmNetwork
from .collation import PassBatch
from .inputs import Inputs
from .network import Network


class Ensemble(Network):
    """As many `BiLstmNetwork`s as `network.members` says, which share any pretrained inputs.

    Args:
        pass_index: Which pass this is, from 0.

    Attributes:
        width: The size of a word's vector, which joins those of all members.
    """

    def __init__(self, blueprint: Blueprint, pass_index: int) -> None:
        super().__init__(blueprint, pass_index)
        first = BiLstmNetwork(blueprint, pass_index)
        rest = [BiLstmNetwork(blueprint, pass_index, first) for _ in range(self.config.members - 1)]
        self._members = (first, *rest)
        self.networks, self.addresses = nn.ModuleList(self._members), first.addresses
        self.width = first.width * len(self._members)

    @property
    def members(self) -> Sequence[BiLstmNetwork]:
        """The networks that vote. The first holds the pretrained inputs."""
        return self._members

    def inputs(self, sentences: Sequence[Sentence]) -> Inputs:
        """Return the tensors that `forward` reads of these sentences, on the CPU."""
        return self.members[0].inputs(sentences)

    def forward(self, sentences: Sequence[Sentence] | Inputs) -> Tensor:
        """Join the members' word vectors: (sentences, words, width), padded with zeros."""
        inputs = sentences if isinstance(sentences, Inputs) else self.inputs(sentences)
        inputs = self._encoded(inputs)
        return torch.cat([member(inputs) for member in self.members], 2)

    def loss(self, batch: PassBatch) -> Tensor:
        """Return the mean of the members' losses. After exploring, each has its own targets."""
        batch = batch._replace(inputs=self._encoded(batch.inputs))
        pairs = zip(self.members, cycle(batch.targets))
        losses = [member.loss(batch._replace(targets=[targets])) for member, targets in pairs]
        return torch.stack(losses).mean()

    @torch.no_grad()
    def scorer(self, batch: Batch, given_arcs: Arcs | None) -> LateLabeller:
        """Encode a batch with every member, and return what averages their scores."""
        inputs = self._encoded(self.members[0].reader(batch, given_arcs))
        return Vote([member.scorer_of(inputs) for member in self.members])

    def _encoded(self, inputs: Inputs) -> Inputs:
        """Run any transformer once, for all members."""
        return self.members[0].embedder.encoded(inputs.to(self.device))
