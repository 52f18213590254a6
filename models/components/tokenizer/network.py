"""The tokenizer's network: summed embeddings, a BiLSTM, and three decisions at each step."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from ...neural.encoder import BiLstm
from ...neural.modules import embedding_table, summed_rows, widened
from ...neural.tensors import Device, Padding, moved
from ...spec.config import BOUND, EPSILON, NetworkConfig
from ...spec.pipeline_config import SplitterConfig
from .gold_text import UNKNOWN


class Stretches(NamedTuple):
    """A batch: stretches of text end to end. A step is an atom or a character."""

    rows: Tensor  # (steps + 1, columns), of the embedding table; the last is for padding
    decisions: Tensor  # (steps, 3): 1, 0 or UNKNOWN
    padding: Padding

    def to(self, device: Device, non_blocking: bool = True) -> "Stretches":
        """Move the batch to a device."""
        return moved(self, device)


class TokenizerNetwork(nn.Module):
    """Decides at each step whether a token ends, a sentence ends, or a multiword token does.

    Args:
        rows: The number of rows in the embedding table.
    """

    def __init__(self, config: SplitterConfig, rows: int) -> None:
        super().__init__()
        self.table = embedding_table(rows, config.embedding, 0.1)
        sizes = {name: getattr(config, name) for name in ("embedding", "layers", "lstm", "dropout")}
        self.lstm = BiLstm(NetworkConfig(**sizes, recurrent_dropout=config.dropout))
        self.output = nn.Linear(2 * config.lstm, 3)

    def forward(self, batch: Stretches) -> Tensor:
        """Compute the logits of the decisions: (steps, 3)."""
        sums = summed_rows(self.table, batch.rows, torch.ones_like(batch.rows))
        embedded = nn.functional.layer_norm(sums, sums.shape[1:], eps=EPSILON).clamp(-BOUND, BOUND)
        return batch.padding.unpad(self.output(self.lstm(embedded, batch.padding)))

    def loss(self, batch: Stretches) -> Tensor:
        """Compute the mean binary cross-entropy, to which unknown decisions add nothing."""
        logits, known = widened(self(batch)), batch.decisions != UNKNOWN
        return nn.functional.binary_cross_entropy_with_logits(
            logits, (batch.decisions == 1).to(logits.dtype), known.to(logits.dtype)
        )
