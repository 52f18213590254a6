"""Words through all passes, and the results into their columns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.sentences.columns import Columns
from ...parser.pseudo_projective import deprojectivize, plain
from ...parser.tree import NONE, Tree, Word
from ..spec.blueprint import Blueprint
from .batch import Batch, Window, by_length
from .beam import Beam
from .guide import Guide
from .search import Decoded, decode_ranks
from .single_sentence import decode_single_sentence

BEAM_WORDS = 32_000  # in all the derivations that are held at once
NUMERALS = np.array([str(k) for k in range(256)], object)


class Annotated(NamedTuple):
    confidences: np.ndarray  # by word
    scores: np.ndarray  # by sentence, from a beam


def annotate(
    guides: Sequence[Guide],
    ranks: Sequence[Columns],
    keep_arcs: bool,
    retag: bool,
    confidence: bool,
    beam: Beam | None = None,
) -> list[Annotated]:
    """Put in the heads, labels and tags. `ranks` are copies of the same words, for the best tree,
    the next best, and so on."""
    blueprint, lengths = guides[0].blueprint, ranks[0].lengths
    plain_search = len(guides) == 1 and not (keep_arcs or beam)
    if (
        len(lengths) == 1
        and plain_search
        and (scorer := guides[0].single_sentence_scorer(ranks[0]))
    ):
        alone = decode_single_sentence(blueprint, scorer, int(lengths[0]))
        _put_tags(ranks[0], blueprint, alone.tags, retag)
        _put_trees(ranks[0], blueprint, alone.heads, alone.labels, keep_arcs)
        return [Annotated(alone.confidences, np.zeros(1))]

    window, shape = Window(ranks[0], blueprint), (len(ranks), int(lengths.sum()))
    heads, labels, confidences = np.empty(shape, int), np.empty(shape, int), np.empty(shape)
    tags = {name: np.empty(shape[1], int) for name in blueprint.tags}
    scores = np.zeros((len(ranks), len(lengths)))
    batches = guides[0].batches(lengths)
    if beam:
        batches = by_length(lengths.tolist(), BEAM_WORDS // beam.width, BEAM_WORDS)
    for chosen in batches:
        batch = Batch(window, blueprint, chosen)
        places, words = batch.places, batch.words
        by_rank = _through_passes(guides, batch, keep_arcs, confidence, beam)
        for rank, decoded in enumerate(by_rank):
            heads[rank][places] = (decoded.arcs.heads - batch.root_of)[words]
            labels[rank][places] = decoded.arcs.labels[words]
            confidences[rank][places] = decoded.confidences[words]
            if beam:
                scores[rank][batch.chosen] = decoded.scores
        for name, numbers in by_rank[0].tags.items():
            tags[name][places] = numbers[words]
    for rank, columns in enumerate(ranks):
        _put_tags(columns, blueprint, tags, retag)
        _put_trees(columns, blueprint, heads[rank], labels[rank], keep_arcs)
    return [Annotated(confidences[rank], scores[rank]) for rank in range(len(ranks))]


def _through_passes(
    guides: Sequence[Guide], batch: Batch, keep_arcs: bool, confidence: bool, beam: Beam | None
) -> list[Decoded]:
    """Each pass starts from the best graph of the one before."""
    given, sure, ranks = None, np.ones(batch.size), []
    if keep_arcs:
        given = batch.arcs([each.tree(partial=True) for each in batch.sentences])
        given.labels[given.heads == NONE] = NONE
    for guide in guides:
        own = beam and (beam if guide is guides[-1] else beam._replace(trees=1))
        ranks = decode_ranks(guide, batch, given, confidence, own)
        for decoded in ranks if given else ():
            assert given
            decoded.confidences[given.heads != NONE] = sure[given.heads != NONE]
        given, sure = ranks[0].arcs, ranks[0].confidences
    return ranks


def _put_trees(
    columns: Columns, blueprint: Blueprint, heads: np.ndarray, numbers: np.ndarray, keep_arcs: bool
) -> None:
    names, marked = blueprint.label_names
    labels, given, given_heads = names[numbers], [], []
    if keep_arcs:  # without its mark, a kept arc is not lowered
        given, given_heads = columns.column("DEPREL"), columns.column("HEAD")
        for word, head in enumerate(given_heads):
            if head != "_":
                labels[word] = plain(labels[word]) if given[word] == "_" else given[word]
    restorer, rows = blueprint.restorer, []
    if restorer:
        rows = list(map(Word, *(columns.column(name.upper()) for name in Word._fields)))
    for words in _sentences_with(marked[numbers], columns.lengths):
        tree = deprojectivize(Tree.of(heads[words].tolist(), labels[words].tolist()))
        if restorer:
            fixed = [node for node, head in enumerate(given_heads[words], 1) if head != "_"]
            tree = restorer.restore(tree, rows[words], fixed)
        heads[words], labels[words] = tree.heads[1:], tree.labels[1:]
    for word, label in enumerate(given):
        if label != "_":
            labels[word] = label

    numerals = NUMERALS
    if len(heads) >= len(numerals) and (longest := columns.lengths.max()) >= len(numerals):
        numerals = np.array([str(k) for k in range(longest + 1)], object)
    columns.put("HEAD", numerals[heads].tolist())
    columns.put("DEPREL", labels.tolist())


def _sentences_with(marks: np.ndarray, lengths: np.ndarray) -> list[slice]:
    """The words of each sentence in which any is marked."""
    if not np.count_nonzero(marks):
        return []
    starts = lengths.cumsum() - lengths
    found = np.logical_or.reduceat(marks, starts).nonzero()[0]
    return [slice(starts[k], starts[k] + lengths[k]) for k in found]


def _put_tags(
    columns: Columns, blueprint: Blueprint, tags: dict[str, np.ndarray], retag: bool
) -> None:
    """Without `retag`, only the empty cells of words that have no UPOS are filled."""
    upos = columns.column("UPOS") if tags and not retag else []
    for name, numbers in tags.items():
        new = np.array(blueprint.tags[name], object)[numbers].tolist()
        if not retag:
            cells = zip(upos, columns.column(name.upper()), new, strict=True)
            new = [value if tag == old == "_" else old for tag, old, value in cells]
        columns.put(name.upper(), new)
