"""Annotated sentences to the tensors of a training step. This needs no weights, so it can run in a
DataLoader's workers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from torch import Tensor

from ...data.attributes import canonical
from ...data.sentence import Sentence
from ...parser.tree import NONE, Tree
from ..decoding.batch import Arcs, Batch
from ..decoding.derivations import Derived, derive
from ..decoding.extraction import Extractor
from ..spec.blueprint import TAG_COLUMNS, Blueprint
from .inputs import InputReader, Inputs
from .targets import Targets, derive_nodes, make_targets, oracle_masks
from .tensors import Device, indices, moved


class Lesson(NamedTuple):
    """For one pass of a BiLSTM network."""

    inputs: Inputs
    targets: list[Targets]  # one, or after exploring, one for each member of an ensemble
    tags: dict[str, Tensor]  # (nodes,): the number of each predicted column's value, or -1


class FeatureLesson(NamedTuple):
    """For one pass of the incremental network."""

    values: Tensor  # (states, columns): those of the feature model
    legal: Tensor  # (states, transitions)
    correct: Tensor
    rows: Tensor  # (arcs,): the states in which an arc is built
    actions: Tensor  # (arcs,): by which transition
    labels: Tensor  # (arcs,)
    words: Tensor  # (words,): each word's node


class Lessons(NamedTuple):
    """A training batch."""

    lessons: list[Lesson | FeatureLesson]  # by pass

    @property
    def words(self) -> int:
        first = self.lessons[0]
        return len(first.targets[0].words if isinstance(first, Lesson) else first.words)

    def to(self, device: Device, non_blocking: bool = True) -> "Lessons":
        return moved(self, device)


class Example(NamedTuple):
    """What is computed of a sentence once for all epochs."""

    sentence: Sentence
    values: np.ndarray  # (nodes, columns)
    tags: np.ndarray  # (nodes, predicted columns)
    passes: Sequence[Derived]


class Examples(list[Example]):
    def __init__(self, blueprint: Blueprint) -> None:
        self.blueprint, self.bilstm = blueprint, blueprint.config.reads_with_bilstm
        steps = range(blueprint.passes if self.bilstm else 0)
        self.readers = [InputReader(blueprint, step) for step in steps]
        self.no_token = blueprint.vocabulary.special[1:]

    def add(self, sentences: Sequence[Sentence], graphs: Sequence[Sequence[Tree]]) -> None:
        batch = Batch(sentences, self.blueprint)
        values, tags = batch.values, self._tags(batch)
        by_pass = [self._derive(step, sentences, graphs) for step in range(self.blueprint.passes)]
        for sentence, root, *passes in zip(sentences, batch.roots, *by_pass, strict=True):
            nodes = slice(root, root + len(sentence) + 1)
            self.append(Example(sentence, values[nodes], tags[nodes], passes))

    def _tags(self, batch: Batch) -> np.ndarray:
        tags = np.full((batch.size, len(self.blueprint.tags)), NONE)
        for k, (name, known) in enumerate(self.blueprint.tags.items()):
            numbers = {value: number for number, value in enumerate(known)}
            cells = [cell for each in batch.sentences for cell in each.column(TAG_COLUMNS[name])]
            tags[batch.words, k] = [numbers.get(canonical(cell), NONE) for cell in cells]
        return tags

    def _derive(
        self, step: int, sentences: Sequence[Sentence], graphs: Sequence[Sequence[Tree]]
    ) -> list[Derived]:
        if self.bilstm:
            return derive_nodes(self.blueprint, step, sentences, graphs)
        extractor = Extractor(self.blueprint, self.blueprint.features)
        return derive(self.blueprint, step, sentences, graphs, extractor.addresses, extractor)

    def collate(self, chosen: Sequence[int]) -> Lessons:
        sentences, values, tags, passes = zip(*(self[k] for k in chosen), strict=True)
        batch, by_pass = Batch(sentences, self.blueprint), list(zip(*passes, strict=True))
        if not self.bilstm:
            return Lessons([_feature_lesson(batch, derived) for derived in by_pass])
        batch.values = np.concatenate([*values, self.no_token])
        classes = dict(zip(self.blueprint.tags, map(indices, np.concatenate(tags).T), strict=True))
        lessons, given = [], None
        for reader, derived in zip(self.readers, by_pass, strict=True):
            inputs = reader(batch, given)
            lessons.append(Lesson(inputs, [make_targets(batch, derived, inputs.padding)], classes))
            if reader is not self.readers[-1]:
                heads, labels = batch.joined([each.gold for each in derived])
                given = Arcs(heads, np.where(heads == NONE, NONE, labels))
        return Lessons(lessons)


def _feature_lesson(batch: Batch, derived: Sequence[Derived]) -> FeatureLesson:
    values = np.concatenate([each.observed for each in derived])
    actions = np.concatenate([each.actions for each in derived])
    labels = np.concatenate([each.labels for each in derived])
    rows = np.flatnonzero(labels != NONE)
    legal, correct = oracle_masks(derived)
    rest = map(indices, (rows, actions[rows], labels[rows], batch.words))
    return FeatureLesson(indices(values), legal, correct, *rest)
