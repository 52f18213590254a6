"""A D-rule grammar as a guide."""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...data.formats.files import read_text
from ...data.sentences.sentence import Sentence
from ...parser.errors import ArcwiseError
from ...parser.features import Address
from ...parser.grammar import Grammar, Rule, Symbols, induce_rules, read_rules
from ...parser.tree import Tree
from ..decoding.guide import Guide, Labeller, Scorer
from ..decoding.states.batch import Arcs, Batch
from ..decoding.states.lockstep import Lockstep
from ..spec.blueprint import Blueprint
from .learner import Arrays

# Arcs without a rule rank last: only the finishing step of single-root mode ever takes one.
UNLICENSED = ("Right-Arc", "Left-Arc", "Unshift")
CERTAIN = 100  # the score of the label that a rule gives; all others have 0


def fit_grammars(
    blueprint: Blueprint, sentences: Sequence[Sentence], graphs: list[list[Tree]]
) -> tuple[Blueprint, list[Arrays]]:
    """Read the grammar that the settings name, or induce one for each pass.

    Returns:
        A blueprint that also has the labels of the rules, and the arrays of each pass's guide.

    Raises:
        ArcwiseError: If the system is not arc-eager, or the file of rules is wrong.
    """
    if blueprint.system.name != "arc-eager":
        raise ArcwiseError("the grammar guide's policies are defined for arc-eager only")
    if path := blueprint.config.grammar.rules:
        grammars = [read_rules(read_text(path), path)] * blueprint.passes
    else:
        grammars = [_induced(blueprint, sentences, trees) for trees in zip(*graphs, strict=True)]

    numbers, word_labels = dict(blueprint.label_numbers), []
    only_at_root = blueprint.root_labels[-1] if blueprint.single_root else []
    for known, rules in zip(blueprint.word_labels, grammars, strict=True):
        labels = ["dep", *(rule.label for rule in rules)]
        own = [numbers.setdefault(label, len(numbers)) for label in labels]
        word_labels.append(list(dict.fromkeys(known + [k for k in own if k not in only_at_root])))
    arrays = [{"rules": np.frombuffer(json.dumps(rules).encode(), np.uint8)} for rules in grammars]
    return replace(blueprint, labels=list(numbers), word_labels=word_labels), list(arrays)


def _induced(
    blueprint: Blueprint, sentences: Sequence[Sentence], trees: Sequence[Tree]
) -> list[Rule]:
    treebank = zip((each.attributes for each in sentences), trees, strict=True)
    rules = induce_rules(treebank, blueprint.config.grammar.threshold)
    if "_" in blueprint.labels:
        return rules
    # Otherwise `_` is missing annotation, which no rule should give.
    return [rule._replace(label="dep") if rule.label == "_" else rule for rule in rules]


class GrammarGuide(Guide):
    """A guide made from the arrays of `fit_grammars`."""

    addresses = tuple(map(Address.parse, ("s0", "b0", "b1")))

    def __init__(self, blueprint: Blueprint, step: int, arrays: Arrays) -> None:
        super().__init__(blueprint, step)
        self.stored, settings = arrays, blueprint.config.grammar
        self.rules = [Rule(*rule) for rule in json.loads(arrays["rules"].tobytes())]
        self.grammar = Grammar(self.rules, settings.policy, settings.verbs)

    def scorer(self, batch: Batch, given_arcs: Arcs | None) -> Scorer:
        return GrammarScorer(self, batch)

    def arrays(self) -> dict[str, np.ndarray]:
        return dict(self.stored)


class GrammarScorer(Labeller):
    """Scores each transition by minus its place in the order that the grammar's policy gives."""

    def __init__(self, guide: GrammarGuide, batch: Batch) -> None:
        self.guide, self.grammar = guide, guide.grammar
        self.names = [transition.name for transition in guide.blueprint.system.transitions]
        self.symbols: list[Symbols] = []  # by node; ROOT and NONE match no rule
        for sentence in batch.sentences:
            self.symbols += [(), *map(self.grammar.symbols, sentence.attributes)]
        self.symbols.append(())

    def transitions(self, state: Lockstep, legal: np.ndarray) -> np.ndarray:
        self.focus = [
            [self.symbols[k] for k in row] for row in state.nodes(self.guide.addresses).tolist()
        ]
        orders = ([*self.grammar.ranking(*words), *UNLICENSED] for words in self.focus)
        return -np.array([[order.index(name) for name in self.names] for order in orders], float)

    def labels_now(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        numbers = self.guide.blueprint.label_numbers
        scores = np.zeros((len(rows), len(numbers)))
        for k, (row, action) in enumerate(zip(rows.tolist(), actions.tolist(), strict=True)):
            top, following, _ = self.focus[row]
            arrow = "<-" if self.names[action] == "Left-Arc" else "->"
            scores[k, numbers[self.grammar.label(top, arrow, following) or "dep"]] = CERTAIN
        return scores
