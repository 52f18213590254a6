"""What a treebank never does, learned as constraints that a parser's trees must meet.

No label or tag means anything here. All that is assumed is that `obl:tmod` is a subtype of `obl`.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations, repeat
from typing import Any, NamedTuple

from .tree import NONE, ROOT, Tree, dependents

MISSING = "_"  # in place of a label or a tag; no constraint names it
LEFT, RIGHT = "left", "right"  # the side of its head that a dependent is on

# How much evidence a constraint needs.
MIN_WORDS = 2_000  # in the treebank
MIN_COUNT = 100  # of the label or tag that is constrained
MIN_EXPECTED = 3.0  # times that chance alone would have brought the two things together
NOISE = 0.001  # the share of exceptions that are taken for errors of annotation
MOSTLY_LEAF = 0.05  # a function word's label has dependents at most this often
SUBTYPE_EXCEPTIONS = 0.02  # the share of a label's uses in which some subtype may stand apart


class LabelRules(NamedTuple):
    """What is ruled out for a word that has a certain label."""

    tags: frozenset[str] = frozenset()  # the word's own
    leaf_tags: frozenset[str] = frozenset()  # the same, if the word has no dependents
    sides: frozenset[str] = frozenset()
    siblings: frozenset[str] = frozenset()  # the labels of its head's other dependents
    dependents: frozenset[str] = frozenset()  # the labels of its own dependents


NO_RULES = LabelRules()
_NO_RULES_TUPLE, _DEPENDENTS = tuple(NO_RULES), LabelRules._fields.index("dependents")


class Constraints:
    """The combinations of labels, tags and dependents that a tree must not have.

    Attributes:
        labels: The rules of each label that has any.
        leaves: The tags of words that take no dependents at all.
    """

    def __init__(self, labels: Mapping[str, LabelRules], leaves: Iterable[str] = ()) -> None:
        self.labels = {label: rules for label, rules in labels.items() if any(rules)}
        self.leaves = frozenset(leaves)
        # Plain tuples unpack faster, and `violations` sees every word that is parsed on its own.
        self._tuples = {label: tuple(rules) for label, rules in self.labels.items()}

    def __bool__(self) -> bool:
        return bool(self.labels or self.leaves)

    def of(self, label: str) -> LabelRules:
        """Return the rules of a label. One that the treebank lacked has none."""
        return self.labels.get(label, NO_RULES)

    def violations(self, tree: Tree, tags: Sequence[str]) -> list[int]:
        """Return the words whose labels break a rule. Of two siblings, that is the later one.

        Args:
            tags: By node, with a placeholder for ROOT.
        """
        heads, labels = tree
        rules_of = list(map(self._tuples.get, labels, repeat(_NO_RULES_TUPLE)))
        has_dependents = set(heads)
        taken: dict[int, tuple[str, ...]] = {}  # by head, its labels so far that exclude any others
        found = []
        for word in range(1, len(heads)):
            head, label = heads[word], labels[word]
            own_tags, leaf_tags, sides, siblings, _ = rules_of[word]
            if siblings:
                earlier = taken.get(head, ())
                taken[head] = earlier if label in earlier else (*earlier, label)
                if not siblings.isdisjoint(earlier):
                    found.append(word)
                    continue
            if (
                tags[word] in (own_tags if word in has_dependents else leaf_tags)
                or (sides and (LEFT if word < head else RIGHT) in sides)
                or label in rules_of[head][_DEPENDENTS]
            ):
                found.append(word)
        return found

    def to_json(self) -> dict[str, Any]:
        """Return the constraints as a model file keeps them: an empty dict if there are none."""
        if not self:
            return {}
        labels = {
            label: {kind: sorted(values) for kind, values in rules._asdict().items() if values}
            for label, rules in sorted(self.labels.items())
        }
        return {"labels": labels, "leaves": sorted(self.leaves)}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Constraints":
        """Read what `to_json` returns."""
        labels = {
            label: LabelRules(**{kind: frozenset(values) for kind, values in rules.items()})
            for label, rules in data.get("labels", {}).items()
        }
        return cls(labels, data.get("leaves", ()))

    @classmethod
    def learn(cls, treebank: Iterable[tuple[Tree, Sequence[str]]]) -> "Constraints":
        """Rule out what the treebank does not do, though it had ample occasion to.

        Args:
            treebank: Each sentence's tree, and its tags by node.
        """
        counts = _Counts(treebank)
        if counts.labels.total() < MIN_WORDS:
            return cls({})
        once = {label for label in counts.labels if counts.exclude_each_other(label, label)}
        labels = {label: counts.rules(label, once) for label in counts.labels}
        return cls(labels, filter(counts.is_leaf, counts.tags))

    def widened(self, treebank: Iterable[tuple[Tree, Sequence[str]]]) -> "Constraints":
        """Return these constraints without those that a further treebank breaks."""
        counts = _Counts(treebank)
        labels = {}
        for label, rules in self.labels.items():
            labels[label] = LabelRules._make(
                frozenset(value for value in values if counts.is_unseen(kind, label, value))
                for kind, values in rules._asdict().items()
            )
        return Constraints(labels, filter(counts.lacks_dependents, self.leaves))


def _main_type(label: str) -> str:
    return label.partition(":")[0]


class _Counts:
    """How often a treebank has each label and tag, and each pair that a rule could forbid."""

    def __init__(self, treebank: Iterable[tuple[Tree, Sequence[str]]]) -> None:
        self.labels, self.tags = Counter[str](), Counter[str]()
        self.leaf_labels, self.leaf_tags = Counter[str](), Counter[str]()  # without dependents
        # By the field of `LabelRules`, how often each label occurs with each value.
        self.pairs = {kind: Counter[tuple[str, str]]() for kind in LabelRules._fields}
        self.heads = 0  # words that have dependents
        for tree, tags in treebank:
            self._add(tree, tags)
        self.subtypes: dict[str, list[str]] = defaultdict(list)
        self.labels.pop(MISSING, None)
        self.tags.pop(MISSING, None)
        for label in self.labels:
            self.subtypes[_main_type(label)].append(label)

    def _add(self, tree: Tree, tags: Sequence[str]) -> None:
        pairs = self.pairs
        for node, below in enumerate(dependents(tree.heads)):
            label, tag, head = tree.labels[node], tags[node], tree.heads[node]
            pairs["siblings"].update(_sibling_pairs(tree.labels[word] for word in below))
            if node == ROOT or head == NONE:
                continue
            self.labels[label] += 1
            self.tags[tag] += 1
            pairs["tags"][label, tag] += 1
            pairs["sides"][label, LEFT if node < head else RIGHT] += 1
            if below:
                self.heads += 1
                pairs["dependents"].update((label, tree.labels[word]) for word in below)
            else:
                self.leaf_labels[label] += 1
                self.leaf_tags[tag] += 1
                pairs["leaf_tags"][label, tag] += 1

    def is_unseen(self, kind: str, label: str, value: str) -> bool:
        """Whether a label never occurs with this value, errors of annotation aside."""
        allowance = 0.0
        if kind == "siblings":
            allowance = NOISE * min(self.labels[label], self.labels[value])
        return self.pairs[kind][label, value] <= allowance

    def lacks_dependents(self, tag: str) -> bool:
        return self.tags[tag] - self.leaf_tags[tag] <= NOISE * self.tags[tag]

    def is_leaf(self, tag: str) -> bool:
        return self.tags[tag] >= 1 / NOISE and self.lacks_dependents(tag)

    def _family(self, label: str) -> list[str]:
        """The label's main type and all its subtypes, which lend a rare one their evidence."""
        return self.subtypes[_main_type(label)]

    def exclude_each_other(self, one: str, other: str) -> bool:
        """Whether no head takes both labels, or for the same label, takes it twice."""
        if not self.is_unseen("siblings", one, other):
            return False
        if self._are_evidently_apart([one], [other]):
            return True
        return self._are_evidently_apart(self._family(one), self._family(other))

    def _are_evidently_apart(self, ones: list[str], others: list[str]) -> bool:
        counts = [sum(self.labels[label] for label in labels) for labels in (ones, others)]
        together = sum(self.pairs["siblings"][one, other] for one in ones for other in others)
        expected = counts[0] * counts[1] / max(self.heads, 1)
        enough = counts[0] >= MIN_COUNT if ones == others else expected >= MIN_EXPECTED
        return enough and together <= SUBTYPE_EXCEPTIONS * min(counts)

    def rules(self, label: str, once: set[str]) -> LabelRules:
        """The rules of a label. `once` has the labels that a head takes at most once."""
        siblings = frozenset[str]()
        if label in once:
            siblings = frozenset(each for each in once if self.exclude_each_other(label, each))
        count, words = self.labels[label], self.labels.total()
        if count < MIN_COUNT:
            return LabelRules(siblings=siblings)

        def absent(kind: str, values: Mapping[str, int], occasions: float) -> frozenset[str]:
            return frozenset(
                value
                for value, times in values.items()
                if occasions * times / words >= MIN_EXPECTED and self.is_unseen(kind, label, value)
            )

        tags = absent("tags", self.tags, count)
        sides = frozenset(side for side in (LEFT, RIGHT) if self.is_unseen("sides", label, side))
        leaf_tags, below = tags, frozenset[str]()
        if self.leaf_labels[label] >= count / 2:
            leaf_tags |= absent("leaf_tags", self.tags, self.leaf_labels[label])
        if count - self.leaf_labels[label] <= MOSTLY_LEAF * count:
            below = absent("dependents", self.labels, count)
        return LabelRules(tags, leaf_tags, sides, siblings, below)


def _sibling_pairs(labels: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Each pair of labels among one head's dependents, once in either order."""
    counts = Counter(labels)
    for one, other in combinations(counts, 2):
        yield one, other
        yield other, one
    yield from ((label, label) for label, count in counts.items() if count > 1)
