"""The tokenizer's network: summed embeddings, a BiLSTM, and three decisions at each step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ....parser.tree import NONE
from ...neural.encoder import BiLstm
from ...neural.modules import Dropout, embedding_table, summed_rows, widened
from ...neural.tensors import Device, Padding, indices, moved
from ...spec.config import BOUND, EPSILON, NetworkConfig
from ...spec.pipeline_config import SplitterConfig
from .gold_text import UNKNOWN


class Example(NamedTuple):
    """A training sequence. A step is an atom or a character."""

    rows: np.ndarray  # (steps, columns): those of the embedding table that are summed, or NONE
    inputs: np.ndarray  # (steps, inputs), from a pretrained encoder; there may be no columns
    decisions: np.ndarray  # (steps, 3): 1, 0 or UNKNOWN


class TextBatch(NamedTuple):
    """Examples end to end. `rows` and `inputs` have one more step, for padding."""

    rows: Tensor
    inputs: Tensor
    decisions: Tensor
    padding: Padding

    @classmethod
    def of(cls, examples: Sequence[Example]) -> "TextBatch":
        """Collate examples."""
        filler = Example(examples[0].rows[:1], examples[0].inputs[:1], examples[0].decisions[:0])
        rows, inputs, decisions = map(np.concatenate, zip(*examples, filler, strict=True))
        padding = Padding.of_lengths(np.array([len(each.rows) for each in examples]))
        return cls(indices(rows), torch.from_numpy(inputs), torch.from_numpy(decisions), padding)

    def to(self, device: Device, non_blocking: bool = True) -> "TextBatch":
        """Move the batch to a device."""
        return moved(self, device)


class TokenizerNetwork(nn.Module):
    """Decides at each step whether a token ends, a sentence ends, or a multiword token does.

    Args:
        rows: The number of rows in the embedding table.
        inputs: How many numbers a pretrained encoder gives for a step, if it reads one.
    """

    def __init__(self, config: SplitterConfig, rows: int, inputs: int = 0) -> None:
        super().__init__()
        self.table = embedding_table(rows, config.embedding, 0.1)
        self.projection = embedding_table(inputs, config.embedding, 0.05) if inputs else None
        self.drop = Dropout(config.dropout)
        sizes = {name: getattr(config, name) for name in ("embedding", "layers", "lstm", "dropout")}
        self.lstm = BiLstm(NetworkConfig(**sizes, recurrent_dropout=config.dropout))
        self.output = nn.Linear(2 * config.lstm, 3)

    def forward(self, batch: TextBatch) -> Tensor:
        """Compute the logits of the decisions: (steps, 3)."""
        sums = summed_rows(self.table, batch.rows.clamp(min=0), batch.rows != NONE)
        if self.projection is not None:
            sums = sums + self.drop(batch.inputs.to(sums.dtype)) @ self.projection
        embedded = nn.functional.layer_norm(sums, sums.shape[1:], eps=EPSILON).clamp(-BOUND, BOUND)
        return batch.padding.unpad(self.output(self.lstm(embedded, batch.padding)))

    def loss(self, batch: TextBatch) -> Tensor:
        """Compute the mean binary cross-entropy, to which unknown decisions add nothing."""
        logits, known = widened(self(batch)), batch.decisions != UNKNOWN
        return nn.functional.binary_cross_entropy_with_logits(
            logits, (batch.decisions == 1).to(logits.dtype), known.to(logits.dtype)
        )
