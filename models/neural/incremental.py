"""A network with bounded lookahead (after Chen and Manning 2014).

It embeds the values of a feature model, partial tree and labels included, and reads nothing else.
"""

import numpy as np
import torch
from torch import Tensor, nn

from ...data.features.vocabulary import ABSENT
from ..decoding.guide import Labeller, Scorer
from ..decoding.states.batch import Arcs, Batch
from ..decoding.states.extraction import Extractor
from ..decoding.states.lockstep import Lockstep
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
    """A feed-forward network over the features of one parser state.

    A term of the feature model is one attribute at one address. Its value takes one column, or
    several whose embeddings are summed, as for FEATS.

    Args:
        pass_index: Which pass this is, from 0.
    """

    def __init__(self, blueprint: Blueprint, pass_index: int) -> None:
        super().__init__(blueprint, pass_index)
        config, transitions = self.config, len(blueprint.system.transitions)
        self.extractor = extractor = Extractor(blueprint, blueprint.features)
        self.addresses = extractor.addresses
        terms = list(extractor.columns.values())  # the range of columns of each
        self.first_columns = constant([columns.start for columns in terms])
        self.term_of = constant([k for k, columns in enumerate(terms) for _ in columns])
        self.dropout_rates = constant([config.dropout_of(name) for name in extractor.attributes])
        self.table = embedding_table(extractor.size, config.embedding, 0.5)
        layers: list[nn.Module] = []
        for inputs in (len(terms) * config.embedding, *[config.hidden] * (config.layers - 1)):
            layers += [nn.Linear(inputs, config.hidden), nn.ReLU(), Dropout(config.dropout)]
        self.layers = nn.Sequential(*layers)
        self.transition_output = nn.Linear(config.hidden, transitions)
        self.by_action = embedding_table(transitions, config.hidden, 0.1)
        self.label_hidden = nn.Linear(config.hidden, config.hidden)
        self.label_output = LabelOutput(config.hidden, blueprint.labels)

    def forward(self, values: Tensor | np.ndarray) -> Tensor:
        """Map the features of states, (states, columns), to hidden layers, (states, hidden)."""
        values = torch.as_tensor(values, dtype=torch.long, device=self.device)
        kept = values != ABSENT
        if self.training:
            kept = kept & (torch.rand(values.shape, device=self.device) >= self.dropout_rates)
        embed_terms = self._embed_terms_in_bags if values.is_cpu else self._embed_terms
        return self.layers(embed_terms(values, kept.to(self.table.dtype)).flatten(1))

    def _embed_terms(self, values: Tensor, weights: Tensor) -> Tensor:
        """Sum the weighted embeddings of each term's columns: (states, terms, embedding)."""
        columns = nn.functional.embedding(values, self.table) * weights[..., None]
        terms = columns.new_zeros(len(values), len(self.first_columns), columns.shape[2])
        return terms.index_add(1, self.term_of, columns)

    def _embed_terms_in_bags(self, values: Tensor, weights: Tensor) -> Tensor:
        """Do as `_embed_terms` without holding each column's embedding, which is slow on a CPU."""
        offsets = torch.arange(len(values))[:, None] * values.shape[1] + self.first_columns
        terms = nn.functional.embedding_bag(
            values.flatten(),
            self.table,
            offsets.flatten(),
            mode="sum",
            per_sample_weights=weights.flatten(),
        )
        return terms.unflatten(0, offsets.shape)

    def score_labels(self, hidden: Tensor, rows: Tensor, actions: Tensor) -> Tensor:
        """Score the labels of arcs as they are built.

        Args:
            hidden: What `forward` returned, (states, hidden).
            rows: The state in which each arc is built, (arcs,).
            actions: The transition that builds it, (arcs,).

        Returns:
            Logits, (arcs, labels).
        """
        action = nn.functional.embedding(actions, self.by_action)
        return self.label_output((self.label_hidden(hidden.index_select(0, rows)) + action).relu())

    def loss(self, batch: FeatureBatch) -> Tensor:
        """Return the loss of the transitions plus that of the labels, as a mean per word."""
        hidden = self(batch.values)
        transitions = self.transition_output(hidden).masked_fill(~batch.legal, -torch.inf)
        labels = self.score_labels(hidden, batch.rows, batch.actions)
        total = transition_loss(transitions, batch.correct) + class_loss(labels, batch.labels)
        return total / len(batch.words)

    def scorer(self, batch: Batch, given_arcs: Arcs | None) -> Scorer:
        """Return what scores a batch. Nothing can be computed ahead of the states."""
        return IncrementalScorer(self)


class IncrementalScorer(Labeller):
    """Runs an `IncrementalNetwork` once for each transition of a batch."""

    def __init__(self, network: IncrementalNetwork) -> None:
        self.network = network

    @torch.no_grad()
    def transitions(self, state: Lockstep, legal: np.ndarray) -> np.ndarray:
        """Return the logits of the unfinished sentences: (sentences, transitions)."""
        self.hidden = self.network(self.network.extractor(state))  # kept for `labels_now`
        return to_numpy(self.network.transition_output(self.hidden))

    @torch.no_grad()
    def labels_now(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """Return the logits of the arcs just built in these rows of the states: (arcs, labels)."""
        on_device = (indices(each).to(self.hidden.device) for each in (rows, actions))
        return to_numpy(self.network.score_labels(self.hidden, *on_device))
