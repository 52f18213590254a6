"""Cutting running text into tokens and sentences, and learning to."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from ...spec.profile import Arrays
from ..batches import Passages
from ..component import Component, Material

if TYPE_CHECKING:
    from .tokenizer import NeuralTokenizer


class Tokenizer(Component):
    """Finds tokens and sentences, and marks the tokens that hold several words."""

    name, gives = "tokenizer", ("tokens",)

    @classmethod
    def fit(cls, material: Material) -> Mapping[str, Arrays]:
        if not material.blueprint.config.pipeline:
            return {}
        from .fitting import fit_tokenizers

        return fit_tokenizers(material)

    @property
    def reads_encoder(self) -> bool:
        return "segmenter.splitter.table" in self.arrays

    @cached_property
    def tokenizer(self) -> "NeuralTokenizer":
        """The networks and the rules."""
        from .tokenizer import NeuralTokenizer

        lemmatizer = self.context.components.get("lemmatizer")
        guides = self.context.guides
        encoder = guides[-1].pretrained_encoder() if self.reads_encoder and guides else None
        is_word = lemmatizer.lists if lemmatizer else None
        return NeuralTokenizer(self.arrays, self.context.keep_whole, is_word, encoder)

    def annotate(self, batch: Passages) -> None:
        batch.splits = self.tokenizer(batch.texts)
