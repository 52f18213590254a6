"""What the networks have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from ...parser.features import Address
from ..decoding.batch import Arcs, Batch
from ..decoding.guide import Scorer
from ..spec.blueprint import Blueprint


class Network(nn.Module, ABC):
    """Scores the transitions and labels of one pass, for any transition system."""

    addresses: Sequence[Address]

    def __init__(self, blueprint: Blueprint, step: int) -> None:
        super().__init__()
        self.blueprint, self.step, self.config = blueprint, step, blueprint.config.network

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device

    @property
    def members(self) -> Sequence["Network"]:
        """The networks that have weights of their own: just this one, unless it is an ensemble."""
        return [self]

    @abstractmethod
    def loss(self, lesson: Any) -> Tensor:
        """The mean per word, from its kind of lesson. Nothing is read back from the device."""

    @abstractmethod
    def scorer(self, batch: Batch, given: Arcs | None) -> Scorer: ...
