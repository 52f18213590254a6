"""Several BiLSTM networks, trained side by side from different starts, that vote on each step."""

from collections.abc import Sequence
from itertools import cycle

import torch
from torch import Tensor, nn

from ..decoding.guide import LateLabeller, Vote
from ..decoding.states.batch import Arcs, Batch
from ..spec.blueprint import Blueprint
from .bilstm import BiLstmNetwork
from .collation import PassBatch
from .contextual import ContextualNetwork


class Ensemble(ContextualNetwork):
    """As many `BiLstmNetwork`s as `network.members` says, which share any pretrained inputs."""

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

    def loss(self, batch: PassBatch) -> Tensor:
        """Return the mean of the members' losses. After exploring, each has its own targets."""
        batch = batch._replace(inputs=self.with_encoded(batch.inputs))
        pairs = zip(self.members, cycle(batch.targets))
        losses = [member.loss(batch._replace(targets=[targets])) for member, targets in pairs]
        return torch.stack(losses).mean()

    @torch.no_grad()
    def scorer(self, batch: Batch, given_arcs: Arcs | None) -> LateLabeller:
        """Encode a batch with every member, and return what averages their scores."""
        inputs = self.with_encoded(self.members[0].reader(batch, given_arcs))
        return Vote([member.scorer_of(inputs) for member in self.members])
