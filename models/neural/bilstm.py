"""The default network: an encoder under a `ParserLayer`, and any taggers beside it."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from ...parser.features import Address
from ..decoding.guide import LateLabeller
from ..decoding.states.batch import Arcs, Batch
from ..spec.blueprint import Blueprint
from ..spec.migration import renamed
from .collation import PassBatch
from .contextual import ContextualNetwork
from .encoder import BiLstm, Embedder
from .inputs import InputReader, Inputs
from .layer.parser_layer import ParserLayer
from .layer.targets import Targets
from .tagger import Tagger
from .tensors import to_numpy


class BiLstmNetwork(ContextualNetwork):
    """Embeds words, reads them with a BiLSTM, and parses and tags from the resulting vectors.

    `models/onnx/` computes the same from the same weights, so a change here needs one there.

    Args:
        pass_index: Which pass this is, from 0.
        first_member: In an ensemble, the network that holds the pretrained inputs for all others.

    Attributes:
        width: The size of a word's vector in context.
    """

    def __init__(
        self, blueprint: Blueprint, pass_index: int, first_member: "BiLstmNetwork | None" = None
    ) -> None:
        super().__init__(blueprint, pass_index)
        self.addresses = [Address.parse(address) for address in blueprint.system.addresses]
        self.width = 2 * self.config.lstm
        first_embedder = first_member.embedder if first_member else None
        self.embedder: Embedder = Embedder(blueprint, pass_index, first_embedder)
        tokenizer = self.embedder.transformer.tokenizer if self.embedder.transformer else ""
        self.reader: InputReader = (
            first_member.reader if first_member else InputReader(blueprint, pass_index, tokenizer)
        )
        self.lstm = BiLstm(self.config)
        self.layer = ParserLayer(blueprint, self.width, pass_index, own_root=False)
        self.taggers: Any = nn.ModuleDict(
            {name: Tagger(blueprint, name, self.width) for name in blueprint.tags}
        )
        self.register_load_state_dict_pre_hook(_accept_model_files)

    def encode(self, inputs: Inputs) -> tuple[Tensor, Tensor]:
        """Run the encoder on inputs that are on the network's device.

        Returns:
            The vectors of ROOT, (sentences, width), and those of the words, (sentences, words,
            width). Their padding is not zero.
        """
        return self._in_context(self.embedder(inputs), inputs)

    def _in_context(self, embedded: Tensor, inputs: Inputs) -> tuple[Tensor, Tensor]:
        grid = self.lstm(embedded, inputs.padding)
        root, words = grid.split([1, len(grid) - 1])
        return root.squeeze(0), words.transpose(0, 1)

    def loss(self, batch: PassBatch) -> Tensor:
        """Return the layer's loss plus that of each tagger, as a mean per word."""
        (targets,) = batch.targets
        embedded = self.embedder(batch.inputs)
        roots, vectors = self._in_context(embedded, batch.inputs)
        total = self.layer.loss(vectors, targets, roots)
        if self.taggers:
            tokens = self.layer.tokens(vectors, targets.padding, roots)
            for name, tagger in self.taggers.items():
                scores = tagger.scores(tokens, embedded)[:-1]  # less "no token"
                total = total + tagger.loss(scores, batch.tags[name]) / len(targets.words)
        return total

    def tokens(self, inputs: Inputs) -> Tensor:
        """Encode inputs from any device, and return the vector of each node: (nodes, width)."""
        inputs = inputs.to(self.device)
        roots, vectors = self.encode(inputs)
        return self.layer.tokens(vectors, inputs.padding, roots)

    def explore(self, batches: Sequence[PassBatch]) -> list[Targets]:
        """Return new targets for each batch, as `explore_by_member` does."""
        return self.explore_by_member(batches)[0]

    def scorer(self, batch: Batch, given_arcs: Arcs | None) -> LateLabeller:
        """Encode a batch, and return what scores its transitions, labels and tags."""
        return self.scorer_of(self.reader(batch, given_arcs))

    @torch.no_grad()
    def scorer_of(self, inputs: Inputs) -> LateLabeller:
        """Return the scorer of the sentences that these tensors stand for."""
        embedded = self.embedder(inputs := inputs.to(self.device))
        roots, vectors = self._in_context(embedded, inputs)
        tokens = self.layer.tokens(vectors, inputs.padding, roots)
        scorer, taggers = self.layer.scorer(tokens), self.taggers.items()
        scorer.tag_scores = {name: to_numpy(x.scores(tokens, embedded)) for name, x in taggers}
        return scorer


def _accept_model_files(
    network: BiLstmNetwork, state: dict[str, Tensor], prefix: str, *_: Any
) -> None:
    """Bring saved weights into the form of `state_dict`, just before they are loaded.

    Weights of format 1 have other names. And a model file lacks the layer's extra state, since
    its header says the same.
    """
    for key in [key for key in state if key.startswith(prefix)]:
        state[prefix + renamed(key.removeprefix(prefix))] = state.pop(key)
    state.setdefault(f"{prefix}layer._extra_state", network.layer.get_extra_state())
