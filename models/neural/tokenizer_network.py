"""The character network that splits text: summed embeddings, a BiLSTM, and three decisions."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from ...data.text.gold_text import UNKNOWN
from ..spec.config import BOUND, EPSILON, NetworkConfig
from ..spec.pipeline_config import SplitterConfig
from .encoder import BiLstm
from .modules import embedding_table, summed_rows, widened
from .tensors import Device, Padding, moved


class Stretches(NamedTuple):
    """Stretches of text end to end, and one more row for padding."""

    rows: Tensor  # (characters + 1, columns)
    decisions: Tensor  # (characters, 3): 1, 0 or UNKNOWN
    padding: Padding

    def to(self, device: Device, non_blocking: bool = True) -> "Stretches":
        return moved(self, device)


class TokenizerNetwork(nn.Module):
    def __init__(self, config: SplitterConfig, rows: int) -> None:
        super().__init__()
        self.table = embedding_table(rows, config.embedding, 0.1)
        sizes = {name: getattr(config, name) for name in ("embedding", "layers", "lstm", "dropout")}
        self.lstm = BiLstm(NetworkConfig(**sizes, recurrent_dropout=config.dropout))
        self.output = nn.Linear(2 * config.lstm, 3)

    def forward(self, batch: Stretches) -> Tensor:
        """Logits: (characters, 3)."""
        sums = summed_rows(self.table, batch.rows, torch.ones_like(batch.rows))
        embedded = nn.functional.layer_norm(sums, sums.shape[1:], eps=EPSILON).clamp(-BOUND, BOUND)
        return batch.padding.unpad(self.output(self.lstm(embedded, batch.padding)))

    def loss(self, batch: Stretches) -> Tensor:
        logits, known = widened(self(batch)), batch.decisions != UNKNOWN
        return nn.functional.binary_cross_entropy_with_logits(
            logits, (batch.decisions == 1).to(logits.dtype), known.to(logits.dtype)
        )
