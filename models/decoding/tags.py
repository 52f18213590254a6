"""Choosing tags that agree with each other."""

import numpy as np

from ..spec.blueprint import Blueprint


def best_tags(blueprint: Blueprint, scores: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For each node, the best of the combinations that training saw."""
    chosen = {name: each.argmax(1) for name, each in scores.items()}
    if not (chosen and blueprint.combinations):
        return chosen
    sizes, seen = [each.shape[1] for each in scores.values()], blueprint.tag_combinations
    codes = np.array(np.ravel_multi_index(tuple(seen), sizes))  # in order, as the combinations are
    found = np.ravel_multi_index(tuple(chosen.values()), sizes)
    # Mostly each column's best go together, and then nothing is better.
    clashing = np.flatnonzero(codes.take(codes.searchsorted(found), mode="clip") != found)
    for start in range(0, len(clashing), 1024):
        nodes = clashing[start : start + 1024]
        parts = [
            each[nodes][:, numbers] for each, numbers in zip(scores.values(), seen, strict=True)
        ]
        for column, numbers in zip(
            chosen.values(), seen[:, np.sum(parts, 0).argmax(1)], strict=True
        ):
            column[nodes] = numbers
    return chosen
