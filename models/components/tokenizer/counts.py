"""How often a treebank has two neighbouring atoms as one token, and how often as two.

The network reads the two counts as a class. Each count is 0, 1 or "more", which makes nine classes.
A tenth is for pairs that were often both, but mostly one token.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

OFTEN = 2  # the count that stands for "more"
UNSEEN = 0
OFTEN_BOTH = (OFTEN + 1) * OFTEN + OFTEN
MOSTLY_TOGETHER = OFTEN_BOTH + 1
INSIDE_ATOM = MOSTLY_TOGETHER + 1  # for a character that is not its atom's last
COUNT_CLASSES = INSIDE_ATOM + 1

CountClasses = dict[Any, int]  # by the name or the hash of a pair


class Counts(NamedTuple):
    """How often each pair was seen, and how often it was inside one token."""

    seen: Counter[Any]
    together: Counter[Any]

    @classmethod
    def total(cls, parts: Iterable["Counts"]) -> "Counts":
        """Add counts up."""
        total = cls(Counter(), Counter())
        for part in parts:
            total.seen.update(part.seen)
            total.together.update(part.together)
        return total

    def classes(self) -> CountClasses:
        """Give the class of each pair."""
        return {key: _class(self.together.get(key, 0), seen) for key, seen in self.seen.items()}

    def classes_without(self, part: "Counts") -> CountClasses:
        """Give the class that each pair of a part would have if that part had not been counted."""
        return {
            key: _class(self.together.get(key, 0) - part.together.get(key, 0), self.seen[key] - n)
            for key, n in part.seen.items()
        }

    def agreement(self, other: "Counts") -> float:
        """Of the shared pairs that either mostly has together, give the share that both have so."""
        shared = {*self.together, *other.together} & self.seen.keys() & other.seen.keys()
        votes: Sequence[int] = [
            sum(2 * each.together[key] > each.seen[key] for each in (self, other)) for key in shared
        ]
        return votes.count(2) / max(votes.count(1) + votes.count(2), 1)


def _class(together: int, seen: int) -> int:
    apart = seen - together
    if together > apart >= OFTEN:
        return MOSTLY_TOGETHER
    return (OFTEN + 1) * min(together, OFTEN) + min(apart, OFTEN)
