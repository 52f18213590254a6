"""Parsing a window of sentences: all passes over each batch, and the results into the columns."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...data.sentences.columns import Columns
from ...parser.tree import NONE
from ..spec.blueprint import Blueprint
from .guide import Guide
from .search.beam import Beam
from .search.loop import Decoded, decode_k_best
from .search.single_sentence import Parse, decode_single_sentence
from .states.batch import Arcs, Batch, Window, by_length
from .trees.output import Output
from .trees.tags import Tagging, WithoutUpos

BEAM_WORDS = 32_000  # in all the derivations that are held at once


class Annotated(NamedTuple):
    """What parsing finds that has no column."""

    confidences: np.ndarray  # by word
    scores: np.ndarray  # by sentence, the log probability that a beam found


def annotate(
    blueprint: Blueprint,
    guides: Sequence[Guide],
    copies: Sequence[Columns],
    keep_arcs: bool,
    retag: bool,
    confidence: bool,
    beam: Beam | None = None,
) -> list[Annotated]:
    """Parse some sentences, and write the heads, labels and tags into their columns.

    Args:
        blueprint: The guides', or one of its profiles.
        guides: One for each pass.
        copies: Copies of the same words: one for the best tree, one for the next best, and so on.
        keep_arcs: Whether the heads and labels that are filled in stay.
        retag: Whether a model that predicts tags ignores and replaces those of the input.
        beam: None for greedy parsing. `beam.trees` is the number of copies.
    """
    words = copies[0]
    if retag and "upos" in blueprint.tags:
        words = WithoutUpos(words)
    window, lengths = Window(words, blueprint), words.lengths
    outputs = [Output(window, columns, keep_arcs, retag) for columns in copies]
    scores = np.zeros((len(copies), len(lengths)))

    is_simple = len(lengths) == 1 and len(guides) == 1 and not (keep_arcs or beam)
    if is_simple and (scorer := guides[0].single_sentence_scorer(window)):
        outputs[0].add_single_sentence(*decode_single_sentence(window, scorer))
    else:
        for chosen in _batches(guides[0], lengths, beam):
            batch = Batch(window, blueprint, chosen)
            k_best = _through_passes(guides, batch, keep_arcs, confidence, beam)
            for rank, decoded in enumerate(k_best):
                outputs[rank].add(_by_word(batch, decoded), batch.places, batch.lengths)
                if beam:
                    scores[rank][batch.chosen] = decoded.scores
    for output in outputs:
        output.write()
    return [Annotated(output.confidences, own) for output, own in zip(outputs, scores, strict=True)]


def tag(blueprint: Blueprint, guide: Guide, words: Columns, retag: bool) -> None:
    """Write only the tags that a model predicts, without searching for trees."""
    window = Window(WithoutUpos(words) if retag else words, blueprint)
    output = Output(window, words, False, retag)
    for chosen in guide.batches(words.lengths):
        batch = Batch(window, blueprint, chosen)
        tagging = Tagging.of(blueprint, guide.scorer(batch, None).tags())
        output.add_tags(tagging.at(batch.words), batch.places)
    output.write_tags()


def _batches(guide: Guide, lengths: np.ndarray, beam: Beam | None) -> Iterator[Sequence[int]]:
    if beam:
        return by_length(lengths.tolist(), BEAM_WORDS // beam.width, BEAM_WORDS)
    return iter(guide.batches(lengths))


def _through_passes(
    guides: Sequence[Guide], batch: Batch, keep_arcs: bool, confidence: bool, beam: Beam | None
) -> Iterator[Decoded]:
    """Yield the last pass's k best results. Each pass starts from the best graph of the last."""
    given_arcs, earlier = _arcs_of_input(batch) if keep_arcs else None, None
    for guide in guides[:-1]:
        best_only = beam and beam._replace(trees=1)
        decoded = next(decode_k_best(guide, batch, given_arcs, confidence, best_only))
        earlier = _with_earlier_scores(decoded, given_arcs, earlier)
        given_arcs = earlier.arcs
    for decoded in decode_k_best(guides[-1], batch, given_arcs, confidence, beam):
        yield _with_earlier_scores(decoded, given_arcs, earlier)


def _arcs_of_input(batch: Batch) -> Arcs:
    arcs = batch.arcs([each.tree(partial=True) for each in batch.sentences])
    arcs.labels[arcs.heads == NONE] = NONE
    return arcs


def _with_earlier_scores(
    decoded: Decoded, given_arcs: Arcs | None, earlier: Decoded | None
) -> Decoded:
    """A given arc keeps the scores of the pass that built it. One of the input's is certain."""
    if given_arcs:
        attached, labelled = given_arcs.heads != NONE, given_arcs.labels != NONE
        decoded.confidences[attached] = earlier.confidences[attached] if earlier else 1.0
        if earlier and earlier.label_scores is not None and decoded.label_scores is not None:
            decoded.label_scores[labelled] = earlier.label_scores[labelled]
    return decoded


def _by_word(batch: Batch, decoded: Decoded) -> Parse:
    words, (heads, labels) = batch.words, decoded.arcs
    return Parse(
        (heads - batch.root_of)[words],
        labels[words],
        decoded.confidences[words],
        decoded.tagging.at(words),
        decoded.label_scores,
        words,
    )
