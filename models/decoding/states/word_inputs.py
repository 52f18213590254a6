"""What a BiLSTM reads of a node beside its attributes, as rows of embedding tables."""

from collections.abc import Iterable

import numpy as np

from ....data.features.attributes import canonical
from ....parser.tree import NONE
from ...spec.blueprint import Blueprint
from .batch import Arcs, Batch


def given_kinds(batch: Batch, given_arcs: Arcs | None) -> np.ndarray:
    """Return by node one number for the label and side of its arc from an earlier pass, or 0."""
    if not given_arcs:
        return np.zeros(batch.size, int)
    rightward = given_arcs.heads < np.arange(batch.size)
    return np.where(given_arcs.labels == NONE, 0, 2 + 2 * given_arcs.labels + rightward)


def vector_numbers(blueprint: Blueprint) -> dict[str, int]:
    """Return the row of each word that has a pretrained vector. Row 0 is for all others."""
    words = blueprint.pretrained.get("vectors", {}).get("words", ())
    return {word: k for k, word in enumerate(words, 1)}


def form_rows(forms: Iterable[str], numbers: dict[str, int]) -> list[int]:
    """Return the row of each form's pretrained vector, or failing that, of its lower case's."""
    return [numbers.get(form) or numbers.get(form.lower(), 0) for form in map(canonical, forms)]


def vector_rows(batch: Batch, numbers: dict[str, int]) -> np.ndarray:
    """Return by node the row of its pretrained vector."""
    rows = np.zeros(batch.size, int)
    rows[batch.words] = form_rows((f for each in batch.sentences for f in each.forms), numbers)
    return rows
