"""A guide made of classifiers: one for action and label together, or the decision divided among
several in one of the ways of Attardi (2006)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...data.sentences.sentence import Sentence
from ...parser.errors import ArcwiseError
from ...parser.system import ArcTransition
from ...parser.tree import NONE, Tree
from ..decoding.guide import Guide, Labeller, Scorer
from ..decoding.states.batch import Arcs, Batch
from ..decoding.states.derivations import replays
from ..decoding.states.extraction import Extractor
from ..decoding.states.lockstep import Lockstep
from ..spec.blueprint import UNLABELLED, Blueprint
from ..spec.model_file import prefixed, under
from .classifier import Classifier, fit_classifier
from .learner import UNSEEN, Arrays, Binarizer, Context

LAST_RESORT = {"Reduce": 2, "No-Arc": 2, "Shift": 1}  # when a classifier has no evidence at all


class Instances:
    """Turns states into rows of keys, and into the groups that the classifier is split by."""

    def __init__(self, blueprint: Blueprint) -> None:
        features, split = blueprint.features, blueprint.config.classifier.split
        self.extractor = Extractor(blueprint, [*features, split] if split else features)
        self.binarizer = Binarizer(self.extractor, len(features))
        self.context = Context(blueprint.config, [features[k] for k in self.binarizer.feature_of])
        columns = self.extractor.combinations(self.extractor.features[-1])
        if split and (len(columns) > 1 or len(columns[0]) > 1):
            raise ArcwiseError(f"classifier.split needs one single-valued feature, not {split}")
        self.split = next(iter(columns[0])) if split else None

    def __call__(self, state: Lockstep) -> tuple[np.ndarray, np.ndarray]:
        values = self.extractor(state)
        groups = np.zeros(len(values), np.int32) if self.split is None else values[:, self.split]
        return self.binarizer(values), groups


def fit_classifiers(
    blueprint: Blueprint,
    step: int,
    sentences: Sequence[Sentence],
    graphs: list[list[Tree]],
    threads: int,
) -> Arrays:
    """Fit the classifiers of one pass to the static oracle's choices.

    Returns:
        The arrays of `action` and, as the settings ask, of `shift` and `label`.
    """
    instances, settings = Instances(blueprint), blueprint.config.classifier
    steps = [
        (*instances(gold.state), gold.actions, gold.labels)
        for _, replay in replays(blueprint, step, sentences, graphs)
        for gold in replay.steps(instances.extractor.addresses)
    ]
    keys, groups, actions, labels = (np.concatenate(column) for column in zip(*steps, strict=True))
    del steps
    arcs, context = labels != NONE, instances.context
    if UNLABELLED in blueprint.labels:  # such arcs still teach their transition
        builds = np.array(
            [isinstance(each, ArcTransition) for each in blueprint.system.transitions]
        )
        labels = np.where(builds[actions] & ~arcs, blueprint.label_numbers[UNLABELLED], labels)
    joint = actions * len(blueprint.labels) + np.maximum(labels, 0)
    classes = actions if settings.separate else joint

    def fit(name: str, rows: Any, classes: np.ndarray, groups: np.ndarray, min_size: int) -> Arrays:
        return prefixed(
            name,
            fit_classifier(context, keys[rows], classes[rows], groups[rows], min_size, threads),
        )

    arrays, rows = {}, slice(None)  # `rows` are the instances that the action classifier learns
    if settings.shift_first:
        shifts = _shifts(blueprint)[actions]
        arrays |= fit("shift", rows, shifts.astype(int), groups, settings.split_min)
        rows = ~shifts
    arrays |= fit("action", rows, classes, groups, settings.split_min)
    if settings.separate or settings.relabel:
        arrays |= fit("label", arcs, labels, actions, 1)
    return arrays


def _shifts(blueprint: Blueprint) -> np.ndarray:
    """For each transition, whether it is Shift."""
    return np.array([each.name == "Shift" for each in blueprint.system.transitions])


class ClassifierGuide(Guide):
    """A guide made from the arrays of `fit_classifiers`."""

    batch_words, batch_sentences = 64_000, 2048

    def __init__(self, blueprint: Blueprint, step: int, arrays: Arrays) -> None:
        super().__init__(blueprint, step)
        self.stored, self.instances = arrays, Instances(blueprint)
        self.addresses, context = self.instances.extractor.addresses, self.instances.context
        self.action = Classifier(context, under("action", arrays))
        label, shift = under("label", arrays), under("shift", arrays)
        self.label = Classifier(context, label) if label else None
        self.shift = Classifier(context, shift) if shift else None
        self.shifts = _shifts(blueprint)
        self.last_resort = [LAST_RESORT.get(each.name, 0) for each in blueprint.system.transitions]

    def scorer(self, batch: Batch, given_arcs: Arcs | None) -> Scorer:
        return ClassifierScorer(self)

    def arrays(self) -> dict[str, np.ndarray]:
        return dict(self.stored)


class ClassifierScorer(Labeller):
    """The classifiers at work. It keeps each step's instances, to label the arcs of that step."""

    def __init__(self, guide: ClassifierGuide) -> None:
        self.guide, self.label_count = guide, len(guide.blueprint.labels)

    def transitions(self, state: Lockstep, legal: np.ndarray) -> np.ndarray:
        guide = self.guide
        self.keys, groups = guide.instances(state)
        rest = legal & ~guide.shifts if guide.shift else legal
        if guide.blueprint.config.classifier.separate:
            scores = guide.action.scores(self.keys, groups, rest)
        else:
            joint = guide.action.scores(self.keys, groups, np.repeat(rest, self.label_count, 1))
            self.joint = joint.reshape(*legal.shape, self.label_count)
            scores = self.joint.max(2)
        scores = scores + (scores == UNSEEN) * guide.last_resort
        if guide.shift:  # the best of the rest gets the first classifier's score for not shifting
            first = guide.shift.scores(self.keys, groups, np.ones((len(legal), 2), bool))
            top = np.where(rest, scores, UNSEEN).max(1, keepdims=True)
            scores = np.where(guide.shifts, first[:, 1:], scores - top + first[:, :1])
        return scores

    def labels_now(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        if not self.guide.label:
            return self.joint[rows, actions]
        allowed = np.ones((len(rows), self.label_count), bool)
        return self.guide.label.scores(self.keys[rows], actions, allowed)
