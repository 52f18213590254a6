"""Directed D-rules and the three scheduling policies of Nivre (2003).

A rule is `A -> B` (A heads a later B) or `A <- B` (B heads an earlier A), then an optional label.
A symbol matches a word's form or either tag; `form=x`, `lemma=x`, `upos=X` or `xpos=X` says which.
"""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from .errors import ArcwiseError, located
from .features import content_lines
from .gold import Gold
from .pseudo_projective import plain
from .systems import ArcEager
from .tree import ROOT, Attributes, Tree

ARROWS = {"->": "->", "→": "->", "<-": "<-", "←": "<-"}
Symbols = Sequence[str]  # those of a grammar that one word matches, most specific first


class Rule(NamedTuple):
    """A D-rule. The arrow points from the head to the dependent."""

    left: str
    arrow: str
    right: str
    label: str = "dep"


def read_rules(text: str, source: str) -> list[Rule]:
    """Read a grammar, which has one rule a line. `source` names the file in messages.

    Raises:
        ArcwiseError: If a line is not a rule, or there are none.
    """
    rules = []
    for number, line in content_lines(text):
        parts = line.split()
        if len(parts) not in (3, 4) or parts[1] not in ARROWS:
            cause = f"expected 'A -> B' or 'A <- B' and an optional label, found {line[:60]!r}"
            raise ArcwiseError(located(source, number, cause))
        rules.append(Rule(parts[0], ARROWS[parts[1]], *parts[2:]))
    if not rules:
        raise ArcwiseError(f"{source}: no rules")
    return rules


def induce_rules(
    treebank: Iterable[tuple[Sequence[Attributes], Tree]], threshold: float
) -> list[Rule]:
    """Make a grammar from a treebank, which is each sentence's words and tree.

    Two UPOS tags get a rule if the arc-eager oracle links them, in one direction, at least
    `threshold` of the times that it has them on top of the stack and next in the input. The rule
    has their commonest label.
    """
    system, met = ArcEager(), Counter[tuple[str, str]]()
    linked: dict[tuple[str, str, str], Counter[str]] = defaultdict(Counter)
    for words, (heads, labels) in treebank:
        c = system.start(len(words), single_root=False)
        oracle = system.oracle(c, Gold(heads))
        while not system.terminal(c):
            i, j = c.stack[0], c.buffer[0]
            attached = next(oracle).apply(c)
            if i == ROOT:
                continue
            left, right = (
                unicodedata.normalize("NFC", f"upos={words[k - 1].upos}") for k in (i, j)
            )
            met[left, right] += 1
            if attached in (i, j):
                arrow = "<-" if attached == i else "->"
                linked[left, arrow, right][plain(labels[attached])] += 1
    return [
        Rule(left, arrow, right, max(labels, key=lambda label: (label != "_", labels[label])))
        for (left, arrow, right), labels in sorted(linked.items())
        if labels.total() >= threshold * met[left, right]
    ]


class Grammar:
    """Rules, and a policy for choosing among the transitions that they license.

    Args:
        rules: Where several license an arc, the first gives the label.
        policy: `baseline`, `s/r` or `s/ra`.
        verbs: The symbols of verbs, for `s/ra`.
    """

    def __init__(self, rules: Sequence[Rule], policy: str, verbs: Collection[str] = ()) -> None:
        self.policy, self.verbs = policy, verbs
        self.labels = {rule[:3]: rule.label for rule in reversed(rules)}  # the first rule wins
        self.known = {symbol for rule in rules for symbol in (rule.left, rule.right)} | set(verbs)
        # A word that is shifted can still end up below the stack's top: as the leftmost
        # descendant of a later word which the top takes as its dependent.
        before = defaultdict(list)
        for rule in rules:
            if rule.arrow == "<-":
                before[rule.right].append(rule.left)
        self.transitive: set[tuple[str, str]] = set()
        agenda = [(rule.left, rule.right) for rule in rules if rule.arrow == "->"]
        while agenda:
            head, word = agenda.pop()
            new = {(head, earlier) for earlier in before[word]} - self.transitive
            self.transitive |= new
            agenda += new

    def symbols(self, word: Attributes) -> Symbols:
        """Return the grammar's symbols that a word matches, most specific first."""
        form, lemma, upos, xpos, _ = (unicodedata.normalize("NFC", column) for column in word)
        found = (f"form={form}", form, f"lemma={lemma}", f"xpos={xpos}", xpos, f"upos={upos}", upos)
        return [symbol for symbol in found if symbol in self.known]

    def label(self, left: Symbols, arrow: str, right: Symbols) -> str | None:
        """Return the label of the rule that licenses this arc, or None if none does."""
        keys = ((one, arrow, other) for one in left for other in right)
        return next((self.labels[key] for key in keys if key in self.labels), None)

    def ranking(self, top: Symbols, following: Symbols, lookahead: Symbols) -> list[str]:
        """Return the names of the licensed transitions, best first.

        The arguments are the symbols of the stack's top and of the buffer's first two words. The
        parser takes the first transition that is legal.
        """
        order = ["Left-Arc"] if self.label(top, "<-", following) else []
        if self.label(top, "->", following):
            verb = any(symbol in self.verbs for symbol in top)
            if self.policy == "s/ra" and verb and self.label(following, "<-", lookahead):
                order.append("Shift")
            order.append("Right-Arc")
        if self.policy != "baseline" and any(
            (a, b) in self.transitive for a in top for b in following
        ):
            order.append("Shift")
        return [*order, "Reduce", "Shift"]
