"""A batch through all passes, and the results into its sentences."""

from collections.abc import Sequence

import numpy as np

from ...data.sentence import DEPREL, HEAD, UPOS
from ...parser.pseudo_projective import MARK, deprojectivize
from ...parser.tree import NONE, Tree
from ..spec.blueprint import TAG_COLUMNS
from .batch import Batch
from .guide import Guide
from .search import Decoded, decode


def annotate(
    guides: Sequence[Guide], batch: Batch, keep_arcs: bool, retag: bool, confidence: bool
) -> None:
    kept = [each.tree(partial=True) for each in batch.sentences] if keep_arcs else None
    arcs = batch.arcs(kept) if kept else None
    if arcs:
        arcs.labels[arcs.heads == NONE] = NONE
    confidences, tags = np.ones(batch.size), {}
    for guide in guides:
        decoded = decode(guide, batch, arcs, confidence)
        new = arcs.heads == NONE if arcs else True
        confidences = np.where(new, decoded.confidences, confidences)
        arcs, tags = decoded.arcs, decoded.tags
    assert arcs
    _write_trees(batch, Decoded(arcs, confidences, tags), kept, confidence)
    _write_tags(batch, tags, retag)


def _write_trees(batch: Batch, decoded: Decoded, kept: list[Tree] | None, confidence: bool) -> None:
    names = np.array([*batch.blueprint.labels, "_"], object)
    marks = np.array([MARK in label for label in names])
    heads = decoded.arcs.heads - batch.root_of
    numerals = np.array([str(k) for k in range(batch.lengths.max() + 1)], object)
    columns = zip(
        batch.sentences,
        batch.split(numerals[np.maximum(heads, 0)].tolist()),
        batch.split(names[decoded.arcs.labels].tolist()),
        np.logical_or.reduceat(marks[decoded.arcs.labels], batch.roots).tolist(),
        strict=True,
    )
    for k, (sentence, head_column, labels, marked) in enumerate(columns):
        for word, (head, label) in enumerate(zip(*kept[k], strict=True)) if kept else ():
            if head != NONE:  # without its mark, a kept arc is not lowered
                labels[word - 1] = label if label != "_" else labels[word - 1].partition(MARK)[0]
        if marked:
            tree = deprojectivize(Tree.of([int(head) for head in head_column], labels))
            head_column, labels = [str(head) for head in tree.heads[1:]], tree.labels[1:]
        sentence.set_column(HEAD, head_column)
        sentence.set_column(DEPREL, labels)
    if confidence:
        values = batch.split(decoded.confidences.tolist())
        for sentence, confidences in zip(batch.sentences, values, strict=True):
            sentence.confidences = confidences


def _write_tags(batch: Batch, tags: dict[str, np.ndarray], retag: bool) -> None:
    given = [sentence.column(UPOS) for sentence in batch.sentences] if tags else []
    for name, numbers in tags.items():
        column, values = TAG_COLUMNS[name], np.array(batch.blueprint.tags[name], object)
        predicted = batch.split(values[numbers].tolist())
        for sentence, upos, new in zip(batch.sentences, given, predicted, strict=True):
            if not retag:
                cells = zip(upos, sentence.column(column), new, strict=True)
                new = [value if tag == old == "_" else old for tag, old, value in cells]
            sentence.set_column(column, new)
