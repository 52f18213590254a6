"""A transition sequence, shown as the papers' figures show it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...parser.pseudo_projective import MARK
from ...parser.storage import STORED
from ...parser.system import Transition, TransitionSystem
from ...parser.tree import NONE
from ..sentences.sentence import Sentence
from .layout import visible


class Moment(NamedTuple):
    """A configuration, and the arc that the transition into it built."""

    stack: list[int]  # top last
    aside: list[int]
    buffer: list[int]
    legal: list[Transition]
    head: int
    word: int


@dataclass
class Derivation:
    """The transitions that build a sentence's tree, with what is needed to draw each step."""

    sentence: Sentence
    system: TransitionSystem
    single_root: bool
    transitions: Sequence[Transition]
    labels: Sequence[str]  # by node
    scores: Sequence[Sequence[float]] = ()  # a guide's, before each transition

    def label(self, word: int) -> str:
        """Write a word's label, a lifted arc's as in Nivre and Nilsson (2005): `obj↑xcomp`."""
        return visible(self.labels[word].replace(MARK, "↑").replace(STORED, "stored"))

    def moments(self) -> Iterator[Moment]:
        """Yield the initial configuration, and the one after each transition."""
        c = self.system.start(len(self.sentence), self.single_root)
        for transition in (None, *self.transitions):
            word = transition.apply(c) if transition else NONE
            legal = [] if self.system.terminal(c) else self.system.legal(c)
            yield Moment(
                c.stack.nodes()[::-1], c.aside.nodes(), c.buffer.nodes(), legal, c.head[word], word
            )

    def to_text(self) -> str:
        """Write a table with a line for each transition and the configuration that it gives."""
        moments, forms = list(self.moments()), ["ROOT", *map(visible, self.sentence.forms)]
        has_aside = any(moment.aside for moment in moments)

        def pile(nodes: list[int]) -> str:
            shown = nodes if len(nodes) <= 8 else [*nodes[:3], "…", *nodes[-3:]]
            return "[" + ", ".join(map(str, shown)) + "]"

        rows = []
        for transition, moment in zip((None, *self.transitions), moments, strict=True):
            arc = ""
            if moment.word != NONE:
                arc = f"({moment.head}, {self.label(moment.word)}, {moment.word})"
                arc += f"  {forms[moment.head]} → {forms[moment.word]}"
            piles = [moment.stack, *[moment.aside] * has_aside, moment.buffer]
            rows.append(
                [
                    transition.short if transition else "",
                    "⇒" if transition else "",
                    *map(pile, piles),
                    arc,
                ]
            )
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        sequence = " ".join(transition.short for transition in self.transitions)
        return "\n".join([f"# {' '.join(forms[1:])}", *lines, f"# {sequence}", ""])
