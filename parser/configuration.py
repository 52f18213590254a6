"""The state that all transition systems share: three piles of nodes and the arcs so far.

Everything is an integer column indexed by node, and a sentence's own registers (the top of a
pile, say) sit in such a column at its ROOT. Code that combines conditions with `&` and `|`
therefore runs unchanged when `root` is an array of many sentences' roots and the columns are
arrays. That is how batches are parsed, and why there is no second copy of any system.
"""

from .tree import NONE, ROOT


class Pile:
    """A stack or buffer, as a linked list. `pile[0]` is the top, and NONE lies past the end."""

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
        """Put a node on top."""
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
        """Remove all nodes."""
        self.top[self.owner.root] = NONE

    def copy(self, owner: "Configuration") -> "Pile":
        """Return a pile of the same nodes that changes independently, and reads `owner.root`."""
        twin = object.__new__(Pile)
        twin.owner, twin.top, twin.under = owner, self.top[:], self.under[:]
        return twin

    def nodes(self) -> list[int]:
        """Return one sentence's whole pile, top first."""
        found, node = [], self[0]
        while node != NONE:
            found.append(node)
            node = self.under[node]
        return found


class Configuration:
    """A parser's state. It starts as ([0], [], [1..n]), with no arcs.

    Labels affect no precondition, so callers keep them.

    Args:
        single_root: Whether ROOT may take only one dependent.

    Attributes:
        stack: σ, λ1, or Attardi's S. `stack[0]` is its top, and NONE lies past its end.
        buffer: β, or Attardi's I. `buffer[0]` is its front.
        aside: λ2, or Attardi's T.
        head: By node, its head so far, or NONE.
        root: The node of the sentence's ROOT.

    Examples:
        >>> c = Configuration(3)
        >>> c.stack.push(c.buffer.pop())
        >>> c.stack.nodes(), c.buffer.nodes()
        ([1, 0], [2, 3])
    """

    def __init__(self, length: int, single_root: bool = True) -> None:
        self.start(ROOT, length, length + 1, single_root)

    def start(self, root: int, last: int, size: int, single_root: bool) -> None:
        """Set up the initial state. A batch calls this with arrays for `root` and `last`.

        Args:
            single_root: Whether ROOT may take only one dependent.
        """
        self.root, self.size, self.single_root = root, size, single_root
        self.stack = Pile(self)
        self.buffer = Pile(self)
        self.aside = Pile(self)
        self.stack.push(root)
        self.buffer.under = self.numbered(1)
        self.buffer.under[last] = self.buffer.under[NONE] = NONE
        self.buffer.top[root] = self.buffer.under[root]

        # By node.
        self.head = self.column(NONE)
        self.linked = self.column(0)  # 1 once a transition has attached the node
        # By sentence.
        self.last = self.column(NONE)  # the last word
        self.last[root] = last
        self.aside_bottom = self.column(NONE)  # the far end of λ2
        self.unlinked = self.column(0)  # how many words no transition has attached yet
        self.unlinked[root] = last - root
        self.rooted = self.column(0)  # 1 once ROOT has a dependent
        self.finishing = self.column(0)  # 1 once Unshift has been used

        self.has_given_arcs = False
        self.group: list[int] | None = None
        self.outermost: dict[str, list[int]] = {}
        self.valency: dict[str, list[int]] = {}

    def copy(self) -> "Configuration":
        """Return a copy of one sentence's state, to go on from in another way."""
        twin = object.__new__(type(self))
        state = vars(twin)
        state.update(vars(self))
        for name, value in vars(self).items():
            if isinstance(value, list):
                state[name] = value[:]
            elif isinstance(value, Pile):
                # A pile asks its owner only for `root`, which is the same in every copy. Pointing
                # to the twin would make a cycle, and a beam's discarded copies would pile up until
                # the garbage collector next ran.
                state[name] = value.copy(value.owner)
            elif isinstance(value, dict):
                state[name] = {key: column[:] for key, column in value.items()}
        return twin

    # What a batch of sentences overrides.

    def column(self, value: int) -> list[int]:
        """Return a new column, with `value` for every node and for NONE."""
        return [value] * (self.size + 1)

    def numbered(self, first: int) -> list[int]:
        """Return a new column that counts up from `first`."""
        return list(range(first, first + self.size + 1))

    @staticmethod
    def where(condition: bool, yes: int, no: int) -> int:
        """Return `yes` if the condition holds, and else `no`. In a batch this is `np.where`."""
        return yes if condition else no

    @staticmethod
    def any(condition: bool) -> bool:
        """Return whether the condition holds. In a batch, that is for any sentence."""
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
        """Return whether no transition has attached `node` yet, even if its head is given."""
        return self.linked[node] == 0

    def has_head(self, node: int) -> bool:
        """Return whether a transition has attached `node`."""
        return self.linked[node] == 1

    def may_attach(self, head: int, dependent: int) -> bool:
        """Test the papers' preconditions on any arc.

        Args:
            head: The arc's head, or NONE.
            dependent: The arc's dependent, or NONE.

        Returns:
            Whether the dependent is a word, has no head and, if paths are tracked, has no path to
            `head`. In single-root mode ROOT must also have no dependent yet.
        """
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
        # A word whose head is given takes any arc transition, since `attach` keeps that head.
        as_given = possible & (given != NONE)
        if self.single_root:
            as_given = as_given & ((given == self.root) == (head == self.root))
        return as_given | (new & (given == NONE))

    def attach(self, head: int, dependent: int) -> None:
        """Add the arc from `head` to `dependent`. A dependent whose head was given keeps that."""
        self.linked[dependent] = 1
        self.unlinked[self.root] -= 1
        if self.has_given_arcs:
            given = self.head[dependent]
            head = self.where(given == NONE, head, given)
        self._record(head, dependent)

    def give(self, head: int, dependent: int) -> None:
        """Fix an arc before parsing starts.

        The dependent still takes one arc transition, as it would without the arc, so a guide
        meets the sequences that it was trained on and no system can get stuck.

        Args:
            dependent: The arc's dependent. All given arcs together must form a forest.
        """
        self.track_paths()
        self.has_given_arcs = True
        self._record(head, dependent)

    def component(self, node: int) -> int:
        """Return the node that stands for all those connected to `node`. Paths must be tracked."""
        assert self.group is not None
        while self.any((above := self.group[node]) != node):
            self.group[node] = self.group[above]
            node = self.group[above]
        return node

    def _record(self, head: int, dependent: int) -> None:
        """Store an arc, and bring up to date whatever is being tracked."""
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
            self._update_outermost(head, dependent, "ld", -1)
            self._update_outermost(head, dependent, "rd", 1)

    def _update_outermost(self, head: int, dependent: int, side: str, outward: int) -> None:
        """Enter a new dependent among its head's two outermost on one side, if it is one of them.

        `outward` is -1 for the left side and 1 for the right.
        """
        firsts, seconds = self.outermost[side], self.outermost[side + "2"]
        first, second = firsts[head], seconds[head]

        def beyond(node: int) -> bool:
            return (dependent - self.where(node == NONE, head, node)) * outward > 0

        is_first, is_second = beyond(first), beyond(second) & (dependent != first)
        firsts[head] = self.where(is_first, dependent, first)
        seconds[head] = self.where(is_first, first, self.where(is_second, dependent, second))
