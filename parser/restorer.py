"""Giving stored words their real heads and labels, from the finished tree (Nivre, "Storage in
Deterministic Dependency Parsing", §4.2).

A top-down search from the temporary head lists the words that the rule allows as the real one. An
averaged perceptron then chooses among these and the labels. It sees what the parser could not,
such as whether the verb has a subject already.
"""

import random
from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from .pseudo_projective import plain
from .storage import STORED, LiftRule, is_stored, meets, store
from .tree import Tree, Word, dependents

CANDIDATES = 12  # the first that the search finds
PASSES = 8
ANY = ""  # in place of a label: what a feature says of the head alone
Weights = dict[str, dict[str, float]]  # by feature and label
Choices = dict[int, list[str]]  # the features of each possible head


class Restorer(NamedTuple):
    rules: Sequence[LiftRule]
    labels: Sequence[Sequence[str]]  # the real ones, by rule
    weights: Weights

    @classmethod
    def fit(
        cls, rules: Sequence[LiftRule], treebank: Sequence[tuple[Tree, Sequence[Word]]]
    ) -> "Restorer":
        cases: list[tuple[int, Choices, tuple[int, str]]] = []
        seen = [Counter[str]() for _ in rules]
        for gold, words in treebank:
            tree = store(gold, words, rules)
            for node, rule in _stored(tree):
                real = gold.heads[node], gold.labels[node]
                seen[rule][real[1]] += 1
                if real[0] in (choices := _choices(tree, words, node, rules[rule])):
                    cases.append((rule, choices, real))
                tree.heads[node], tree.labels[node] = real
        labels = [[label for label, _ in counts.most_common()] for counts in seen]
        labels = [[label for label in own if label != "_"] or ["_"] for own in labels]
        cases = [case for case in cases if case[2][1] in labels[case[0]]]  # the label is missing
        return cls(rules, labels, _perceptron(cases, labels))

    def restore(self, tree: Tree, words: Sequence[Word], fixed: Collection[int] = ()) -> Tree:
        """From left to right, so that each choice sees those before. `fixed` keep their heads."""
        tree = tree.copy()
        for node, rule in _stored(tree):
            choices = _choices(tree, words, node, self.rules[rule], node in fixed)
            tree.heads[node], tree.labels[node] = _best(self.weights, choices, self.labels[rule])
        return tree


def _stored(tree: Tree) -> list[tuple[int, int]]:
    """The stored words, and the number of the rule of each."""
    labels = enumerate(map(plain, tree.labels))
    return [(node, int(label.removeprefix(STORED))) for node, label in labels if is_stored(label)]


def _search(tree: Tree, below: list[list[int]], node: int) -> Iterator[tuple[int, str]]:
    """Breadth-first from the temporary head, outside the word's own subtree, with each path."""
    agenda = deque([(tree.heads[node], "")])
    while agenda:
        head, path = agenda.popleft()
        yield head, path
        agenda += [(k, f"{path}/{tree.labels[k]}") for k in below[head] if k != node]


def _choices(
    tree: Tree, words: Sequence[Word], node: int, rule: LiftRule, fixed: bool = False
) -> Choices:
    below, top = dependents(tree.heads), tree.heads[node]
    found = [] if fixed else _search(tree, below, node)
    allowed = [
        (head, path)
        for head, path in found
        if meets(words, head, rule.head)
        and (rule.side == "any" or (rule.side == "left") == (node < head))
    ]

    def children(head: int) -> list[str]:
        return [f"{tree.labels[k]} {k < head}" for k in below[head] if k != node]

    word = words[node - 1]
    own = [f"upos {word.upos}", f"lemma {word.lemma}", f"form {word.form.lower()}"]
    own += [f"feature {each}" for each in word.feats.split("|")]
    own += [f"child {tree.labels[k]} {words[k - 1].form.lower()}" for k in below[node]]
    choices = {}
    for rank, (head, path) in enumerate(allowed[:CANDIDATES] or [(top, "")]):
        governor = words[head - 1] if head else Word("")
        place = [f"path {path}", f"rank {rank}", f"distance {(head - node).bit_length()}"]
        place += [f"head {governor.upos}", f"head lemma {governor.lemma}"]
        place += [f"head feature {each}" for each in governor.feats.split("|")]
        place += [f"head has {each}" for each in children(head)]
        place += [f"path {path} top has {each}" for each in children(top)]
        both = [f"{word.upos} {each}" for each in place] + [f"{path} {each}" for each in own]
        choices[head] = own + place + both
    return choices


def _best(weights: Weights, choices: Choices, labels: Sequence[str]) -> tuple[int, str]:
    scored = []
    for head, features in choices.items():
        scores = dict.fromkeys([ANY, *labels], 0.0)
        for feature in features:
            for label, weight in weights.get(feature, {}).items():
                scores[label] = scores.get(label, 0) + weight
        scored += [(scores[ANY] + scores[label], head, label) for label in labels]
    return max(scored, key=lambda each: each[0])[1:]


def _perceptron(
    cases: list[tuple[int, Choices, tuple[int, str]]], labels: Sequence[Sequence[str]]
) -> Weights:
    weights: Weights = defaultdict(lambda: defaultdict(float))
    mean: Weights = defaultdict(lambda: defaultdict(float))
    order = random.Random(0)
    turns = [case for _ in range(PASSES) for case in order.sample(cases, len(cases))]
    for step, (rule, choices, real) in enumerate(turns):
        if (guess := _best(weights, choices, labels[rule])) != real:
            for (head, label), change in ((real, 1), (guess, -1)):
                for feature in choices[head]:
                    for key in (ANY, label):
                        weights[feature][key] += change
                        mean[feature][key] += change * (1 - step / len(turns))
    return {
        feature: {label: round(weight, 3) for label, weight in own.items() if abs(weight) > 1e-3}
        for feature, own in mean.items()
    }
