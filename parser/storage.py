"""Postponing hard decisions (Nivre, "Storage in Deterministic Dependency Parsing", §4)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from .pseudo_projective import MARK, lift, plain
from .tree import NONE, ROOT, Attributes, Tree

POSTPONED = MARK  # the label of a word that a later pass attaches
STORED = "\n"  # and a rule's number: the temporary label of a lifted word, which no column can hold


def word_matches(word: Attributes, condition: str) -> bool:
    """Return whether all parts of a condition such as `upos=VERB VerbForm=Fin` hold.

    A part tests a column, or is one of the word's features, or is its form or either tag.
    """
    for part in condition.split():
        column, equals, value = part.partition("=")
        if equals and column in Attributes._fields:
            if getattr(word, column) != value:
                return False
        elif part not in (word.form, word.upos, word.xpos, *word.feats.split("|")):
            return False
    return True


@dataclass(frozen=True)
class ArcRule:
    """Picks the arcs that meet every field that is set. A list offers alternatives."""

    labels: tuple[str, ...] = ()  # `obl` also picks `obl:tmod`
    dependent: tuple[str, ...] = ()  # word conditions
    head: tuple[str, ...] = ()
    side: Literal["any", "left", "right"] = "any"  # of its head that the dependent is on
    initial: bool = False  # the dependent's phrase opens the sentence

    def pick(self, tree: Tree, words: Sequence[Attributes]) -> list[int]:
        """Return the dependents of the arcs that it picks. `words` starts at word 1."""
        opening, node = set(), 1  # the first word and its ancestors
        while node > ROOT:
            opening.add(node)
            node = tree.heads[node]

        def picks(node: int, head: int, label: str) -> bool:
            return (
                (not self.labels or label in self.labels or label.split(":")[0] in self.labels)
                and (self.side == "any" or (self.side == "left") == (node < head))
                and (not self.initial or node in opening)
                and meets(words, node, self.dependent)
                and meets(words, head, self.head)
            )

        nodes = range(1, len(tree.heads))
        return [node for node in nodes if picks(node, tree.heads[node], plain(tree.labels[node]))]


@dataclass(frozen=True)
class LiftRule(ArcRule):
    """Generalized pseudo-projective parsing (§4.2): where the arcs picked hang for the time being.

    `to` holds word conditions: the temporary head is the nearest word that meets one, from the
    real head upwards. Without `to` it is the real head's own head.

    All these arcs get one temporary label. With `keep_label` they keep their own instead, with
    the mark of ordinary pseudo-projective parsing, so only the head is decided afterwards.
    """

    to: tuple[str, ...] = ()
    keep_label: bool = False


def is_stored(label: str) -> bool:
    """Return whether this is the temporary label of a lifted word."""
    return label.startswith(STORED)


def meets(words: Sequence[Attributes], node: int, conditions: Sequence[str]) -> bool:
    """Return whether a node meets any of the conditions, or there are none. ROOT meets none."""
    if not conditions:
        return True
    return node > ROOT and any(word_matches(words[node - 1], each) for each in conditions)


def store(tree: Tree, words: Sequence[Attributes], rules: Sequence[LiftRule]) -> Tree:
    """Return the tree with temporary heads and labels for hard arcs. A `Restorer` undoes this."""
    stored = tree.copy()
    for number, rule in enumerate(rules):
        for node in rule.pick(stored, words):
            head = stored.heads[node]
            ancestor = head if rule.to else stored.heads[head]
            while ancestor > ROOT and not meets(words, ancestor, rule.to):
                ancestor = stored.heads[ancestor]
            if ancestor <= ROOT or is_stored(stored.labels[node]):
                continue
            if not rule.keep_label:
                stored.heads[node], stored.labels[node] = ancestor, f"{STORED}{number}"
            elif ancestor != head:
                lift(stored, node, ancestor, mark=True)
    return stored


def partition(tree: Tree, words: Sequence[Attributes], later: Sequence[ArcRule]) -> list[Tree]:
    """Return the graphs G1..Gm of multi-pass parsing (§4.1). The last is `tree`.

    Rule k picks arcs for pass k + 1, and the first pass takes the rest. A postponed word would
    block an arc that spans it, so such an arc is postponed with it.
    """
    graphs = [tree]
    for rule in reversed(later):
        heads, labels = graphs[0].copy()
        blockers = rule.pick(tree, words)
        while blockers:
            for node in blockers:
                heads[node], labels[node] = NONE, POSTPONED
            before = [0]  # how many headless nodes precede each node
            for node in range(len(heads)):
                before.append(before[-1] + (heads[node] == NONE))
            blockers = [
                node
                for node, head in enumerate(heads)
                if head != NONE and before[max(node, head)] > before[min(node, head) + 1]
            ]
        graphs.insert(0, Tree(heads, labels))
    return graphs
