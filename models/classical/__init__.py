"""The guides of the papers. They parse from stored arrays, and never import torch."""

from collections.abc import Mapping

import numpy as np

from ..decoding.guide import Guide
from ..spec.blueprint import Blueprint
from .classifier_guide import ClassifierGuide
from .grammar import GrammarGuide


def load_guide(
    blueprint: Blueprint,
    step: int,
    arrays: Mapping[str, np.ndarray],
    device: str = "",
    precision: str = "",
    encoder: str | None = None,
) -> Guide:
    """Make the guide of one pass from its arrays. The other arguments are for networks."""
    kind = GrammarGuide if blueprint.config.guide == "grammar" else ClassifierGuide
    return kind(blueprint, step, arrays)
