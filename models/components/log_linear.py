"""A log-linear model that chooses among candidates, each of which is a list of features."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

ROUNDS = 60
LEARNING_RATE = 0.3
PENALTY = 0.15  # on the squared weights
NEGLIGIBLE = 0.03
MAX_SCORE = 50  # keeps `exp` finite


class Candidate(NamedTuple):
    """One of the candidates of a training example."""

    features: Sequence[str]
    right: bool


def score(weights: Mapping[str, float], features: Sequence[str]) -> float:
    """Sum the weights of a candidate's features."""
    return sum([weights.get(feature, 0) for feature in features])


def fit_weights(
    examples: Iterable[Sequence[Candidate]],
    prior: Mapping[str, float] | None = None,
    negligible: float = NEGLIGIBLE,
) -> dict[str, float]:
    """Maximise the likelihood of the right candidates, by AdaGrad on all examples at once.

    Args:
        examples: The candidates of each, of which at least one is right.
        prior: Weights to start from. The penalty is on moving away from them.
        negligible: Smaller weights are dropped.

    Returns:
        The weight of each feature that has any to speak of.
    """
    prior, numbers = prior or {}, defaultdict[str, int](count().__next__)
    features, sizes, example_of, right = [], [], [], []  # all but the first for each candidate
    for example, candidates in enumerate(examples):
        for candidate in candidates:
            features += map(numbers.__getitem__, candidate.features)
            sizes.append(len(candidate.features))
            example_of.append(example)
            right.append(candidate.right)
    if not right:
        return dict(prior)
    features, sizes, example_of, right = map(np.array, (features, sizes, example_of, right))
    candidate_of = np.arange(len(right)).repeat(sizes)

    start = np.array([prior.get(name, 0.0) for name in numbers])
    weights, squares = start.copy(), np.full(len(numbers), 1e-2)
    for _ in range(ROUNDS):
        scores = np.bincount(candidate_of, weights.take(features), len(right))
        odds = np.exp(scores.clip(-MAX_SCORE, MAX_SCORE))
        # Each candidate's probability among all of its example, less that among the right ones.
        errors = odds / np.bincount(example_of, odds)[example_of]
        errors -= odds * right / np.bincount(example_of, odds * right)[example_of]
        gradient = np.bincount(features, errors.repeat(sizes)) + PENALTY * (weights - start)
        squares += gradient**2
        weights -= LEARNING_RATE * gradient / np.sqrt(squares)
    fitted = {**prior, **dict(zip(numbers, weights.round(2).tolist(), strict=True))}
    # In order, the names take less room in a file.
    return {name: weight for name, weight in sorted(fitted.items()) if abs(weight) >= negligible}
