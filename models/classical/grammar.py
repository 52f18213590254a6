"""A D-rule grammar as a guide."""

import json
from collections.abc import Sequence

import numpy as np

from ...data.formats.files import read_text
from ...data.sentences.sentence import Sentence
from ...parser.errors import ArcwiseError
from ...parser.features import Address
from ...parser.grammar import Grammar, Rule, Symbols, induce_rules, read_rules
from ...parser.tree import Tree
from ..decoding.batch import Arcs, Batch
from ..decoding.guide import Guide, Labeller, Scorer
from ..decoding.lockstep import Lockstep
from ..spec.blueprint import Blueprint
from .learner import Arrays

# Arcs without a rule rank last: only the finishing step of single-root mode ever takes one.
UNLICENSED = ("Right-Arc", "Left-Arc", "Unshift")


def fit_grammar(
    blueprint: Blueprint, step: int, sentences: Sequence[Sentence], graphs: list[list[Tree]]
) -> Arrays:
    """Read or induce the rules, and add their labels to the blueprint."""
    settings = blueprint.config.grammar
    if blueprint.system.name != "arc-eager":
        raise ArcwiseError("the grammar guide's policies are defined for arc-eager only")
    if settings.rules:
        rules = read_rules(read_text(settings.rules), settings.rules)
    else:
        treebank = ((s.words, passes[step]) for s, passes in zip(sentences, graphs, strict=True))
        rules = induce_rules(treebank, settings.threshold)
        if "_" not in blueprint.labels:  # then it is missing annotation
            rules = [r._replace(label="dep") if r.label == "_" else r for r in rules]
    reserved = (
        [blueprint.labels[k] for k in blueprint.root_labels[-1]] if blueprint.single_root else []
    )
    for label in dict.fromkeys(["dep", *(rule.label for rule in rules)]):
        if label not in blueprint.labels:
            blueprint.labels.append(label)
        if (
            label not in reserved
            and blueprint.labels.index(label) not in blueprint.word_labels[step]
        ):
            blueprint.word_labels[step].append(blueprint.labels.index(label))
    return {"rules": np.frombuffer(json.dumps(rules).encode(), np.uint8)}


class GrammarGuide(Guide):
    addresses = tuple(map(Address.parse, ("s0", "b0", "b1")))

    def __init__(self, blueprint: Blueprint, step: int, arrays: Arrays) -> None:
        super().__init__(blueprint, step)
        self.stored, settings = arrays, blueprint.config.grammar
        self.rules = [Rule(*rule) for rule in json.loads(arrays["rules"].tobytes())]
        self.grammar = Grammar(self.rules, settings.policy, settings.verbs)

    def scorer(self, batch: Batch, given: Arcs | None) -> Scorer:
        return GrammarScorer(self, batch)

    def arrays(self) -> dict[str, np.ndarray]:
        return dict(self.stored)


class GrammarScorer(Labeller):
    def __init__(self, guide: GrammarGuide, batch: Batch) -> None:
        self.guide, self.grammar = guide, guide.grammar
        self.names = [transition.name for transition in guide.blueprint.system.transitions]
        self.symbols: list[Symbols] = []  # by node; ROOT and NONE match no rule
        for sentence in batch.sentences:
            self.symbols += [(), *map(self.grammar.symbols, sentence.words)]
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
            scores[k, numbers[self.grammar.label(top, arrow, following) or "dep"]] = 100
        return scores
