"""Small modules and losses that the networks share."""

import contextlib
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from ...parser.tree import NONE
from ..spec.labels import label_parts


def embedding_table(rows: int, width: int, scale: float) -> nn.Parameter:
    """Make a (rows, width) weight, drawn uniformly between `-scale` and `scale`."""
    return nn.Parameter(torch.empty(rows, width).uniform_(-scale, scale))


def constant(values: Any) -> nn.Buffer:
    """Make a tensor that follows its module to a device, but is not saved with it."""
    return nn.Buffer(torch.tensor(values, device="cpu"), persistent=False)


def summed_rows(table: Tensor, rows: Tensor, kept: Tensor) -> Tensor:
    """Sum several embeddings for each item.

    Args:
        table: The embeddings, (vocabulary, width).
        rows: The rows of `table` that each item has, (items, columns).
        kept: Which of those count, (items, columns).

    Returns:
        The sums, (items, width).
    """
    if table.is_cpu and not torch.compiler.is_compiling():
        # A CPU pays for each row, so it reads only those that count. A GPU would have to be asked
        # how many these are, and a compiled graph cannot know it.
        counts = kept.sum(1)
        return nn.functional.embedding_bag(rows[kept], table, counts.cumsum(0) - counts, mode="sum")
    return (nn.functional.embedding(rows, table) * kept[..., None]).sum(1)


class Dropout(nn.Module):
    """Dropout that is quick on a CPU, and whose rate a short training run can turn down.

    Attributes:
        full_rate: The rate that the settings ask for.
        strength: The share of that rate that is applied. Training sets it.
    """

    def __init__(self, rate: float) -> None:
        super().__init__()
        self.full_rate, self.strength = rate, 1.0

    @property
    def rate(self) -> float:
        """The share of numbers that is dropped now, which is 0 in eval mode."""
        return self.full_rate * self.strength if self.training else 0

    def forward(self, x: Tensor) -> Tensor:
        """Zero some numbers of a tensor of any shape, and scale the rest to keep their mean."""
        if not self.rate or not x.is_cpu or torch.compiler.is_compiling():
            return nn.functional.dropout(x, self.rate, self.training)
        # A CPU draws random numbers one by one. Cutting each 64 bits into four numbers makes this
        # about seven times as fast as torch's dropout.
        bits = torch.empty(x.numel() // 4 + 1, dtype=torch.int64).random_(-(2**63), None)
        draws = bits.view(torch.int16)[: x.numel()].view(x.shape).to(x.dtype)
        kept = draws.ge_((self.rate - 0.5) * 2**16)  # the draws lie between -2**15 and 2**15
        return x * kept.mul_(1 / (1 - self.rate))


class LabelOutput(nn.Module):
    """Scores a label as the sum of two parts: its plain label, and its pseudo-projective mark.

    So a rare pair learns from every arc that shares either part.

    Args:
        inputs: The width of the hidden layer that it reads.
    """

    def __init__(self, inputs: int, labels: Sequence[str]) -> None:
        super().__init__()
        names, pairs = label_parts(labels)
        self.pairs = constant(pairs)  # (labels, 2): each label's two outputs of `parts`
        self.parts = nn.Linear(inputs, len(names))

    def set_labels(self, labels: Sequence[str]) -> None:
        """Score these labels from now on. They must have as many parts as the earlier ones."""
        self.pairs = constant(label_parts(labels)[1]).to(self.pairs.device)

    def forward(self, hidden: Tensor) -> Tensor:
        """Map (arcs, inputs) to logits, (arcs, labels)."""
        weight, bias = self.parts.weight[self.pairs].sum(1), self.parts.bias[self.pairs].sum(1)
        return nn.functional.linear(hidden, weight, bias)


def widened(x: Tensor) -> Tensor:
    """Convert a 16-bit tensor to float32, and leave a wider one as it is."""
    return x.to(torch.promote_types(x.dtype, torch.float32))


def transition_loss(scores: Tensor, correct: Tensor) -> Tensor:
    """Sum over states the negative log probability of taking any correct transition.

    Args:
        scores: Logits, (states, transitions), with -inf for illegal transitions.
        correct: Which transitions are correct, (states, transitions). If it holds a teacher's
            probabilities instead, the loss is the cross-entropy with those.
    """
    log_probs = widened(scores).log_softmax(1)
    if correct.is_floating_point():
        return -(log_probs.masked_fill(correct == 0, 0) * correct).sum()
    return -log_probs.masked_fill(~correct, -torch.inf).logsumexp(1).sum()


def class_loss(scores: Tensor, classes: Tensor) -> Tensor:
    """Sum the cross-entropy over the rows of `scores`.

    Args:
        scores: Logits, (rows, classes).
        classes: The right class of each row, (rows,), where NONE leaves a row out; or a teacher's
            probabilities, (rows, classes).
    """
    scores = widened(scores)
    classes = classes.to(scores.dtype) if classes.is_floating_point() else classes
    return nn.functional.cross_entropy(scores, classes, ignore_index=NONE, reduction="sum")


def full_precision(device: torch.device) -> contextlib.AbstractContextManager[Any]:
    """Return a context in which autocast is off on this device."""
    if torch.amp.autocast_mode.is_autocast_available(device.type):
        return torch.autocast(device.type, enabled=False)
    return contextlib.nullcontext()
