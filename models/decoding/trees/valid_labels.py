"""The likeliest labels and tags of a tree that meet a model's constraints.

The search starts from each word's best label and tag, and is best first. Where two words conflict,
one or the other must give up its present choice for its next best, so the search branches in two.
It always goes on from the branch that has lost the least log probability, and the first that has no
conflict left is therefore the best there is.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

from ....parser.constraints import LEFT, RIGHT, Constraints
from ....parser.tree import ROOT, Tree, dependents

# These two keep the time linear in a sentence's length, however poor the scores are.
AT_ONCE = 6  # violations that are resolved together
PATIENCE = 200  # branches, after which only the best one is followed
UNRESOLVED = 1e6  # the loss of a conflict that is left, as that between two given labels must be

# For a word, its possible labels or tags, best first, each after its loss: how far its log
# probability is below the best one's.
Ranking = Callable[[int], Iterable[tuple[float, str]]]
Conflict = tuple[int, int]  # two words


class Choice(NamedTuple):
    """A label and a tag for one word."""

    loss: float
    label: str
    tag: str


class _Branch(NamedTuple):
    loss: float
    serial: int  # breaks ties
    moves: dict[int, int]  # for the words that have changed, the position of their new choice
    unresolved: frozenset[Conflict]


class LabelSearch:
    """The search over one sentence. `tags` are by node, as the tree's labels are."""

    def __init__(
        self,
        constraints: Constraints,
        tree: Tree,
        tags: list[str],
        rank_labels: Ranking,
        rank_tags: Ranking,
    ) -> None:
        self.constraints, self.heads, self.tags = constraints, tree.heads, tags
        self.labels = list(tree.labels)  # as they are settled so far
        self.rank_labels, self.rank_tags = rank_labels, rank_tags
        self.below = dependents(tree.heads)
        # For the words that have been looked at: their choices so far, the rest, and which holds.
        self.choices: dict[int, list[Choice]] = {}
        self.further: dict[int, Iterator[Choice]] = {}
        self.position: dict[int, int] = {}

    def resolve(self, violations: Sequence[int]) -> dict[int, Choice]:
        """Resolve the violations at these words, and return the choice of each reconsidered one."""
        for word in violations:  # the best choice that is valid in itself
            self._choice(word, 0)
            self._settle({word: 0})
        for start in range(0, len(violations), AT_ONCE):
            self._settle(self._search(violations[start : start + AT_ONCE]))
        return {word: self.choices[word][position] for word, position in self.position.items()}

    def _settle(self, moves: dict[int, int]) -> None:
        self.position.update(moves)
        for word, position in moves.items():
            self.labels[word] = self.choices[word][position].label

    def _search(self, words: Sequence[int]) -> dict[int, int]:
        """The cheapest moves after which neither these words nor those moved have a conflict."""
        serial = count()
        agenda = [_Branch(0.0, next(serial), {}, frozenset())]
        seen, branches = set(), 0
        while True:
            loss, _, moves, unresolved = heapq.heappop(agenda)
            conflict = next(self._conflicts(words, moves, unresolved), None)
            if conflict is None:
                return moves
            if (branches := branches + 1) > PATIENCE:
                agenda.clear()
                seen.clear()
            left = _Branch(loss + UNRESOLVED, next(serial), moves, unresolved | {conflict})
            heapq.heappush(agenda, left)
            for word in conflict:
                position = moves.get(word, self.position.get(word, 0))
                following = self._choice(word, position + 1)
                moved = {**moves, word: position + 1}
                if following and (key := (frozenset(moved.items()), unresolved)) not in seen:
                    seen.add(key)
                    added = following.loss - self.choices[word][position].loss
                    heapq.heappush(agenda, _Branch(loss + added, next(serial), moved, unresolved))

    def _conflicts(
        self, words: Sequence[int], moves: dict[int, int], unresolved: frozenset[Conflict]
    ) -> Iterator[Conflict]:
        """Those that these words and the moved ones have with a head, dependent or sibling."""
        moved = {word: self.choices[word][position].label for word, position in moves.items()}

        def label(node: int) -> str:
            return moved.get(node, self.labels[node])

        for word in (*moves, *words):
            head, rules = self.heads[word], self.constraints.of(label(word))
            others = []
            if head != ROOT and label(word) in self.constraints.of(label(head)).dependents:
                others.append(head)
            if rules.dependents:
                others += [each for each in self.below[word] if label(each) in rules.dependents]
            if rules.siblings:
                others += [each for each in self.below[head] if label(each) in rules.siblings]
            for other in others:
                conflict = min(word, other), max(word, other)
                if other != word and conflict not in unresolved:
                    yield conflict

    def _choice(self, word: int, position: int) -> Choice | None:
        """A word's best choice, its second best, and so on; None after the last."""
        if word not in self.choices:
            self.further[word] = self._valid_choices(word)
            as_it_is = Choice(0.0, self.labels[word], self.tags[word])
            self.choices[word] = [next(self.further[word], as_it_is)]
        choices = self.choices[word]
        if position == len(choices) and (following := next(self.further[word], None)):
            choices.append(following)
        return choices[position] if position < len(choices) else None

    def _valid_choices(self, word: int) -> Iterator[Choice]:
        """Each label that the word may have, with its best tag for that label, best first."""
        side, best_tag = LEFT if word < self.heads[word] else RIGHT, self.tags[word]
        waiting: list[Choice] = []  # choices that a later label might still beat
        for loss, label in self.rank_labels(word):
            while waiting and waiting[0].loss <= loss:
                yield heapq.heappop(waiting)
            rules = self.constraints.of(label)
            if side in rules.sides:
                continue
            ruled_out = rules.tags if self.below[word] else rules.leaf_tags
            if best_tag not in ruled_out:
                yield Choice(loss, label, best_tag)
                continue
            for tag_loss, tag in self.rank_tags(word):
                if tag not in ruled_out:
                    heapq.heappush(waiting, Choice(loss + tag_loss, label, tag))
                    break
        yield from sorted(waiting)
