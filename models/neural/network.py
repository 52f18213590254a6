"""What the networks have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from ...parser.features import Address
from ..decoding.guide import Scorer
from ..decoding.states.batch import Arcs, Batch
from ..spec.blueprint import Blueprint


class Network(nn.Module, ABC):
    """Scores the transitions and labels of one pass, for any transition system.

    Args:
        blueprint: The model's settings, vocabulary and labels.
        pass_index: Which pass of a multi-pass parser this is, from 0. Most models have only one.

    Attributes:
        addresses: The places in a parser configuration whose tokens the network reads.
        config: The settings under `network`.
        step: The index of the pass.
    """

    addresses: Sequence[Address]

    def __init__(self, blueprint: Blueprint, pass_index: int) -> None:
        super().__init__()
        self.blueprint, self.step, self.config = blueprint, pass_index, blueprint.config.network

    @property
    def device(self) -> torch.device:
        """Where the weights are."""
        return next(self.parameters()).device

    @property
    def members(self) -> Sequence["Network"]:
        """The networks that have weights of their own: just this one, unless it is an ensemble."""
        return [self]

    @abstractmethod
    def loss(self, batch: Any) -> Tensor:
        """Return the mean loss per word, without reading anything back from the device.

        Args:
            batch: This pass's part of a `TrainingBatch`, on the network's device.
        """

    @abstractmethod
    def scorer(self, batch: Batch, given_arcs: Arcs | None) -> Scorer:
        """Read a batch of sentences, and return what scores their transitions and labels.

        Args:
            given_arcs: The arcs that earlier passes built or that the user fixed, if any.
        """
