"""Several BiLSTM networks, trained side by side from different starts, that vote on each step."""

from collections.abc import Sequence
from itertools import cycle

import torch
from torch import Tensor, nn

from ...data.sentences.sentence import Sentence
from ..decoding.batch import Arcs, Batch
from ..decoding.guide import LateLabeller, Vote
from ..spec.blueprint import Blueprint
from .bilstm import BiLstmNetwork
from .collation import PassBatch
from .inputs import Inputs
from .network import Network


class Ensemble(Network):
    def __init__(self, blueprint: Blueprint, step: int) -> None:
        super().__init__(blueprint, step)
        first = BiLstmNetwork(blueprint, step)
        rest = (BiLstmNetwork(blueprint, step, first) for _ in range(self.config.members - 1))
        self._members = (first, *rest)
        self.networks, self.addresses = nn.ModuleList(self._members), first.addresses
        self.width = first.width * len(self._members)

    @property
    def members(self) -> Sequence[BiLstmNetwork]:
        return self._members

    def inputs(self, sentences: Sequence[Sentence]) -> Inputs:
        return self.members[0].inputs(sentences)

    def forward(self, sentences: Sequence[Sentence] | Inputs) -> Tensor:
        """The members' word vectors, joined."""
        inputs = sentences if isinstance(sentences, Inputs) else self.inputs(sentences)
        inputs = self._encoded(inputs)
        return torch.cat([member(inputs) for member in self.members], 2)

    def loss(self, lesson: PassBatch) -> Tensor:
        lesson = lesson._replace(inputs=self._encoded(lesson.inputs))
        pairs = zip(self.members, cycle(lesson.targets))
        losses = [member.loss(lesson._replace(targets=[targets])) for member, targets in pairs]
        return torch.stack(losses).mean()

    @torch.no_grad()
    def scorer(self, batch: Batch, given: Arcs | None) -> LateLabeller:
        inputs = self._encoded(self.members[0].reader(batch, given))
        return Vote([member.scorer_of(inputs) for member in self.members])

    def _encoded(self, inputs: Inputs) -> Inputs:
        """Run any transformer once, for all members."""
        return self.members[0].embedder.encoded(inputs.to(self.device))
