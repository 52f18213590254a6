"""Labels as sums of parts."""

from collections.abc import Sequence

import numpy as np

from ...parser.pseudo_projective import MARK


def label_parts(labels: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """The plain labels and marks, and which two of them make up each label."""
    numbers: dict[str, int] = {}
    pairs = [(plain, MARK + mark) for plain, _, mark in (each.partition(MARK) for each in labels)]
    parts = [[numbers.setdefault(part, len(numbers)) for part in pair] for pair in pairs]
    return list(numbers), np.array(parts)
