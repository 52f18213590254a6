"""A log-linear model that chooses among candidates, each of which is a list of features."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

ROUNDS = 60
LEARNING_RATE = 0.3
PENALTY = 0.15  # on the squared weights
NEGLIGIBLE = 0.03  # smaller weights are dropped
MAX_SCORE = 50  # keeps `exp` finite


class Candidate(NamedTuple):
    """One of the candidates of a training example."""

    features: Sequence[str]
    right: bool


def score(weights: Mapping[str, float], features: Sequence[str]) -> float:
    """Sum the weights of a candidate's features."""
    return sum([weights.get(feature, 0) for feature in features])


def fit_weights(examples: Iterable[Sequence[Candidate]]) -> dict[str, float]:
    """Maximise the likelihood of the right candidates, by AdaGrad on all examples at once.

    Args:
        examples: The candidates of each, of which at least one is right.

    Returns:
        The weight of each feature that has any to speak of.
    """
    numbers = dict[str, int]()
    features, candidate_of = [], []  # for each occurrence of a feature
    example_of, right = [], []  # for each candidate
    for example, candidates in enumerate(examples):
        for candidate in candidates:
            features += [numbers.setdefault(name, len(numbers)) for name in candidate.features]
            candidate_of += [len(right)] * len(candidate.features)
            example_of.append(example)
            right.append(candidate.right)
    if not right:
        return {}
    features, candidate_of, example_of, right = map(
        np.array, (features, candidate_of, example_of, right)
    )

    weights, squares = np.zeros(len(numbers)), np.full(len(numbers), 1e-2)
    for _ in range(ROUNDS):
        odds = np.exp(np.bincount(candidate_of, weights[features]).clip(-MAX_SCORE, MAX_SCORE))
        # Each candidate's probability among all of its example, less that among the right ones.
        errors = odds / np.bincount(example_of, odds)[example_of]
        errors -= odds * right / np.bincount(example_of, odds * right)[example_of]
        gradient = np.bincount(features, errors[candidate_of]) + PENALTY * weights
        squares += gradient**2
        weights -= LEARNING_RATE * gradient / np.sqrt(squares)
    pairs = zip(numbers, weights.round(2).tolist(), strict=True)
    return {name: weight for name, weight in pairs if abs(weight) >= NEGLIGIBLE}
