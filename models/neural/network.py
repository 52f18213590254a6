"""What the two networks share: the interface, the loss and the training batch."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ...parser.features import Address
from ...parser.pseudo_projective import MARK
from ..decoding.batch import Arcs, Batch
from ..decoding.guide import Scorer
from ..decoding.lockstep import Lockstep
from ..spec.blueprint import Blueprint

LEXICAL = ("form", "lower", "lemma")


@dataclass
class Lesson:
    """What one pass should do with a batch."""

    gold: Arcs
    given: Arcs | None
    observed: np.ndarray  # (states, ...): what `Network.observe` saw in the oracle's states
    legal: np.ndarray  # (states, transitions)
    actions: np.ndarray  # (states,)
    labels: np.ndarray  # (states,), NONE where no arc is built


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

    def tensor(self, array: Any) -> Tensor:
        return torch.as_tensor(array, device=self.device)

    @abstractmethod
    def observe(self, state: Lockstep) -> np.ndarray:
        """A row of integers for each state: all that the network reads of it."""

    def rebase(self, observed: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The same observations, for sentences that start `offsets` later in their batch."""
        return observed

    @abstractmethod
    def loss(self, batch: Batch, lesson: Lesson, explore: bool = False) -> Tensor: ...

    @abstractmethod
    def scorer(self, batch: Batch, given: Arcs | None) -> Scorer: ...

    def dropout_rates(self, attributes: Sequence[str]) -> list[float]:
        config = self.config
        return [
            config.word_dropout if a in LEXICAL else config.attribute_dropout for a in attributes
        ]

    def transition_loss(self, scores: Tensor, legal: np.ndarray, correct: np.ndarray) -> Tensor:
        """The summed negative log probability of taking a correct transition, among legal ones."""

        def mass(mask: np.ndarray) -> Tensor:
            return scores.float().masked_fill(self.tensor(~mask), -torch.inf).logsumexp(1)

        return (mass(legal) - mass(correct)).sum()

    def class_loss(self, scores: Tensor, classes: np.ndarray) -> Tensor:
        """Summed cross-entropy. NONE is ignored."""
        targets = self.tensor(classes).long()
        return nn.functional.cross_entropy(
            scores.float(), targets, ignore_index=-1, reduction="sum"
        )


class Dropout(nn.Module):
    """Dropout whose rate a short training run can turn down."""

    def __init__(self, rate: float) -> None:
        super().__init__()
        self.full_rate, self.strength = rate, 1.0

    @property
    def rate(self) -> float:
        return self.full_rate * self.strength if self.training else 0

    def forward(self, x: Tensor) -> Tensor:
        if not self.rate:
            return x
        # On a CPU, random numbers are dear, so each is cut into four.
        bits = torch.randint(-(2**63), 2**63 - 1, (x.numel() // 4 + 1,), device=x.device)
        kept = bits.view(torch.int16)[: x.numel()].view(x.shape) >= int((self.rate - 0.5) * 2**16)
        return x * (kept / (1 - self.rate)).to(x.dtype)


def label_parts(labels: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """The plain labels and marks, and which two of them make up each label."""
    numbers: dict[str, int] = {}
    pairs = [(plain, MARK + mark) for plain, _, mark in (each.partition(MARK) for each in labels)]
    parts = [[numbers.setdefault(part, len(numbers)) for part in pair] for pair in pairs]
    return list(numbers), np.array(parts)


class LabelOutput(nn.Module):
    """Scores a label as its plain part plus its pseudo-projective mark, so that a rare pair
    learns from every arc that shares either."""

    def __init__(self, inputs: int, labels: Sequence[str]) -> None:
        super().__init__()
        names, self.pairs = label_parts(labels)
        self.parts = nn.Linear(inputs, len(names))

    def weights(self) -> tuple[Tensor, Tensor]:
        pairs = torch.as_tensor(self.pairs, device=self.parts.weight.device)
        return self.parts.weight[pairs].sum(1), self.parts.bias[pairs].sum(1)

    def forward(self, hidden: Tensor) -> Tensor:
        return nn.functional.linear(hidden, *self.weights())


def embedding_table(rows: int, width: int, scale: float) -> nn.Parameter:
    return nn.Parameter(torch.empty(rows, width).uniform_(-scale, scale))


def full_precision(device: torch.device) -> contextlib.AbstractContextManager[Any]:
    if torch.amp.autocast_mode.is_autocast_available(device.type):
        return torch.autocast(device.type, enabled=False)
    return contextlib.nullcontext()


def to_numpy(scores: Tensor) -> np.ndarray:
    return scores.detach().float().cpu().numpy()
