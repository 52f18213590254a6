"""The default network (after Kiperwasser and Goldberg 2016).

Each token is projected once for every address, so a state's hidden layer is a sum of a few
rows. No feature reads labels, so all arcs are labelled at once when the tree is complete.
"""

import numpy as np
import torch
from torch import Tensor, nn

from ...data.sentence import Sentence
from ...data.vocabulary import canonical
from ...parser.features import Address
from ...parser.tree import NONE
from ..decoding.batch import Arcs, Batch
from ..decoding.guide import LateLabeller, best
from ..decoding.lockstep import Lockstep
from ..spec.blueprint import TAG_COLUMNS, Blueprint
from .encoder import BiLstm, Embedder, Padding
from .network import LabelOutput, Lesson, Network, embedding_table, full_precision, to_numpy

MAX_HEAD_SELECTION = 300  # words; that loss is quadratic, so longer sentences go without
ROWS = 64  # a CPU compiles a bf16 product for each new shape, so rows come in multiples of this


class BiLstmNetwork(Network):
    def __init__(
        self, blueprint: Blueprint, step: int, lender: "BiLstmNetwork | None" = None
    ) -> None:
        super().__init__(blueprint, step)
        config, system = self.config, blueprint.system
        self.addresses = [Address.parse(address) for address in system.addresses]
        self.width, hidden = 2 * config.lstm, config.hidden
        rates = self.dropout_rates(list(blueprint.vocabulary.values))
        self.embedder: Embedder = Embedder(blueprint, step, rates, lender and lender.embedder)
        self.lstm = BiLstm(config)
        self.no_token = embedding_table(1, self.width, 0.1)
        self.slots = nn.Linear(self.width, len(self.addresses) * hidden)
        self.transition_output = nn.Linear(hidden // 2, len(system.transitions))
        self.arc_ends = nn.Linear(self.width, 2 * hidden)  # a token as head, and as dependent
        self.label_output = LabelOutput(hidden // 2, blueprint.labels)
        self.taggers = nn.ModuleDict(
            {name: nn.Linear(self.width, len(values)) for name, values in blueprint.tags.items()}
        )
        selects_heads = blueprint.config.training.head_loss > 0
        self.head_selection = nn.Linear(self.width, hidden) if selects_heads else None
        self._tag_numbers = {
            name: {value: k for k, value in enumerate(values)}
            for name, values in blueprint.tags.items()
        }

    def forward(self, sentences: list[Sentence]) -> Tensor:
        """A vector for each word in its context: (sentence, word, width), padded with zeros."""
        batch = Batch(sentences, self.blueprint)
        padding = Padding(batch, self.device)
        grid = padding.pad(self.encode(batch, None)) * padding.real[:, :, None]
        return grid[1:].transpose(0, 1)

    def encode(self, batch: Batch, given: Arcs | None) -> Tensor:
        """(nodes, width)"""
        tokens = self.lstm(self.embedder(batch, given), Padding(batch, self.device))
        return torch.cat([tokens, self.no_token.tanh().to(tokens.dtype)])

    def combine(self, projected: Tensor, nodes: np.ndarray) -> Tensor:
        """The hidden layer of each row of `nodes`, from tokens projected once for each column."""
        count = nodes.shape[1]
        rows = self.tensor(nodes % len(projected) * count + np.arange(count))
        table = projected.reshape(len(projected) * count, -1)
        hidden = table.index_select(0, rows.flatten()).unflatten(0, rows.shape).sum(1)
        gate, value = hidden.chunk(2, 1)
        return gate.relu() * value  # a product, so that tokens can agree or clash

    def score_transitions(self, slots: Tensor, nodes: np.ndarray) -> Tensor:
        return self.transition_output(self.combine(slots, nodes))

    def score_labels(self, ends: Tensor, heads: np.ndarray, words: np.ndarray) -> Tensor:
        return self.label_output(self.combine(ends, np.stack([heads, words], 1)))

    def observe(self, state: Lockstep) -> np.ndarray:
        return state.nodes(self.addresses)

    def rebase(self, observed: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return np.where(observed == NONE, NONE, observed + offsets[:, None])

    def loss(self, batch: Batch, lesson: Lesson, explore: bool = False) -> Tensor:
        tokens = self.encode(batch, lesson.given)
        tokens = torch.cat([tokens, tokens[-1:].expand(-len(tokens) % ROWS, -1)])
        linears = {"slots": self.slots, "ends": self.arc_ends, "heads": self.head_selection}
        projected = {
            name: linear(tokens).float()
            for name, linear in (linears | dict(self.taggers.items())).items()
            if linear is not None
        }
        with full_precision(self.device):  # the rest is small
            return self._loss(batch, lesson, explore, projected)

    def _loss(
        self, batch: Batch, lesson: Lesson, explore: bool, projected: dict[str, Tensor]
    ) -> Tensor:
        slots, words = projected["slots"], batch.words
        if explore:
            nodes, legal, correct = self._explore(batch, slots, lesson.gold.heads)
        else:
            nodes, legal = lesson.observed, lesson.legal
            correct = lesson.actions[:, None] == np.arange(legal.shape[1])
        total = self.transition_loss(self.score_transitions(slots, nodes), legal, correct)

        heads = np.maximum(lesson.gold.heads, batch.root_of)[words]  # postponed words: ROOT
        labels = self.score_labels(projected["ends"], heads, words)
        total += self.class_loss(labels, lesson.gold.labels[words])
        for name in self.taggers:
            values = (v for each in batch.sentences for v in each.column(TAG_COLUMNS[name]))
            classes = np.array([self._tag_numbers[name][canonical(value)] for value in values])
            total += self.class_loss(projected[name][self.tensor(words)], classes)
        if self.head_selection is not None:
            weight = self.blueprint.config.training.head_loss
            total += weight * self._head_loss(batch, projected["heads"], heads)
        return total / len(words)

    def _head_loss(self, batch: Batch, projected: Tensor, heads: np.ndarray) -> Tensor:
        """An auxiliary task: each word picks its head among all words (Zhang et al. 2017)."""
        if batch.lengths.max() > MAX_HEAD_SELECTION:
            return 0 * projected.sum()  # every rank must touch every parameter
        padding = Padding(batch, self.device)
        as_head, as_dependent = padding.pad(projected).transpose(0, 1).chunk(2, 2)
        scores = as_dependent @ as_head.transpose(1, 2) * as_head.shape[2] ** -0.5
        scores = scores.float().masked_fill(~padding.real.T[:, None], -torch.inf)
        scores = padding.unpad(scores.transpose(0, 1))[self.tensor(batch.words)]
        return self.class_loss(scores, heads - batch.root_of[batch.words])

    @torch.no_grad()
    def _explore(self, batch: Batch, slots: Tensor, heads: np.ndarray) -> list[np.ndarray]:
        """The states that the network's own choices lead to, with the dynamic oracle's verdicts
        (Goldberg and Nivre 2012). Choices are sampled, and a wrong one is followed with
        probability `exploration`."""
        state = Lockstep.of(batch, self.step, None, self.addresses)
        costs, steps = state.oracle(heads), []
        random = np.random.default_rng(int(torch.randint(1 << 31, ())))
        while len(state.active):
            nodes, legal = self.observe(state), state.legal()
            cost = np.where(legal, costs(), np.inf)
            correct = cost == cost.min(1, keepdims=True)
            follow = random.random((len(nodes), 1)) < self.blueprint.config.training.exploration
            scores = to_numpy(self.score_transitions(slots, nodes))
            scores = scores + random.gumbel(size=scores.shape)  # makes argmax a sample
            state.apply(best(scores, np.where(follow, legal, correct))[0])
            steps.append((nodes, legal, correct))
        return [np.concatenate(column) for column in zip(*steps, strict=True)]

    def scorer(self, batch: Batch, given: Arcs | None) -> LateLabeller:
        return BiLstmScorer(self, self.encode(batch, given))


class BiLstmScorer(LateLabeller):
    """Runs on the network's device. Each step moves one small array there and one back, for
    the whole batch."""

    def __init__(self, network: BiLstmNetwork, tokens: Tensor) -> None:
        self.network, self.slots = network, network.slots(tokens).float()
        self.tokens, self.ends = tokens.float(), network.arc_ends(tokens).float()

    @torch.no_grad()
    def transitions(self, state: Lockstep, legal: np.ndarray) -> np.ndarray:
        return to_numpy(self.network.score_transitions(self.slots, self.network.observe(state)))

    @torch.no_grad()
    def labels_after(self, heads: np.ndarray, words: np.ndarray) -> np.ndarray:
        return to_numpy(self.network.score_labels(self.ends, heads, words))

    @torch.no_grad()
    def tags(self) -> dict[str, np.ndarray]:
        taggers = self.network.taggers.items()
        return {name: to_numpy(tagger(self.tokens)) for name, tagger in taggers}
