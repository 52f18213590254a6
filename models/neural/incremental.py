"""A network with bounded lookahead (after Chen and Manning 2014).

It embeds the values of a feature model, partial tree and labels included, and reads nothing else.
"""

import numpy as np
import torch
from torch import Tensor, nn

from ...data.vocabulary import ABSENT
from ...parser.tree import NONE
from ..decoding.batch import Arcs, Batch
from ..decoding.extraction import Extractor
from ..decoding.guide import Labeller, Scorer
from ..decoding.lockstep import Lockstep
from ..spec.blueprint import Blueprint
from .network import Dropout, LabelOutput, Lesson, Network, embedding_table, to_numpy


class IncrementalNetwork(Network):
    def __init__(self, blueprint: Blueprint, step: int) -> None:
        super().__init__(blueprint, step)
        config, transitions = self.config, len(blueprint.system.transitions)
        self.extractor = extractor = Extractor(blueprint, blueprint.features)
        self.addresses = extractor.addresses
        self.starts = np.array([span.start for span in extractor.columns.values()])
        self.rates = self.dropout_rates(extractor.attributes)
        self.table = embedding_table(extractor.size, config.embedding, 0.5)
        layers: list[nn.Module] = []
        for inputs in (len(self.starts) * config.embedding, *[config.hidden] * (config.layers - 1)):
            layers += [nn.Linear(inputs, config.hidden), nn.ReLU(), Dropout(config.dropout)]
        self.layers = nn.Sequential(*layers)
        self.transition_output = nn.Linear(config.hidden, transitions)
        self.by_action = embedding_table(transitions, config.hidden, 0.1)
        self.label_hidden = nn.Linear(config.hidden, config.hidden)
        self.label_output = LabelOutput(config.hidden, blueprint.labels)

    def observe(self, state: Lockstep) -> np.ndarray:
        return self.extractor(state)

    def forward(self, observed: np.ndarray) -> Tensor:
        """The hidden layer of each state: (states, hidden)."""
        values, (states, columns) = self.tensor(observed), observed.shape
        present = values != ABSENT
        if self.training:
            present &= torch.rand(values.shape, device=self.device) >= self.tensor(self.rates)
        offsets = self.tensor((np.arange(states)[:, None] * columns + self.starts).ravel())
        terms = nn.functional.embedding_bag(
            values.flatten().long(),
            self.table,
            offsets,
            mode="sum",
            per_sample_weights=present.flatten().to(self.table.dtype),
        )
        return self.layers(terms.reshape(states, len(self.starts) * terms.shape[1]))

    def score_labels(self, hidden: Tensor, rows: np.ndarray, actions: np.ndarray) -> Tensor:
        action = nn.functional.embedding(self.tensor(actions).long(), self.by_action)
        hidden = self.label_hidden(hidden.index_select(0, self.tensor(rows))) + action
        return self.label_output(hidden.relu())

    def loss(self, batch: Batch, lesson: Lesson, explore: bool = False) -> Tensor:
        hidden = self(lesson.observed)
        correct = lesson.actions[:, None] == np.arange(lesson.legal.shape[1])
        total = self.transition_loss(self.transition_output(hidden), lesson.legal, correct)
        rows = np.flatnonzero(lesson.labels != NONE)
        scores = self.score_labels(hidden, rows, lesson.actions[rows])
        return (total + self.class_loss(scores, lesson.labels[rows])) / len(batch.words)

    def scorer(self, batch: Batch, given: Arcs | None) -> Scorer:
        return IncrementalScorer(self)


class IncrementalScorer(Labeller):
    def __init__(self, network: IncrementalNetwork) -> None:
        self.network = network

    @torch.no_grad()
    def transitions(self, state: Lockstep, legal: np.ndarray) -> np.ndarray:
        self.hidden = self.network(self.network.observe(state))
        return to_numpy(self.network.transition_output(self.hidden))

    @torch.no_grad()
    def labels_now(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        return to_numpy(self.network.score_labels(self.hidden, rows, actions))
