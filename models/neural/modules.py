"""Small modules and losses that the networks share."""

import contextlib
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from ...parser.tree import NONE
from ..spec.labels import label_parts


def embedding_table(rows: int, width: int, scale: float) -> nn.Parameter:
    return nn.Parameter(torch.empty(rows, width).uniform_(-scale, scale))


def constant(values: Any) -> nn.Buffer:
    """A tensor that follows its module to a device, but is not saved with it."""
    return nn.Buffer(torch.tensor(values, device="cpu"), persistent=False)


def summed_rows(table: Tensor, rows: Tensor, kept: Tensor) -> Tensor:
    """The sum of the `kept` ones among `table[rows]`, over the last axis of `rows`."""
    weights = kept.to(table.dtype)
    if table.is_cpu:  # this never holds the single rows, which a CPU would pay for
        return nn.functional.embedding_bag(rows, table, mode="sum", per_sample_weights=weights)
    return (nn.functional.embedding(rows, table) * weights[..., None]).sum(1)


class Dropout(nn.Module):
    """Dropout whose rate a short training run can turn down."""

    def __init__(self, rate: float) -> None:
        super().__init__()
        self.full_rate, self.strength = rate, 1.0

    @property
    def rate(self) -> float:
        return self.full_rate * self.strength if self.training else 0

    def forward(self, x: Tensor) -> Tensor:
        if not (self.rate and x.is_cpu):
            return nn.functional.dropout(x, self.rate, self.training)
        # A CPU draws random numbers one by one. Cutting each 64 bits into four numbers makes this
        # about seven times as fast as torch's dropout.
        bits = torch.empty(x.numel() // 4 + 1, dtype=torch.int64).random_(-(2**63), None)
        draws = bits.view(torch.int16)[: x.numel()].view(x.shape).to(x.dtype)
        kept = draws.ge_((self.rate - 0.5) * 2**16)
        return x * kept.mul_(1 / (1 - self.rate))


class LabelOutput(nn.Module):
    """Scores a label as its plain part plus its pseudo-projective mark, so that a rare pair
    learns from every arc that shares either."""

    def __init__(self, inputs: int, labels: Sequence[str]) -> None:
        super().__init__()
        names, pairs = label_parts(labels)
        self.pairs = constant(pairs)
        self.parts = nn.Linear(inputs, len(names))

    def set_labels(self, labels: Sequence[str]) -> None:
        self.pairs = constant(label_parts(labels)[1]).to(self.pairs.device)

    def forward(self, hidden: Tensor) -> Tensor:
        weight, bias = self.parts.weight[self.pairs].sum(1), self.parts.bias[self.pairs].sum(1)
        return nn.functional.linear(hidden, weight, bias)


def widened(x: Tensor) -> Tensor:
    """In at least 32 bits."""
    return x.to(torch.promote_types(x.dtype, torch.float32))


def transition_loss(masked: Tensor, correct: Tensor) -> Tensor:
    """The summed negative log probability of taking any correct transition, or where `correct`
    holds probabilities, the cross-entropy. Illegal transitions have the score -inf."""
    masked = widened(masked)
    if correct.is_floating_point():
        return -(masked.log_softmax(1).masked_fill(correct == 0, 0) * correct).sum()
    return (masked.logsumexp(1) - masked.masked_fill(~correct, -torch.inf).logsumexp(1)).sum()


def class_loss(scores: Tensor, classes: Tensor) -> Tensor:
    """Summed cross-entropy, with a class or the classes' probabilities for each row. NONE is
    ignored."""
    scores = widened(scores)
    classes = classes.to(scores.dtype) if classes.is_floating_point() else classes
    return nn.functional.cross_entropy(scores, classes, ignore_index=NONE, reduction="sum")


def full_precision(device: torch.device) -> contextlib.AbstractContextManager[Any]:
    if torch.amp.autocast_mode.is_autocast_available(device.type):
        return torch.autocast(device.type, enabled=False)
    return contextlib.nullcontext()
