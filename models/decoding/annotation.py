"""Words through all passes, and the results into their columns."""

from collections.abc import Sequence

import numpy as np

from ...data.columns import Columns
from ...parser.pseudo_projective import deprojectivize, plain
from ...parser.tree import NONE, Tree
from .batch import Batch, Window
from .guide import Guide
from .search import Decoded, decode

NUMERALS = np.array([str(k) for k in range(256)], object)


def annotate(
    guides: Sequence[Guide], columns: Columns, keep_arcs: bool, retag: bool, confidence: bool
) -> np.ndarray:
    """Put in the heads, labels and tags, and return each word's confidence."""
    blueprint, count = guides[0].blueprint, int(columns.lengths.sum())
    heads, labels, confidences = np.empty(count, int), np.empty(count, int), np.empty(count)
    window, tags = (
        Window(columns, blueprint),
        {name: np.empty(count, int) for name in blueprint.tags},
    )
    for chosen in guides[0].batches(columns.lengths):
        batch = Batch(window, blueprint, chosen)
        decoded, words = _through_passes(guides, batch, keep_arcs, confidence), batch.words
        heads[batch.places] = (decoded.arcs.heads - batch.root_of)[words]
        labels[batch.places] = decoded.arcs.labels[words]
        confidences[batch.places] = decoded.confidences[words]
        for name, numbers in decoded.tags.items():
            tags[name][batch.places] = numbers[words]
    _put_trees(window, heads, labels, keep_arcs)
    _put_tags(window, tags, retag)
    return confidences


def _through_passes(
    guides: Sequence[Guide], batch: Batch, keep_arcs: bool, confidence: bool
) -> Decoded:
    given = None
    if keep_arcs:
        given = batch.arcs([each.tree(partial=True) for each in batch.sentences])
        given.labels[given.heads == NONE] = NONE
    decoded = decode(guides[0], batch, given, confidence)
    if given:
        decoded.confidences[given.heads != NONE] = 1
    for guide in guides[1:]:
        earlier, decoded = decoded, decode(guide, batch, decoded.arcs, confidence)
        settled = earlier.arcs.heads != NONE
        decoded.confidences[settled] = earlier.confidences[settled]
    return decoded


def _put_trees(window: Window, heads: np.ndarray, numbers: np.ndarray, keep_arcs: bool) -> None:
    columns, (names, marked) = window.columns, window.blueprint.label_names
    labels, given = names[numbers], []
    if keep_arcs:  # without its mark, a kept arc is not lowered
        given = columns.column("DEPREL")
        for word, head in enumerate(columns.column("HEAD")):
            if head != "_":
                labels[word] = plain(labels[word]) if given[word] == "_" else given[word]
    for k in np.logical_or.reduceat(marked[numbers], window.starts).nonzero()[0]:
        words = slice(window.starts[k], window.starts[k] + columns.lengths[k])
        tree = deprojectivize(Tree.of(heads[words].tolist(), labels[words].tolist()))
        heads[words], labels[words] = tree.heads[1:], tree.labels[1:]
    for word, label in enumerate(given):
        if label != "_":
            labels[word] = label

    numerals = NUMERALS
    if (longest := columns.lengths.max()) >= len(numerals):
        numerals = np.array([str(k) for k in range(longest + 1)], object)
    columns.put("HEAD", numerals[heads].tolist())
    columns.put("DEPREL", labels.tolist())


def _put_tags(window: Window, tags: dict[str, np.ndarray], retag: bool) -> None:
    """Without `retag`, only the empty cells of words that have no UPOS are filled."""
    columns = window.columns
    upos = columns.column("UPOS") if tags and not retag else []
    for name, numbers in tags.items():
        new = np.array(window.blueprint.tags[name], object)[numbers].tolist()
        if not retag:
            cells = zip(upos, columns.column(name.upper()), new, strict=True)
            new = [value if tag == old == "_" else old for tag, old, value in cells]
        columns.put(name.upper(), new)
