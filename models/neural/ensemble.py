"""Several BiLSTM networks, trained side by side from different starts, that vote on each step."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from ...data.sentence import Sentence
from ..decoding.batch import Arcs, Batch
from ..decoding.guide import LateLabeller
from ..decoding.lockstep import Lockstep
from ..spec.blueprint import Blueprint
from .bilstm import BiLstmNetwork
from .network import Lesson, Network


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

    def forward(self, sentences: list[Sentence]) -> Tensor:
        """The members' word vectors, joined."""
        return torch.cat([member(sentences) for member in self.members], 2)

    def observe(self, state: Lockstep) -> np.ndarray:
        return self.members[0].observe(state)

    def rebase(self, observed: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return self.members[0].rebase(observed, offsets)

    def loss(self, batch: Batch, lesson: Lesson, explore: bool = False) -> Tensor:
        return torch.stack([each.loss(batch, lesson, explore) for each in self.members]).mean()

    def scorer(self, batch: Batch, given: Arcs | None) -> LateLabeller:
        return Vote([member.scorer(batch, given) for member in self.members])


class Vote(LateLabeller):
    """The mean of the members' scores."""

    def __init__(self, members: Sequence[LateLabeller]) -> None:
        self.members, self.arcs_at_once = members, members[0].arcs_at_once

    def transitions(self, state: Lockstep, legal: np.ndarray) -> np.ndarray:
        return np.mean([each.transitions(state, legal) for each in self.members], 0)

    def labels_after(self, heads: np.ndarray, words: np.ndarray) -> np.ndarray:
        return np.mean([each.labels_after(heads, words) for each in self.members], 0)

    def tags(self) -> dict[str, np.ndarray]:
        votes = [each.tags() for each in self.members]
        return {name: np.mean([vote[name] for vote in votes], 0) for name in votes[0]}
