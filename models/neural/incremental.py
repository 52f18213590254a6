"""A network with bounded lookahead (after Chen and Manning 2014).

It embeds the values of a feature model, partial tree and labels included, and reads nothing else.
"""

import numpy as np
import torch
from torch import Tensor, nn

from ...data.features.vocabulary import ABSENT
from ..decoding.batch import Arcs, Batch
from ..decoding.extraction import Extractor
from ..decoding.guide import Labeller, Scorer
from ..decoding.lockstep import Lockstep
from ..spec.blueprint import Blueprint
from .collation import FeatureBatch
from .modules import (
    Dropout,
    LabelOutput,
    class_loss,
    constant,
    embedding_table,
    transition_loss,
)
from .network import Network
from .tensors import indices, to_numpy


class IncrementalNetwork(Network):
    def __init__(self, blueprint: Blueprint, step: int) -> None:
        super().__init__(blueprint, step)
        config, transitions = self.config, len(blueprint.system.transitions)
        self.extractor = extractor = Extractor(blueprint, blueprint.features)
        self.addresses = extractor.addresses
        spans = list(extractor.columns.values())
        self.starts = constant([span.start for span in spans])  # each term's first column
        self.term_of = constant([k for k, span in enumerate(spans) for _ in span])
        self.rates = constant([config.dropout_of(name) for name in extractor.attributes])
        self.table = embedding_table(extractor.size, config.embedding, 0.5)
        layers: list[nn.Module] = []
        for inputs in (len(spans) * config.embedding, *[config.hidden] * (config.layers - 1)):
            layers += [nn.Linear(inputs, config.hidden), nn.ReLU(), Dropout(config.dropout)]
        self.layers = nn.Sequential(*layers)
        self.transition_output = nn.Linear(config.hidden, transitions)
        self.by_action = embedding_table(transitions, config.hidden, 0.1)
        self.label_hidden = nn.Linear(config.hidden, config.hidden)
        self.label_output = LabelOutput(config.hidden, blueprint.labels)

    def forward(self, values: Tensor | np.ndarray) -> Tensor:
        """The hidden layer of each state: (states, columns) to (states, hidden)."""
        values = torch.as_tensor(values, dtype=torch.long, device=self.device)
        kept = values != ABSENT
        if self.training:
            kept = kept & (torch.rand(values.shape, device=self.device) >= self.rates)
        embed = self._bags if values.is_cpu else self._sums
        return self.layers(embed(values, kept.to(self.table.dtype)).flatten(1))

    def _sums(self, values: Tensor, weights: Tensor) -> Tensor:
        """The summed embeddings of each term's columns: (states, terms, embedding)."""
        columns = nn.functional.embedding(values, self.table) * weights[..., None]
        terms = columns.new_zeros(len(values), len(self.starts), columns.shape[2])
        return terms.index_add(1, self.term_of, columns)

    def _bags(self, values: Tensor, weights: Tensor) -> Tensor:
        """The same, without holding the columns' embeddings, which a CPU would pay for."""
        offsets = torch.arange(len(values))[:, None] * values.shape[1] + self.starts
        terms = nn.functional.embedding_bag(
            values.flatten(),
            self.table,
            offsets.flatten(),
            mode="sum",
            per_sample_weights=weights.flatten(),
        )
        return terms.unflatten(0, offsets.shape)

    def score_labels(self, hidden: Tensor, rows: Tensor, actions: Tensor) -> Tensor:
        action = nn.functional.embedding(actions, self.by_action)
        return self.label_output((self.label_hidden(hidden.index_select(0, rows)) + action).relu())

    def loss(self, lesson: FeatureBatch) -> Tensor:
        hidden = self(lesson.values)
        transitions = self.transition_output(hidden).masked_fill(~lesson.legal, -torch.inf)
        labels = self.score_labels(hidden, lesson.rows, lesson.actions)
        total = transition_loss(transitions, lesson.correct) + class_loss(labels, lesson.labels)
        return total / len(lesson.words)

    def scorer(self, batch: Batch, given: Arcs | None) -> Scorer:
        return IncrementalScorer(self)


class IncrementalScorer(Labeller):
    def __init__(self, network: IncrementalNetwork) -> None:
        self.network = network

    @torch.no_grad()
    def transitions(self, state: Lockstep, legal: np.ndarray) -> np.ndarray:
        self.hidden = self.network(self.network.extractor(state))
        return to_numpy(self.network.transition_output(self.hidden))

    @torch.no_grad()
    def labels_now(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        on_device = (indices(each).to(self.hidden.device) for each in (rows, actions))
        return to_numpy(self.network.score_labels(self.hidden, *on_device))
