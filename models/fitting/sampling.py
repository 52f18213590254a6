"""An epoch's randomness, and batches of similar length, for every kind of training.

All that is drawn in an epoch depends on the seed and the epoch's number alone, so a resumed run
repeats an uninterrupted one exactly.
"""

from collections.abc import Sequence

import numpy as np
import torch

LENGTH_NOISE = 0.08  # lengths are sorted as if they were off by up to this share


def seed_torch(seed: int, *position: int) -> None:
    """Seed torch's dropout for a `position` in the run: an epoch, and a rank if there are any."""
    torch.manual_seed(hash((seed, *position)) % 2**63)


def generator_for(seed: int, *position: int) -> np.random.Generator:
    """Return the random numbers of a `position` in the run, as for `seed_torch`."""
    return np.random.default_rng([seed, *position])


def roughly_by_length(lengths: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Return indices, longest first, with enough noise that neighbours differ between epochs."""
    noise = generator.uniform(1 - LENGTH_NOISE, 1 + LENGTH_NOISE, len(lengths))
    return np.argsort(-lengths * noise)


def length_buckets(
    lengths: Sequence[int] | np.ndarray, count: int, generator: np.random.Generator
) -> list[list[int]]:
    """Share out sequences among batches, so that those in a batch need little padding.

    Args:
        lengths: The length of each sequence. There must be at least one.
        count: How many batches to make. Their total lengths are about equal.

    Returns:
        The indices in each batch, with the batches in a random order. None is empty, so with more
        batches than sequences, some sequences repeat.
    """
    lengths = np.asarray(lengths)
    order = roughly_by_length(lengths, generator)
    totals = lengths[order].cumsum()
    bounds = totals.searchsorted(np.linspace(0, totals[-1], count + 1), "right")
    return [
        order[bounds[k] : max(bounds[k + 1], bounds[k] + 1)].tolist()
        for k in generator.permutation(count)
    ]
