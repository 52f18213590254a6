"""Completing partial trees, so that any guide can then learn from them.

A network learns from the known arcs alone to pick each word's head and label. Its guesses fill the
gaps, around the known arcs. A second network then does the same on variants of the filled trees,
still without learning any guess, and has the last word.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import torch

from ...data.sentences.sentence import DEPREL, DEPS, HEAD, Sentence
from ...parser.errors import ArcwiseError
from ...parser.tree import NONE, ROOT
from ..decoding.states.batch import Batch, by_length
from ..decoding.states.choice import log_softmax
from ..neural.bilstm import BiLstmNetwork
from ..neural.collation import Collator, Example, PassBatch, TrainingBatch
from ..neural.tensors import to_numpy
from ..pipeline.parser import Parser
from ..spec.blueprint import log
from ..spec.config import Config, NetworkConfig
from .data_module import TreebankDataModule

GUESSED = "?"  # marks a guessed head; it stands in DEPS, which follows a word into variants
ROUNDS = (0.3, 0.6)  # how long each network trains, as a share of a usual run
GUESSED_AT_ONCE = 4000  # words
WORST_LABEL_SCORE = -20  # a log probability; a known label never quite rules a head out

# Trains a network, from what makes its data module, its settings, and the number of its round.
Fit = Callable[[Callable[[], TreebankDataModule], Config, int], Parser]


def complete(sentences: Sequence[Sentence], config: Config, fit: Fit) -> list[Sentence]:
    """Return copies of partial trees in which every word has a head. What was annotated stays.

    Raises:
        ArcwiseError: If no word has a head to learn from.
    """
    heads = [each.tree(partial=True).heads for each in sentences]
    words, missing = sum(map(len, sentences)), sum(each[1:].count(NONE) for each in heads)
    if not missing:
        return list(sentences)
    if missing == words:
        raise ArcwiseError(f"{sentences[0].source}: no word has a head to learn from")
    log.info(f"{missing:,} of {words:,} words have no head: two networks learn to guess them")
    crossing = sum(map(_count_crossing, heads))
    # The rarer crossing arcs are among the known ones, the more a guess loses by crossing.
    penalty = -np.log((crossing + 1) / (words - missing + 2))
    single_root = config.root != "multi" and all(each.count(ROOT) < 2 for each in heads)

    filled = [_with_arcs(each, [ROOT] * len(each), ["_"] * len(each)) for each in sentences]
    for number, share in enumerate(ROUNDS):
        settings = _guesser_config(config, share, varied=number > 0)
        network = fit(partial(_guesser_data, filled, settings), settings, number + 1).network
        assert isinstance(network, BiLstmNetwork)
        lengths = [len(each) for each in sentences]
        for chosen in by_length(lengths, GUESSED_AT_ONCE, GUESSED_AT_ONCE):
            own = [sentences[k] for k in chosen]
            for k, arcs in zip(chosen, _guesses(network, own, single_root, penalty), strict=True):
                filled[k] = _with_arcs(sentences[k], *arcs)
    return filled


def _guesser_config(config: Config, share: float, varied: bool) -> Config:
    """Return a guessing network's settings. It reads tags, and its system derives any forest."""
    base = config if config.reads_with_bilstm else Config(seed=config.seed)
    training = base.training
    return base.updated(
        {
            "system": "swap",
            "root": "multi",
            "later": [],
            "lift": [],
            "pipeline": False,
            "network.attributes": sorted({*base.network.attributes, *NetworkConfig().attributes}),
            "network.predict": [],
            "network.members": 1,
            "training.epochs": int(np.ceil(share * training.epochs)),
            "training.words": int(np.ceil(share * training.words)),
            "training.max_epochs": int(np.ceil(share * training.max_epochs)),
            "training.held_out": 0,
            "training.head_loss": 1,
            "variants.share": base.variants.share * varied,
        }
    )


def _with_arcs(sentence: Sentence, heads: Sequence[int], labels: Sequence[str]) -> Sentence:
    """Return a copy in which the words that lack a head have these arcs, marked as guesses."""
    filled = sentence.copy()
    columns = {column: filled.column(column) for column in (HEAD, DEPREL, DEPS)}
    for k, head in enumerate(sentence.heads):
        if head == NONE:
            columns[HEAD][k], columns[DEPS][k] = str(heads[k]), GUESSED
            if columns[DEPREL][k] == "_":
                columns[DEPREL][k] = labels[k]
    for column, cells in columns.items():
        filled.set_column(column, cells)
    return filled


class _KnownArcs(Collator):
    """Makes batches without transitions, and with only the arcs that are not guesses."""

    def collate(self, examples: Sequence[Example]) -> TrainingBatch:
        (batch,) = super().collate(examples).passes
        assert isinstance(batch, PassBatch)
        marks = [mark for each in examples for mark in each.sentence.column(DEPS)]
        known = [k for k, mark in enumerate(marks) if mark != GUESSED] or [0]  # never empty
        (all_arcs,) = batch.targets
        targets = all_arcs._replace(
            **{name: getattr(all_arcs, name)[:0] for name in ("states", "legal", "correct")},
            **{name: getattr(all_arcs, name)[known] for name in ("words", "heads", "labels")},
        )
        return TrainingBatch([batch._replace(targets=[targets])])


def _guesser_data(sentences: Sequence[Sentence], config: Config) -> TreebankDataModule:
    useful = [each for each in sentences if set(each.column(DEPS)) != {GUESSED}]
    data = TreebankDataModule(useful, config=config)
    data.collator = _KnownArcs(data.blueprint)
    return data


@torch.no_grad()
def _guesses(
    network: BiLstmNetwork, sentences: Sequence[Sentence], single_root: bool, penalty: float
) -> Iterator[tuple[list[int], list[str]]]:
    """Yield each sentence's heads and labels, by the network's head selection and label scores."""
    blueprint = network.blueprint
    batch = Batch(sentences, blueprint)
    tokens = network.tokens(network.reader(batch, None))
    scorer, selection = network.layer.scorer(tokens), network.layer.head_selection
    assert selection is not None
    as_head, as_dependent = np.split(to_numpy(selection(tokens)), 2, 1)

    def label_scores(heads: np.ndarray, words: np.ndarray) -> np.ndarray:
        allowed = blueprint.allowed_labels[0].take(heads == batch.root_of[words], 0)
        return log_softmax(scorer.labels_after(heads, words), allowed)

    for sentence, root in zip(sentences, batch.roots, strict=True):
        (heads, labels), nodes = sentence.tree(partial=True), root + np.arange(len(sentence) + 1)
        scores = as_dependent[nodes] @ as_head[nodes].T * as_head.shape[1] ** -0.5
        for word, label in enumerate(labels):  # a label without a head says much of the head
            if heads[word] == NONE and label != "_" and label in blueprint.label_numbers:
                by_head = label_scores(nodes, np.full(len(nodes), root + word))
                of_label = by_head[:, blueprint.label_numbers[label]]
                scores[word] += np.maximum(of_label, WORST_LABEL_SCORE)
        heads = fill_heads(heads, scores, single_root, penalty)
        numbers = label_scores(root + np.array(heads[1:]), nodes[1:]).argmax(1)
        yield heads[1:], [blueprint.labels[number] for number in numbers]


def _crossed(heads: Sequence[int]) -> np.ndarray:
    """Return, for each pair of nodes, whether an arc between them would cross a known one."""
    crossed = np.zeros((len(heads), len(heads)), bool)
    for word, head in enumerate(heads):
        if head != NONE:
            _cross(crossed, head, word)
    return crossed


def _count_crossing(heads: Sequence[int]) -> int:
    crossed = _crossed(heads)
    return sum(int(crossed[word, head]) for word, head in enumerate(heads) if head != NONE)


def _cross(crossed: np.ndarray, head: int, word: int) -> None:
    """Mark in `crossed` every pair of nodes that has just one end under this arc."""
    left, right = sorted((head, word))
    inside = slice(left + 1, right)
    for outside in (slice(left), slice(right + 1, None)):
        crossed[inside, outside] = crossed[outside, inside] = True


def fill_heads(
    given: Sequence[int], scores: np.ndarray, single_root: bool, penalty: float
) -> list[int]:
    """Complete a partial tree greedily, attaching the word whose head is surest first.

    Args:
        given: Each node's head, or NONE. Node 0 is ROOT.
        scores: (nodes, nodes): the score of each word with each head.
        single_root: Whether ROOT takes only one dependent.

    Returns:
        Each node's head, with the given ones unchanged.
    """
    # `tops` has, for each node, the highest node of the fragment that it is in so far.
    heads, crossed, tops = list(given), _crossed(given), np.arange(len(given))
    for word, head in enumerate(given):
        if head != NONE:
            tops[tops == word] = tops[head]
    while missing := [word for word, head in enumerate(heads) if word and head == NONE]:
        allowed = tops != np.array(missing)[:, None]  # or the arc would close a cycle
        allowed[:, ROOT] = not (single_root and ROOT in heads)
        sure = log_softmax(scores[missing] - penalty * crossed[missing], allowed)
        row, head = map(int, np.unravel_index(sure.argmax(), sure.shape))
        heads[word := missing[row]] = head
        tops[tops == word] = tops[head]
        _cross(crossed, head, word)
    return heads
