"""Pretrained inputs: fetching them for a new model, and the module for word vectors."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ....data.features.vectors import read_vectors
from ...spec.config import NetworkConfig
from ..inputs import Inputs
from .hugging_face import fetch_encoder

PREFIX = "embedder.pretrained."  # of their weights' names in a network


class Pretrained(NamedTuple):
    """The word vectors and the transformer that a new model starts from.

    Attributes:
        described: Their words, sizes and settings, for the blueprint.
        weights: Those that the model file will hold, by their names in a network.
        tokenizer: The transformer's, as JSON.
    """

    described: dict[str, Any]
    weights: dict[str, Tensor]
    tokenizer: str


def fetch_pretrained(config: NetworkConfig) -> Pretrained:
    """Read the word vectors and the transformer that the settings name, if they name any.

    Raises:
        ArcwiseError: If either cannot be found or read.
    """
    described, weights, tokenizer = {}, {}, ""
    if config.vectors:
        words, vectors = read_vectors(config.vectors, config.max_vectors)
        described["vectors"] = {"words": words, "width": vectors.shape[1]}
        vectors /= vectors.std() or 1
        for_unknown_words = np.zeros_like(vectors[:1])
        weights["vectors.table"] = torch.from_numpy(np.vstack([for_unknown_words, vectors]))
    if config.transformer:
        model, tokenizer, description = fetch_encoder(config)
        described["transformer"] = description.to_json()
        if description.embedded:
            weights |= model.state_dict(prefix="transformer.model.")
    return Pretrained(described, {PREFIX + name: x for name, x in weights.items()}, tokenizer)


class WordVectors(nn.Module):
    """A frozen table of word vectors, under a learned projection.

    Args:
        described: The vectors' `words` and `width`, from the blueprint.
    """

    def __init__(self, network: NetworkConfig, described: dict[str, Any]) -> None:
        super().__init__()
        rows, width = 1 + len(described["words"]), described["width"]
        self.dropout = network.word_dropout
        self.table = nn.Parameter(torch.zeros(rows, width), requires_grad=False)
        self.projection = nn.Linear(width, network.embedding, bias=False)

    def forward(self, inputs: Inputs) -> Tensor:
        """Return what each node adds to its embedding: (nodes, embedding)."""
        vectors = self.table[inputs.vectors]
        return self.projection(nn.functional.dropout1d(vectors, self.dropout, self.training))
