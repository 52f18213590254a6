"""What pretrained inputs add to the embeddings of a batch, computed without torch."""

from collections.abc import Mapping

import numpy as np

from ..spec.blueprint import Blueprint
from ..spec.model_file import under

# What the names of their weights start with, in a network.
TRANSFORMER = "embedder.pretrained.transformer"
VECTORS = "embedder.pretrained.vectors"


def member_prefixes(blueprint: Blueprint) -> list[str]:
    """Return what the names of each member's weights start with: nothing, for a single network."""
    count = blueprint.config.network.members
    return [f"networks.{k}." for k in range(count)] if count > 1 else [""]


def first_member(weights: Mapping[str, np.ndarray]) -> Mapping[str, np.ndarray]:
    """Return the weights of an ensemble's first member, which holds the pretrained inputs."""
    return under("networks.0", weights) or weights


def encoder_weights(weights: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Pick from a network's weights those of its transformer: adapters, all, or none."""
    return under(f"{TRANSFORMER}.model", first_member(weights))


class EncoderProjection:
    """Turns a transformer's layers into one network's embeddings, as `Embedder` does in torch.

    Args:
        first: Those of its ensemble's first member, which may be the same.
    """

    def __init__(self, member: Mapping[str, np.ndarray], first: Mapping[str, np.ndarray]) -> None:
        mix = {name: x.astype(np.float32) for name, x in under("embedder.mix", member).items()}
        self.mixes = bool(mix)
        linear = under("projection", mix) or under(f"{TRANSFORMER}.projection", first)
        self.weight = np.ascontiguousarray(linear["weight"].T, np.float32)
        self.bias = linear["bias"].astype(np.float32)
        self.scales = np.ones((1, len(self.weight)), np.float32)
        if mix:  # standardising and mixing are linear, so the means move into the bias
            shares = np.exp(mix["shares"])
            self.scales = shares / shares.sum() / mix["deviation"]
            self.bias -= (mix["mean"] * self.scales).sum(0) @ self.weight

    def __call__(self, encoded: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Map (words, layers, width) to (words, embedding), for sentences of these lengths."""
        # One product for each sentence, since a product's rounding can depend on its size.
        sentences = np.split(encoded, lengths.cumsum()[:-1])
        projected = np.concatenate(
            [(each * self.scales).sum(1) @ self.weight for each in sentences]
        )
        if self.mixes:
            return projected + self.bias
        has_subwords = np.reshape(encoded.any((1, 2)), (-1, 1))
        return projected + self.bias * has_subwords
