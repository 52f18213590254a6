"""The state that all transition systems share: three piles of nodes and the arcs so far.

Everything is an integer column indexed by node, and a sentence's own registers (the top of a
pile, say) sit in such a column at its ROOT. Code that combines conditions with `&` and `|`
therefore runs unchanged when `root` is an array of many sentences' roots and the columns are
arrays. That is how batches are parsed, and why there is no second copy of any system.
"""

from .tree import NONE, ROOT


class Pile:
    """A linked list of nodes: `pile[0]` is the top, and NONE lies past the end."""

    def __init__(self, owner: "Configuration") -> None:
        self.owner = owner
        self.top = owner.column(NONE)
        self.under = owner.column(NONE)

    def __getitem__(self, depth: int) -> int:
        node = self.top[self.owner.root]
        while depth:
            node, depth = self.under[node], depth - 1
        return node

    def push(self, node: int) -> None:
        root = self.owner.root
        self.under[node] = self.top[root]
        self.top[root] = node

    def pop(self, depth: int = 0) -> int:
        """Remove and return `self[depth]`."""
        node = self[depth]
        if depth:
            self.under[self[depth - 1]] = self.under[node]
        else:
            self.top[self.owner.root] = self.under[node]
        return node

    def clear(self) -> None:
        self.top[self.owner.root] = NONE

    def copy(self, owner: "Configuration") -> "Pile":
        twin = object.__new__(Pile)
        twin.owner, twin.top, twin.under = owner, self.top[:], self.under[:]
        return twin

    def nodes(self) -> list[int]:
        """One sentence's whole pile, top first."""
        found, node = [], self[0]
        while node != NONE:
            found.append(node)
            node = self.under[node]
        return found


class Configuration:
    """([0], [], [1..n]) with no arcs. Labels affect no precondition, so callers keep them."""

    def __init__(self, length: int, single_root: bool = True) -> None:
        self.start(ROOT, length, length + 1, single_root)

    def start(self, root: int, last: int, size: int, single_root: bool) -> None:
        self.root, self.size, self.single_root = root, size, single_root
        self.stack = Pile(self)  # σ, λ1, or Attardi's S
        self.buffer = Pile(self)  # β, or Attardi's I
        self.aside = Pile(self)  # λ2, or Attardi's T
        self.stack.push(root)
        self.buffer.under = self.numbered(1)
        self.buffer.under[last] = self.buffer.under[NONE] = NONE
        self.buffer.top[root] = self.buffer.under[root]

        # By node.
        self.head = self.column(NONE)
        self.linked = self.column(0)  # 1 once a transition has attached the node
        # By sentence.
        self.last = self.column(NONE)
        self.last[root] = last
        self.aside_bottom = self.column(NONE)
        self.unlinked = self.column(0)
        self.unlinked[root] = last - root
        self.rooted = self.column(0)  # 1 once ROOT has a dependent
        self.finishing = self.column(0)  # 1 once Unshift has been used

        self.has_given_arcs = False
        self.group: list[int] | None = None
        self.outermost: dict[str, list[int]] = {}
        self.valency: dict[str, list[int]] = {}

    def copy(self) -> "Configuration":
        """One sentence's state, to go on from in another way."""
        twin = object.__new__(type(self))
        for name, value in vars(self).items():
            if isinstance(value, Pile):
                value = value.copy(twin)
            elif isinstance(value, list):
                value = value[:]
            elif isinstance(value, dict):
                value = {key: column[:] for key, column in value.items()}
            setattr(twin, name, value)
        return twin

    # What a batch of sentences overrides.

    def column(self, value: int) -> list[int]:
        return [value] * (self.size + 1)

    def numbered(self, first: int) -> list[int]:
        return list(range(first, first + self.size + 1))

    @staticmethod
    def where(condition: bool, yes: int, no: int) -> int:
        return yes if condition else no

    @staticmethod
    def any(condition: bool) -> bool:
        return condition

    # Bookkeeping that only some systems and guides pay for.

    def track_paths(self) -> None:
        """Turn on the path test of `may_attach`, by union-find over connected components."""
        if self.group is None:
            self.group, self.group_size = self.numbered(0), self.column(1)
            self.group[NONE] = NONE

    def track_dependents(self) -> None:
        """Record each node's two outermost dependents on either side, and how many it has there."""
        self.valency = {side: self.column(0) for side in ("ld", "rd")}
        self.outermost = {name: self.column(NONE) for name in ("ld", "ld2", "rd", "rd2")}

    # Arcs.

    def headless(self, node: int) -> bool:
        return self.linked[node] == 0

    def has_head(self, node: int) -> bool:
        return self.linked[node] == 1

    def may_attach(self, head: int, dependent: int) -> bool:
        """The papers' preconditions on any arc: the dependent is a word, has no head, and
        has no path to `head`. In single-root mode ROOT takes one dependent."""
        possible = (head != NONE) & (dependent > self.root) & self.headless(dependent)
        new = possible
        if self.single_root:
            new = new & ((head != self.root) | (self.rooted[self.root] == 0))
        if self.group is not None:
            # A headless word tops its component, so sharing one with `head` means a path.
            new = new & (self.component(head) != self.component(dependent))
        if not self.has_given_arcs:
            return new
        given = self.head[dependent]
        again = possible & (given != NONE)
        if self.single_root:
            again = again & ((given == self.root) == (head == self.root))
        return again | (new & (given == NONE))

    def attach(self, head: int, dependent: int) -> None:
        """Add an arc. A dependent whose head was given keeps that head."""
        self.linked[dependent] = 1
        self.unlinked[self.root] -= 1
        if self.has_given_arcs:
            given = self.head[dependent]
            head = self.where(given == NONE, head, given)
        self._record(head, dependent)

    def give(self, head: int, dependent: int) -> None:
        """Fix an arc before parsing starts. Given arcs must form a forest.

        The dependent still takes one arc transition, as it would without the arc, so a guide
        meets the sequences that it was trained on and no system can get stuck.
        """
        self.track_paths()
        self.has_given_arcs = True
        self._record(head, dependent)

    def component(self, node: int) -> int:
        assert self.group is not None
        while self.any((above := self.group[node]) != node):
            self.group[node] = self.group[above]
            node = self.group[above]
        return node

    def _record(self, head: int, dependent: int) -> None:
        if self.valency:
            new = self.head[dependent] == NONE  # a given arc comes here twice
            self.valency["ld"][head] += new & (dependent < head)
            self.valency["rd"][head] += new & (dependent > head)
        self.head[dependent] = head
        self.rooted[self.root] |= head == self.root
        if self.group is not None:
            one, other = self.component(head), self.component(dependent)
            large = self.where(self.group_size[one] < self.group_size[other], other, one)
            small = one + other - large
            self.group[small] = large
            self.group_size[large] += self.group_size[small] * (small != large)
        if self.outermost:
            self._rank(head, dependent, "ld", -1)
            self._rank(head, dependent, "rd", 1)

    def _rank(self, head: int, dependent: int, side: str, outward: int) -> None:
        firsts, seconds = self.outermost[side], self.outermost[side + "2"]
        first, second = firsts[head], seconds[head]

        def beyond(node: int) -> bool:
            return (dependent - self.where(node == NONE, head, node)) * outward > 0

        is_first, is_second = beyond(first), beyond(second) & (dependent != first)
        firsts[head] = self.where(is_first, dependent, first)
        seconds[head] = self.where(is_first, first, self.where(is_second, dependent, second))
