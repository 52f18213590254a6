"""A model's constraints as arrays, to find quickly the few sentences that may break them."""

from collections.abc import Iterable, Sequence
from itertools import repeat

import numpy as np

from ...parser.constraints import LEFT, RIGHT, Constraints
from ...parser.tree import ROOT

MAX_SIBLINGS = 8  # that are compared; a head with more that exclude any others is suspect anyway


class RuleTables:
    """`Constraints`, indexed by the numbers of a guide's labels and by its own numbers for tags.

    Attributes:
        is_leaf: By tag, whether it takes no dependents.
    """

    def __init__(self, constraints: Constraints, labels: Sequence[str]) -> None:
        rules = [constraints.of(label) for label in labels]
        named = constraints.leaves.union(*(each.tags | each.leaf_tags for each in rules))
        tags = [None, *sorted(named)]  # the first stands for any tag that no rule names
        self._tag_numbers = {tag: number for number, tag in enumerate(tags)}
        self.is_leaf = np.array([tag in constraints.leaves for tag in tags])

        def table(kind: str, values: Sequence[str | None]) -> np.ndarray:
            ruled_out = np.zeros((len(rules), len(values)), bool)
            for row, own in zip(ruled_out, rules, strict=True):
                if members := getattr(own, kind):
                    row[:] = [value in members for value in values]
            return ruled_out

        self._tags, self._leaf_tags = table("tags", tags), table("leaf_tags", tags)
        self._on_left, self._on_right = table("sides", [LEFT, RIGHT]).T
        self._siblings, self._dependents = table("siblings", labels), table("dependents", labels)
        self._excludes_any = np.count_nonzero(self._siblings, 1) > 0

    def number_tags(self, tags: Iterable[str]) -> np.ndarray:
        """Return the number of each tag."""
        return np.fromiter(map(self._tag_numbers.get, tags, repeat(0)), int)

    def suspects(
        self, lengths: np.ndarray, heads: np.ndarray, labels: np.ndarray, tags: np.ndarray
    ) -> np.ndarray:
        """Mark a word in every sentence in which `Constraints.violations` finds any.

        Args:
            lengths: Those of the sentences, whose words are laid end to end in the other arrays.
            heads: By word, counted from the sentence's own ROOT.
            labels: By word, their numbers.
            tags: By word, from `number_tags`.
        """
        words, at_root = np.arange(len(heads)), heads == ROOT
        starts = (lengths.cumsum() - lengths).repeat(lengths)
        # Each sentence's ROOT gets a number of its own, after those of all words.
        heads = np.where(at_root, len(words) + starts, starts + heads - 1)
        has_dependents = np.bincount(heads, minlength=len(words))[: len(words)] > 0
        found = np.where(has_dependents, self._tags[labels, tags], self._leaf_tags[labels, tags])
        found |= np.where((words < heads) & ~at_root, self._on_left[labels], self._on_right[labels])
        found |= self._dependents[labels.take(heads, mode="clip"), labels] & ~at_root

        # Sorted by head, siblings stand next to each other.
        rivals = np.flatnonzero(self._excludes_any[labels])
        rivals = rivals[heads[rivals].argsort(kind="stable")]
        for gap in range(1, MAX_SIBLINGS + 1):
            pairs = np.flatnonzero(heads[rivals[:-gap]] == heads[rivals[gap:]])
            if not len(pairs):
                break
            earlier, later = rivals[pairs], rivals[pairs + gap]
            found[later] |= self._siblings[labels[earlier], labels[later]] | (gap == MAX_SIBLINGS)
        return found
