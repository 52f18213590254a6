"""A transformer that is not trained, and so need read each sentence only once."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch

from ....parser.errors import ArcwiseError
from ...encoders.description import EncoderDescription
from ...encoders.subwords import Forms, WordEncoder
from ...encoders.vector_cache import VectorCache
from ...neural.pretrained.transformer import TorchEncoder, load_transformer
from ...onnx.transformer import encoder_folder, int8_encoder
from ...spec.config import Config


class FrozenEncoder(WordEncoder):
    """Gives vectors from the cache on disk, and encodes those that are not there yet.

    It encodes on `device`: in int8 on a CPU, and in torch anywhere else.

    Args:
        weights: Those of its weights that the model file has, by their names in the encoder.
    """

    def __init__(
        self, config: Config, description: EncoderDescription, weights: Mapping[str, np.ndarray]
    ) -> None:
        self.config, self.description, self.weights = config, description, weights
        self.cache = VectorCache(encoder_folder(description, weights) / "vectors-2")
        self.device, self.progress = torch.device("cpu"), False

    def __call__(self, sentences: Sequence[Forms]) -> np.ndarray:
        if (vectors := self.cache.read(sentences)) is None:
            self.encode(sentences)
            if (vectors := self.cache.read(sentences)) is None:
                raise ArcwiseError(
                    f"{self.cache.folder}: the cache does not keep what is written to it; "
                    "set ARCWISE_CACHE to another folder"
                )
        return vectors

    def encode(self, sentences: Sequence[Forms]) -> None:
        """Make sure that the cache has these sentences. Many at a time are quicker than few."""
        self.cache.fill(sentences, self._encoder, self.progress)

    def _encoder(self) -> WordEncoder:
        arguments = self.config, self.description, self.weights
        if self.device.type == "cpu" and (encoder := int8_encoder(*arguments)):
            encoder.chosen_threads = torch.get_num_threads()
            return encoder
        return TorchEncoder(load_transformer(*arguments).to(self.device))
