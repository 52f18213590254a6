"""Annotated sentences to the tensors of a training step.

This needs no weights, so it can run in a DataLoader's workers.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...data.features.attributes import canonical
from ...data.features.vocabulary import TREEBANK
from ...data.sentences.sentence import Sentence
from ...parser.features import Address
from ...parser.tree import NONE, Tree
from ..decoding.states.batch import Arcs, Batch
from ..decoding.states.derivations import Derived, Observe, derive
from ..decoding.states.extraction import Extractor
from ..encoders.subwords import WordEncoder
from ..spec.blueprint import TAG_COLUMNS, Blueprint
from .inputs import InputReader, Inputs
from .layer.targets import Targets, make_targets, node_observer, oracle_masks
from .tensors import Device, indices, moved


class PassBatch(NamedTuple):
    """What one pass of a BiLSTM network learns from in a training step.

    Attributes:
        inputs: What the encoder reads.
        targets: One set of targets; or after exploring, one for each member of an ensemble.
        tags: By predicted column, the number of each node's value or -1, (nodes,).
    """

    inputs: Inputs
    targets: list[Targets]
    tags: dict[str, Tensor]


class FeatureBatch(NamedTuple):
    """What one pass of the incremental network learns from in a training step.

    Attributes:
        values: The values of the feature model, (states, columns).
        legal: Whether a transition's precondition holds, (states, transitions).
        correct: Whether the oracle agrees with a transition, (states, transitions).
        rows: The state in which each arc is built, (arcs,).
        actions: The transition that builds it, (arcs,).
        labels: The number of its label, (arcs,).
        words: Each word's node, (words,).
    """

    values: Tensor
    legal: Tensor
    correct: Tensor
    rows: Tensor
    actions: Tensor
    labels: Tensor
    words: Tensor


class TrainingBatch(NamedTuple):
    """The tensors of a training step. From a teacher, each answer is a row of probabilities.

    Attributes:
        passes: The same sentences for each pass of the parser. Most models have only one.
    """

    passes: list[PassBatch | FeatureBatch]

    @property
    def lessons(self) -> list[PassBatch | FeatureBatch]:
        """Another name for `passes`, which programs written for earlier releases use."""
        return self.passes

    @property
    def words(self) -> int:
        """The number of words in the batch."""
        first = self.passes[0]
        return len(first.targets[0].words if isinstance(first, PassBatch) else first.words)

    def to(self, device: Device, non_blocking: bool = True) -> "TrainingBatch":
        """Return a copy with every tensor on `device`. Copies to CUDA never block."""
        return moved(self, device)


class Shares(NamedTuple):
    """A teacher's likeliest few classes for each node, and their probabilities: (nodes, few)."""

    classes: np.ndarray
    probabilities: np.ndarray


class Example(NamedTuple):
    """A training sentence, with all that is computed of it once for all epochs.

    Attributes:
        sentence: The sentence.
        values: The vocabulary's numbers for its ROOT and words, (nodes, columns).
        tags: The numbers of their gold tags, (nodes, predicted columns).
        passes: Its derivation in each pass.
        taught: A teacher's probabilities, if there is one: of labels, then of each tag column.
    """

    sentence: Sentence
    values: np.ndarray
    tags: np.ndarray
    passes: Sequence[Derived]
    taught: Sequence[Shares] = ()


class Collator:
    """Turns sentences into examples, and examples into training batches.

    Args:
        tokenizer: That of the model's transformer, as JSON, if the transformer is trained.
        frozen: Gives the transformer's vectors, if it is not.
    """

    def __init__(
        self, blueprint: Blueprint, tokenizer: str = "", frozen: WordEncoder | None = None
    ) -> None:
        self.blueprint, self.bilstm = blueprint, blueprint.config.reads_with_bilstm
        self.readers: list[InputReader] = []
        if self.bilstm:
            passes = range(blueprint.passes)
            self.readers = [InputReader(blueprint, k, tokenizer, frozen) for k in passes]
        self.no_token = blueprint.vocabulary.special[1:]  # the values of a batch's last node

    def observer(self) -> tuple[Sequence[Address], Observe]:
        """Return the addresses that the network reads, and what records a state for it."""
        if self.bilstm:
            return node_observer(self.blueprint)
        extractor = Extractor(self.blueprint, self.blueprint.features)
        return extractor.addresses, extractor

    def examples(
        self, sentences: Sequence[Sentence], graphs: Sequence[Sequence[Tree]]
    ) -> list[Example]:
        """Run the oracle, and make an example of each sentence.

        Args:
            graphs: For each, the arcs to build in every pass, as from `Blueprint.graphs`.
        """
        batch, examples = Batch(sentences, self.blueprint), []
        values, tags = batch.values, self.tags(batch)
        by_pass = [
            derive(self.blueprint, pass_index, sentences, graphs, *self.observer())
            for pass_index in range(self.blueprint.passes)
        ]
        for sentence, root, *passes in zip(sentences, batch.roots, *by_pass, strict=True):
            nodes = slice(root, root + len(sentence) + 1)
            examples.append(Example(sentence, values[nodes], tags[nodes], passes))
        return examples

    def tags(self, batch: Batch) -> np.ndarray:
        """Return the numbers of the gold tags, or NONE: (nodes, predicted columns)."""
        tags = np.full((batch.size, len(self.blueprint.tags)), NONE)
        for k, (name, known) in enumerate(self.blueprint.tags.items()):
            numbers = {value: number for number, value in enumerate(known)}
            cells = [cell for each in batch.sentences for cell in each.column(TAG_COLUMNS[name])]
            tags[batch.words, k] = [numbers.get(canonical(cell), NONE) for cell in cells]
        return tags

    def mark_treebank(self, examples: Sequence[Example], name: str) -> None:
        """Make these the examples of one of several treebanks, in place.

        A column of tags that is empty in all of them is missing annotation, and teaches nothing.
        """
        vocabulary = self.blueprint.vocabulary
        for each in examples if TREEBANK in vocabulary.values else ():
            each.values[1:, vocabulary.columns[TREEBANK]] = vocabulary.numbers[TREEBANK][name]
        for k, column in enumerate(self.blueprint.tags):
            if all(set(each.sentence.column(TAG_COLUMNS[column])) == {"_"} for each in examples):
                for each in examples:
                    each.tags[:, k] = NONE

    def collate(self, examples: Sequence[Example]) -> TrainingBatch:
        """Join examples into the tensors of one training step, on the CPU."""
        batch = Batch([each.sentence for each in examples], self.blueprint)
        by_pass = list(zip(*(each.passes for each in examples), strict=True))
        soft_labels, tags = self._labels_and_tags(examples)
        if not self.bilstm:
            return TrainingBatch([_feature_batch(batch, each, soft_labels) for each in by_pass])

        batch.values = np.concatenate([*(each.values for each in examples), self.no_token])
        tags_by_column = dict(zip(self.blueprint.tags, tags, strict=True))
        passes, earlier_arcs = [], None
        for reader, derived in zip(self.readers, by_pass, strict=True):
            inputs = reader(batch, earlier_arcs)
            targets = make_targets(batch, derived, inputs.padding)
            if soft_labels is not None:
                targets = targets._replace(labels=soft_labels[targets.words])
            passes.append(PassBatch(inputs, [targets], tags_by_column))
            if reader is not self.readers[-1]:  # the next pass learns from this one's gold arcs
                heads, labels = batch.joined([each.gold for each in derived])
                earlier_arcs = Arcs(heads, np.where(heads == NONE, NONE, labels))
        return TrainingBatch(passes)

    def _labels_and_tags(self, examples: Sequence[Example]) -> tuple[Tensor | None, list[Tensor]]:
        """Return a teacher's probabilities of labels and tags, or else None and the gold tags."""
        if not examples[0].taught:
            gold_tags = np.concatenate([each.tags for each in examples])
            return None, [indices(column) for column in gold_tags.T]
        by_column = zip(*(each.taught for each in examples), strict=True)
        sizes = map(len, (self.blueprint.labels, *self.blueprint.tags.values()))
        labels, *tags = map(_all_probabilities, by_column, sizes)
        return labels, tags


def _all_probabilities(by_sentence: Sequence[Shares], size: int) -> Tensor:
    """Spread the likeliest classes over (nodes, size), with zeros for all other classes."""
    classes, probabilities = map(np.concatenate, zip(*by_sentence, strict=True))
    spread = torch.zeros(len(classes), size, dtype=torch.float32)
    return spread.scatter_add_(1, indices(classes), torch.from_numpy(probabilities))


def _feature_batch(
    batch: Batch, derived: Sequence[Derived], soft_labels: Tensor | None
) -> FeatureBatch:
    """Join one pass's derivations for the incremental network."""
    actions = np.concatenate([each.actions for each in derived])
    attached = np.concatenate([each.attached for each in derived])  # counted from their own ROOT
    roots = batch.roots.repeat([len(each.actions) for each in derived])
    rows = np.flatnonzero(attached != NONE)
    dependents = indices((attached + roots)[rows])
    labels = soft_labels
    if labels is None:
        labels = indices(batch.joined([each.gold for each in derived]).labels)
    legal, correct = oracle_masks(derived)
    return FeatureBatch(
        values=indices(np.concatenate([each.observed for each in derived])),
        legal=legal,
        correct=correct,
        rows=indices(rows),
        actions=indices(actions[rows]),
        labels=labels[dependents],
        words=indices(batch.words),
    )
