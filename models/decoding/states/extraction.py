"""Reading a feature model's values off the states of a batch."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ....data.features.vocabulary import NO_TOKEN, UNKNOWN
from ....parser.features import MEASURES, VALENCIES, Address, Term, parse_feature
from ....parser.tree import NONE
from ...spec.blueprint import Blueprint
from .batch import Batch
from .lockstep import Lockstep
from .measures import CLASSES, measure


class Extractor:
    """Gives each state a row of numbers: the values of a feature model's terms.

    Each distinct term has a column, and `feats(...)` has several. The numbers are the vocabulary's,
    followed by those of labels, of transitions and of the classes of counts.

    Attributes:
        features: Each feature, as its terms.
        addresses: Those that the terms read.
        columns: The columns of each term.
        size: One more than the highest number.
    """

    def __init__(self, blueprint: Blueprint, features: Sequence[str]) -> None:
        vocabulary = blueprint.vocabulary
        self.features = [parse_feature(text) for text in features]
        self.terms = list(dict.fromkeys(term for feature in self.features for term in feature))
        self.addresses = list(dict.fromkeys(t.address for t in self.terms if t.address))
        self.addresses = self.addresses or [Address.parse("b0")]
        self.first_label = vocabulary.size
        self.first_action = self.first_label + len(blueprint.labels)
        self.first_count = self.first_action + len(blueprint.system.transitions)
        self.measures = [term for term in self.terms if term.attribute in MEASURES]
        self.size = self.first_count + CLASSES * bool(self.measures)
        if any(term.attribute in VALENCIES or term.other for term in self.measures):
            self.addresses.append(Address.parse("ld(s0)"))  # so that dependents are tracked

        self.columns: dict[Term, range] = {}
        self.attributes: list[str] = []  # of each column
        sources: list[tuple[int, int]] = []  # each column's address and vocabulary column
        for term in self.terms:
            span = vocabulary.columns.get(term.attribute, [0])
            self.columns[term] = range(len(sources), len(sources) + len(span))
            address = self.addresses.index(term.address) if term.address else 0
            sources += [(address, column) for column in span]
            self.attributes += [term.attribute] * len(span)
        self._address, self._column = np.array(sources).T
        self._labels = np.flatnonzero(np.array(self.attributes) == "label")
        self._actions = np.flatnonzero(np.array(self.attributes) == "action")

    def combinations(self, feature: Sequence[Term]) -> list[tuple[int, ...]]:
        """Return the tuples of columns whose values, together, are a value of this feature."""
        return list(product(*(self.columns[term] for term in feature)))

    def __call__(self, state: Lockstep) -> np.ndarray:
        """Return the values in each unfinished sentence: (sentences, columns)."""
        nodes = state.nodes(self.addresses)[:, self._address]
        assert isinstance(state.batch, Batch)
        values = state.batch.values[nodes, self._column]

        # The columns that do not read a word are overwritten.
        nodes = nodes[:, self._labels]
        labels = state.labels_at(nodes)
        missing = np.where(nodes == NONE, NO_TOKEN, UNKNOWN)
        values[:, self._labels] = np.where(labels == NONE, missing, self.first_label + labels)
        previous = state.last_actions()[:, None]
        values[:, self._actions] = np.where(
            previous == NONE, NO_TOKEN, self.first_action + previous
        )
        for term in self.measures:
            classes = measure(term, state, state.batch)
            column = self.columns[term].start
            values[:, column] = np.where(classes == NONE, NO_TOKEN, self.first_count + classes)
        return values
