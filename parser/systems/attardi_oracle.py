"""An oracle for Attardi's system, for which the paper gives none.

Reduce whenever a gold arc is available and its dependent is complete. Otherwise search over
Shift, Extract and Insert, fewest Extracts first. A few trees need a reduction to wait, so where
that search fails, a second one may also pass reductions by.

The search branches, so it works on immutable stacks instead of a configuration;
`TransitionSystem.derive` checks each plan on the real one.
"""

from collections import deque
from collections.abc import Iterator
from functools import lru_cache

from ..tree import NONE, ROOT

BUDGET = 200_000  # states visited beyond those of a derivation without Extract

State = tuple[int, int, int]  # S, I and T, as cells of _Stacks


class _Stacks:
    """Immutable stacks as cell numbers, so that equal stacks are equal integers. 0 is empty."""

    def __init__(self) -> None:
        self.top, self.rest = [NONE], [0]
        self.cells: dict[tuple[int, int], int] = {}

    def push(self, node: int, rest: int) -> int:
        """Return the stack that has `node` on top of the stack `rest`."""
        cell = self.cells.setdefault((node, rest), len(self.top))
        if cell == len(self.top):
            self.top.append(node)
            self.rest.append(rest)
        return cell


@lru_cache(maxsize=4)  # a tree is first tested, then derived
def search(heads: tuple[int, ...], degree: int, extract: bool) -> tuple[str, ...] | None:
    """Return the names of actions that build every arc of `heads`, or None if none are found."""
    plan = _search(heads, degree, extract, patient=False)
    return _search(heads, degree, extract, patient=True) if plan is None and extract else plan


def _search(
    heads: tuple[int, ...], degree: int, extract: bool, patient: bool
) -> tuple[str, ...] | None:
    """One search for a derivation. Only a `patient` one may pass by a possible reduction."""
    stacks = _Stacks()
    top, rest, push = stacks.top, stacks.rest, stacks.push
    dependents = [0] * len(heads)  # sets of words, as bits
    unattached = 0  # the words that still need their gold head, as bits
    words = 0  # the stack I
    for node in range(len(heads) - 1, ROOT, -1):
        words = push(node, words)
        if heads[node] != NONE:
            dependents[heads[node]] |= 1 << node
            unattached |= 1 << node

    def moves(state: State, unattached: int) -> Iterator[tuple[str, State, int]]:
        """Each useful action, the state after it, and the words that are then unattached."""
        s, i, t = state
        n, cell, above = top[i], s, []
        for suffix in ("", "2", "3")[:degree]:
            if (word := top[cell]) == NONE:
                break
            if heads[word] == n and not dependents[word] & unattached:
                without = rest[cell]
                for kept in reversed(above):
                    without = push(kept, without)
                yield "Right" + suffix, (without, i, t), unattached ^ (1 << word)
            if heads[n] == word and not dependents[n] & unattached:
                yield "Left" + suffix, (rest[s], push(top[s], rest[i]), t), unattached ^ (1 << n)
            above.append(word)
            cell = rest[cell]
        if rest[i]:  # with I empty no further arc could be built
            yield "Shift", (push(n, s), rest[i], t), unattached
            if extract and (s2 := top[rest[s]]) > ROOT:
                shifted = push(n, push(top[s], rest[rest[s]]))
                yield "Extract", (shifted, rest[i], push(s2, t)), unattached
        if t and s:
            yield "Insert", (push(top[t], s), i, rest[t]), unattached

    # A breadth-first search in which most moves are free, and go to the front of the agenda. An
    # entry has an action, the state and the unattached words after it, and the state before.
    start = (push(ROOT, 0), words, 0)
    agenda: deque[tuple[str, State, int, State]] = deque([("", start, unattached, start)])
    reached: dict[State, tuple[str, State]] = {}
    while agenda and len(reached) < BUDGET + 3 * len(heads):
        action, state, unattached, previous = agenda.popleft()
        if state in reached:
            continue
        reached[state] = action, previous
        if not unattached:
            plan = []
            while state != start:
                action, state = reached[state]
                plan.append(action)
            return tuple(reversed(plan))
        reduced = False
        for name, after, left in moves(state, unattached):
            if reduced or name == "Extract":
                agenda.append((name, after, left, state))
            else:
                agenda.appendleft((name, after, left, state))
            reduced |= left != unattached
            if reduced and not patient:
                break
    return None
