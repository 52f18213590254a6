"""Scores of enhanced graphs, as the official scorer gives them."""

from collections.abc import Mapping, Sequence

from ...parser.tree import NONE
from ..sentences.word import enhanced_heads

ENHANCED = ("ELAS", "EULAS")
Cells = Sequence[Sequence[str]]  # the column DEPS of each sentence


def _graphs(cells: Cells) -> list[list[tuple[int, str]]]:
    """Return each word's heads and labels. Heads count through the file, with NONE for ROOT."""
    words = []
    for column in cells:
        nodes = [NONE, *range(len(words), len(words) + len(column))]
        for cell in column:
            words.append([(nodes[k], label) for k, label in enhanced_heads(cell, len(column))])
    return words


def _universal(label: str) -> list[str]:
    """Drop a label's subtypes. Where an empty node was collapsed, it is a path: `conj:and>obj`."""
    return [step.partition(":")[0] for step in label.split(">")]


def enhanced_scores(gold: Cells, predicted: Cells, aligned: Mapping[int, int]) -> dict[str, float]:
    """Return ELAS and EULAS, in percent. Arcs from empty nodes are left out.

    Args:
        aligned: The predicted word of each gold word that has one, and NONE for NONE.
    """
    wanted, found = _graphs(gold), _graphs(predicted)
    labels = [
        (label, other)
        for word, arcs in enumerate(wanted)
        if word in aligned
        for head, label in arcs
        for other_head, other in found[aligned[word]]
        if aligned.get(head) == other_head
    ]
    whole = sum(label == other for label, other in labels)
    universal = sum(_universal(label) == _universal(other) for label, other in labels)
    total = sum(map(len, wanted + found)) or 1
    return {"ELAS": 200 * whole / total, "EULAS": 200 * universal / total}
