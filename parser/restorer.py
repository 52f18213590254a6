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
from .tree import Attributes, Tree, dependents

CANDIDATES = 12  # possible heads of a word: the first that the search finds
EPOCHS = 8
ANY = ""  # in place of a label: what a feature says of the head alone
Weights = dict[str, dict[str, float]]  # by feature and label
Choices = dict[int, list[str]]  # the features of each possible head


class _Case(NamedTuple):
    """A stored word to learn from, with its real head and label."""

    rule: int
    choices: Choices
    head: int
    label: str


class Restorer(NamedTuple):
    """A perceptron that chooses the real head and label of each stored word."""

    rules: Sequence[LiftRule]
    labels: Sequence[Sequence[str]]  # the real ones, by rule
    weights: Weights

    @classmethod
    def fit(
        cls, rules: Sequence[LiftRule], treebank: Sequence[tuple[Tree, Sequence[Attributes]]]
    ) -> "Restorer":
        """Train on a treebank, which is each sentence's gold tree and words."""
        cases: list[_Case] = []
        seen = [Counter[str]() for _ in rules]
        for gold, words in treebank:
            tree = store(gold, words, rules)
            for node, rule in _stored(tree):
                real = gold.heads[node], gold.labels[node]
                seen[rule][real[1]] += 1
                if real[0] in (choices := _choices(tree, words, node, rules[rule])):
                    cases.append(_Case(rule, choices, *real))
                tree.heads[node], tree.labels[node] = real
        labels = [[label for label, _ in counts.most_common()] for counts in seen]
        labels = [[label for label in own if label != "_"] or ["_"] for own in labels]
        cases = [case for case in cases if case.label in labels[case.rule]]  # or it is missing
        return cls(rules, labels, _perceptron(cases, labels))

    def restore(self, tree: Tree, words: Sequence[Attributes], fixed: Collection[int] = ()) -> Tree:
        """Return the tree with the stored words at their real heads, and with their real labels.

        It works from left to right, so that each choice sees those before. The nodes in `fixed`
        keep their heads.
        """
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
    """Yield a stored word's possible heads, each with the labels on the path down to it.

    They come breadth-first from the temporary head, and lie outside the word's own subtree.
    """
    agenda = deque([(tree.heads[node], "")])
    while agenda:
        head, path = agenda.popleft()
        yield head, path
        agenda += [(k, f"{path}/{tree.labels[k]}") for k in below[head] if k != node]


def _choices(
    tree: Tree, words: Sequence[Attributes], node: int, rule: LiftRule, fixed: bool = False
) -> Choices:
    """The features of each head that the rule allows for a stored word."""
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
        governor = words[head - 1] if head else Attributes("")
        place = [f"path {path}", f"rank {rank}", f"distance {(head - node).bit_length()}"]
        place += [f"head {governor.upos}", f"head lemma {governor.lemma}"]
        place += [f"head feature {each}" for each in governor.feats.split("|")]
        place += [f"head has {each}" for each in children(head)]
        place += [f"path {path} top has {each}" for each in children(top)]
        both = [f"{word.upos} {each}" for each in place] + [f"{path} {each}" for each in own]
        choices[head] = own + place + both
    return choices


def _best(weights: Weights, choices: Choices, labels: Sequence[str]) -> tuple[int, str]:
    """The head and label with the highest score."""
    scored = []
    for head, features in choices.items():
        scores = dict.fromkeys([ANY, *labels], 0.0)
        for feature in features:
            for label, weight in weights.get(feature, {}).items():
                scores[label] = scores.get(label, 0) + weight
        scored += [(scores[ANY] + scores[label], head, label) for label in labels]
    return max(scored, key=lambda each: each[0])[1:]


def _perceptron(cases: list[_Case], labels: Sequence[Sequence[str]]) -> Weights:
    """Train on the cases, and return the weights averaged over all steps."""
    weights: Weights = defaultdict(lambda: defaultdict(float))
    mean: Weights = defaultdict(lambda: defaultdict(float))
    order = random.Random(0)
    turns = [case for _ in range(EPOCHS) for case in order.sample(cases, len(cases))]
    for step, (rule, choices, real_head, real_label) in enumerate(turns):
        real = real_head, real_label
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
