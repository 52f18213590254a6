"""The default network: an encoder under a `ParserLayer`, and any taggers beside it."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from ...data.formats.python_inputs import as_sentences
from ...data.sentences.sentence import Sentence
from ...parser.features import Address
from ..decoding.batch import Arcs, Batch
from ..decoding.guide import LateLabeller
from ..spec.blueprint import Blueprint
from ..spec.migration import renamed
from .collation import PassBatch
from .encoder import BiLstm, Embedder
from .exploration import roll_out
from .inputs import InputReader, Inputs
from .layer import ParserLayer
from .modules import class_loss
from .network import Network
from .targets import Targets
from .tensors import to_numpy


class BiLstmNetwork(Network):
    def __init__(
        self, blueprint: Blueprint, step: int, lender: "BiLstmNetwork | None" = None
    ) -> None:
        super().__init__(blueprint, step)
        self.addresses = [Address.parse(address) for address in blueprint.system.addresses]
        self.width = 2 * self.config.lstm
        self.embedder: Embedder = Embedder(blueprint, step, lender and lender.embedder)
        tokenizer = transformer.tokenizer if (transformer := self.embedder.transformer) else ""
        self.reader: InputReader = (
            lender.reader if lender else InputReader(blueprint, step, tokenizer)
        )
        self.lstm = BiLstm(self.config)
        self.layer = ParserLayer(blueprint, self.width, step, own_root=False)
        self.taggers = nn.ModuleDict(
            {name: nn.Linear(self.width, len(values)) for name, values in blueprint.tags.items()}
        )
        self.register_load_state_dict_pre_hook(_complete)

    def inputs(self, sentences: Sequence[Sentence]) -> Inputs:
        """The tensors that `forward` reads of these sentences, on the CPU."""
        return self.reader(Batch(list(as_sentences(sentences)), self.blueprint), None)

    def forward(self, sentences: Sequence[Sentence] | Inputs) -> Tensor:
        """A vector for each word in its context: (sentences, words, width), padded with zeros."""
        inputs = sentences if isinstance(sentences, Inputs) else self.inputs(sentences)
        inputs = inputs.to(self.device)
        return self.encode(inputs)[1] * inputs.padding.real[1:].T[:, :, None]

    def encode(self, inputs: Inputs) -> tuple[Tensor, Tensor]:
        """The vectors of ROOT, (sentences, width), and of the words, (sentences, words, width)."""
        grid = self.lstm(self.embedder(inputs), inputs.padding)
        root, words = grid.split([1, len(grid) - 1])
        return root.squeeze(0), words.transpose(0, 1)

    def loss(self, lesson: PassBatch) -> Tensor:
        (targets,), (roots, vectors) = lesson.targets, self.encode(lesson.inputs)
        total = self.layer.loss(vectors, targets, roots)
        if self.taggers:
            tokens = self.layer.tokens(vectors, targets.padding, roots)[:-1]
            for name, tagger in self.taggers.items():
                total = total + class_loss(tagger(tokens), lesson.tags[name]) / len(targets.words)
        return total

    def tokens(self, inputs: Inputs) -> Tensor:
        """(nodes, width)"""
        inputs = inputs.to(self.device)
        roots, vectors = self.encode(inputs)
        return self.layer.tokens(vectors, inputs.padding, roots)

    @torch.no_grad()
    def explore(self, lessons: Sequence[PassBatch]) -> list[Targets]:
        """For lessons on the CPU, the targets that this network's own choices lead to."""
        parts = [self.tokens(lesson.inputs) for lesson in lessons]
        tokens = torch.cat([*(part[:-1] for part in parts), parts[0][-1:]])
        batches = [lesson.targets[0] for lesson in lessons]
        return roll_out(self.blueprint, self.layer.scorer(tokens), batches)

    def scorer(self, batch: Batch, given: Arcs | None) -> LateLabeller:
        return self.scorer_of(self.reader(batch, given))

    @torch.no_grad()
    def scorer_of(self, inputs: Inputs) -> LateLabeller:
        """Return the scorer of the sentences that these tensors stand for."""
        tokens = self.tokens(inputs)
        scorer = self.layer.scorer(tokens)
        scorer.tag_scores = {name: to_numpy(each(tokens)) for name, each in self.taggers.items()}
        return scorer


def _complete(network: BiLstmNetwork, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    """Weights of format 1 have other names, and a model file describes the layer in its header."""
    for key in [key for key in state if key.startswith(prefix)]:
        state[prefix + renamed(key.removeprefix(prefix))] = state.pop(key)
    state.setdefault(f"{prefix}layer._extra_state", network.layer.get_extra_state())
