"""The part of a network that gives word vectors, as a module of its own."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from ...data.formats.python_inputs import as_sentences
from ...data.sentences.sentence import Sentence
from ..decoding.states.batch import Batch
from .inputs import Inputs


class WordVectorEncoder(nn.Module):
    """The embeddings and BiLSTMs of a network's members, whose weights it shares.

    Every weight that it trains gets a gradient from its output, as `DistributedDataParallel` needs.

    Attributes:
        width: The size of a word's vector, which joins those of all members.
    """

    def __init__(self, members: Sequence[Any]) -> None:
        super().__init__()
        self.blueprint, self.reader = members[0].blueprint, members[0].reader
        self.embedders: Any = nn.ModuleList(each.embedder for each in members)
        self.lstms = nn.ModuleList(each.lstm for each in members)
        self.width = sum(each.width for each in members)
        self.training = members[0].training

    def inputs(self, sentences: Sequence[Sentence]) -> Inputs:
        """Return the tensors that `forward` reads of these sentences, on the CPU."""
        return self.reader(Batch(list(as_sentences(sentences)), self.blueprint), None)

    def forward(self, sentences: Sequence[Sentence] | Inputs) -> Tensor:
        """Give each word a vector in its context: (sentences, words, width), padded with zeros."""
        inputs = sentences if isinstance(sentences, Inputs) else self.inputs(sentences)
        return word_vectors(self.embedders, self.lstms, inputs)


def word_vectors(embedders: Any, lstms: Any, inputs: Inputs) -> Tensor:
    """Run any transformer once, and then each member's embedder and BiLSTM, and join them."""
    inputs = embedders[0].encoded(inputs.to(embedders[0].table.device))
    pairs = zip(embedders, lstms, strict=True)
    grid = torch.cat([lstm(embedder(inputs), inputs.padding) for embedder, lstm in pairs], 2)
    return (grid * inputs.padding.real[:, :, None])[1:].transpose(0, 1)  # without ROOT
