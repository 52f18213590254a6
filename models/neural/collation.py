"""Annotated sentences to the tensors of a training step. This needs no weights, so it can run in a
DataLoader's workers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...data.features.attributes import canonical
from ...data.sentences.sentence import Sentence
from ...parser.features import Address
from ...parser.tree import NONE, Tree
from ..decoding.batch import Arcs, Batch
from ..decoding.derivations import Derived, Observe, derive
from ..decoding.extraction import Extractor
from ..encoders.subwords import WordEncoder
from ..spec.blueprint import TAG_COLUMNS, Blueprint
from .inputs import InputReader, Inputs
from .targets import Targets, make_targets, node_observer, oracle_masks
from .tensors import Device, indices, moved


class PassBatch(NamedTuple):
    """For one pass of a BiLSTM network."""

    inputs: Inputs
    targets: list[Targets]  # one, or after exploring, one for each member of an ensemble
    tags: dict[str, Tensor]  # (nodes,): the number of each predicted column's value, or -1


class FeatureBatch(NamedTuple):
    """For one pass of the incremental network."""

    values: Tensor  # (states, columns): those of the feature model
    legal: Tensor  # (states, transitions)
    correct: Tensor
    rows: Tensor  # (arcs,): the states in which an arc is built
    actions: Tensor  # (arcs,): by which transition
    labels: Tensor  # (arcs,)
    words: Tensor  # (words,): each word's node


class TrainingBatch(NamedTuple):
    """A training batch. From a teacher, each correct answer is a row of probabilities."""

    lessons: list[PassBatch | FeatureBatch]  # by pass

    @property
    def words(self) -> int:
        first = self.lessons[0]
        return len(first.targets[0].words if isinstance(first, PassBatch) else first.words)

    def to(self, device: Device, non_blocking: bool = True) -> "TrainingBatch":
        return moved(self, device)


class Shares(NamedTuple):
    """Each node's likeliest classes, with their probabilities. Both are (nodes, a few)."""

    classes: np.ndarray
    probabilities: np.ndarray


class Example(NamedTuple):
    """What is computed of a sentence once for all epochs."""

    sentence: Sentence
    values: np.ndarray  # (nodes, columns)
    tags: np.ndarray  # (nodes, predicted columns)
    passes: Sequence[Derived]
    taught: Sequence[Shares] = ()  # a teacher's labels, and then each column of its tags


class Collator:
    """Turns sentences into examples, and examples into training batches."""

    def __init__(
        self, blueprint: Blueprint, tokenizer: str = "", frozen: WordEncoder | None = None
    ) -> None:
        self.blueprint, self.bilstm = blueprint, blueprint.config.reads_with_bilstm
        steps = range(blueprint.passes if self.bilstm else 0)
        self.readers = [InputReader(blueprint, step, tokenizer, frozen) for step in steps]
        self.no_token = blueprint.vocabulary.special[1:]

    def observer(self) -> tuple[Sequence[Address], Observe]:
        if self.bilstm:
            return node_observer(self.blueprint)
        extractor = Extractor(self.blueprint, self.blueprint.features)
        return extractor.addresses, extractor

    def examples(
        self, sentences: Sequence[Sentence], graphs: Sequence[Sequence[Tree]]
    ) -> list[Example]:
        batch, found = Batch(sentences, self.blueprint), []
        values, tags = batch.values, self.tags(batch)
        by_pass = [
            derive(self.blueprint, step, sentences, graphs, *self.observer())
            for step in range(self.blueprint.passes)
        ]
        for sentence, root, *passes in zip(sentences, batch.roots, *by_pass, strict=True):
            nodes = slice(root, root + len(sentence) + 1)
            found.append(Example(sentence, values[nodes], tags[nodes], passes))
        return found

    def tags(self, batch: Batch) -> np.ndarray:
        """(nodes, predicted columns)"""
        tags = np.full((batch.size, len(self.blueprint.tags)), NONE)
        for k, (name, known) in enumerate(self.blueprint.tags.items()):
            numbers = {value: number for number, value in enumerate(known)}
            cells = [cell for each in batch.sentences for cell in each.column(TAG_COLUMNS[name])]
            tags[batch.words, k] = [numbers.get(canonical(cell), NONE) for cell in cells]
        return tags

    def collate(self, examples: Sequence[Example]) -> TrainingBatch:
        sentences, values, tags, passes, taught = zip(*examples, strict=True)
        batch, by_pass = Batch(sentences, self.blueprint), list(zip(*passes, strict=True))
        labels, classes = None, map(indices, np.concatenate(tags).T)
        if taught[0]:
            sizes = map(len, (self.blueprint.labels, *self.blueprint.tags.values()))
            labels, *classes = map(_spread, zip(*taught, strict=True), sizes)
        if not self.bilstm:
            return TrainingBatch([_feature_lesson(batch, derived, labels) for derived in by_pass])
        batch.values = np.concatenate([*values, self.no_token])
        by_column = dict(zip(self.blueprint.tags, classes, strict=True))
        lessons, given = [], None
        for reader, derived in zip(self.readers, by_pass, strict=True):
            inputs = reader(batch, given)
            targets = make_targets(batch, derived, inputs.padding)
            if labels is not None:
                targets = targets._replace(labels=labels[targets.words])
            lessons.append(PassBatch(inputs, [targets], by_column))
            if reader is not self.readers[-1]:
                heads, numbers = batch.joined([each.gold for each in derived])
                given = Arcs(heads, np.where(heads == NONE, NONE, numbers))
        return TrainingBatch(lessons)


def _spread(shares: Sequence[Shares], size: int) -> Tensor:
    """The probabilities of all classes: (nodes, size)."""
    classes, probabilities = map(np.concatenate, zip(*shares, strict=True))
    spread = torch.zeros(len(classes), size, dtype=torch.float32)
    return spread.scatter_add_(1, indices(classes), torch.from_numpy(probabilities))


def _feature_lesson(
    batch: Batch, derived: Sequence[Derived], taught: Tensor | None
) -> FeatureBatch:
    values = np.concatenate([each.observed for each in derived])
    actions = np.concatenate([each.actions for each in derived])
    attached = np.concatenate([each.attached for each in derived])
    rows = np.flatnonzero(attached != NONE)
    words = (attached + batch.roots.repeat([len(each.actions) for each in derived]))[rows]
    labels = indices(batch.joined([each.gold for each in derived]).labels)
    return FeatureBatch(
        indices(values),
        *oracle_masks(derived),
        indices(rows),
        indices(actions[rows]),
        (labels if taught is None else taught)[indices(words)],
        indices(batch.words),
    )
