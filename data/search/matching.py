"""Finding a request's matches, as a database would join tables.

A table of partial matches starts with a row for each sentence. Each step gives it a column for
another edge or node, and drops the rows that break a condition. Large tables go on in parts, depth
first, so memory is bounded and the rows stay in the order of their sentences.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from .conditions import SENTENCE, Rows, Term
from .graph import Graph, Pairs

PART = 20_000  # rows
ORIGIN = " origin"  # in a filter, the row that is being tested


class Edge(NamedTuple):
    """An arc, a path of arcs, or the step to the next word, that must lead between two nodes."""

    name: str
    source: str
    target: str
    kind: Literal["arc", "path", "next"] = "arc"


@dataclass
class Block:
    """The clauses in a pair of braces. `nodes` has all that they mention."""

    nodes: list[str] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)
    conditions: list[Term] = field(default_factory=list)


class _Step(NamedTuple):
    """A join: a row gets each of the `candidates` whose key is its own value under `by`."""

    by: str
    keys: np.ndarray  # in order
    candidates: Rows
    distinct: list[tuple[str, str]]
    conditions: list[Term]


def taken(rows: Rows, which: np.ndarray | slice) -> Rows:
    """Return some rows of a table."""
    return {name: column[which] for name, column in rows.items()}


def _meeting(graph: Graph, rows: Rows, conditions: Sequence[Term]) -> Rows:
    """Return the rows that meet all these conditions."""
    for condition in conditions:
        graph.check_time()
        rows = taken(rows, condition.of(graph, rows))
    return rows


class _Plan:
    """The steps that match a block in a graph, once the nodes and edges in `given` are known."""

    def __init__(
        self, graph: Graph, block: Block, given: Sequence[str], edges: Sequence[str]
    ) -> None:
        self.waiting = list(block.conditions)
        self.nodes, self.known = list(given), {SENTENCE, *given, *edges}
        self.conditions = self._ready()
        everything = np.arange(len(graph.ids))
        self.fits = {name: self._fitting(graph, name, everything) for name in block.nodes}
        self.steps: list[_Step] = []
        left = list(block.edges)
        while left:  # first the edges with most ends known, which add fewest rows
            edge = max(left, key=lambda each: len({each.source, each.target} & self.known))
            left.remove(edge)
            self._add_edge(graph, edge)
        for name in block.nodes:
            if name not in self.known:
                self._add(graph, name, name, {name: np.flatnonzero(self.fits[name])})

    def _ready(self) -> list[Term]:
        """Take the conditions whose names are all known by now."""
        ready = [each for each in self.waiting if each.names <= self.known]
        self.waiting = [each for each in self.waiting if not each.names <= self.known]
        return ready

    def _fitting(self, graph: Graph, name: str, candidates: np.ndarray) -> np.ndarray:
        """Take the conditions on this name alone, and tell which candidates meet them."""
        fits = np.ones(len(candidates), bool)
        for condition in self.waiting:
            if condition.names == {name}:
                graph.check_time()
                fits[fits] = condition.of(graph, {name: candidates[fits]})
        self.waiting = [each for each in self.waiting if each.names != {name}]
        return fits

    def _add_edge(self, graph: Graph, edge: Edge) -> None:
        if edge.kind == "path":
            pairs = graph.paths(np.flatnonzero(self.fits[edge.source]))
        else:
            pairs = graph.arcs if edge.kind == "arc" else Pairs(graph.words - 1, graph.words)
        numbers = np.arange(len(pairs.sources))
        fits = self._fitting(graph, edge.name, numbers)
        fits &= self.fits[edge.source][pairs.sources] & self.fits[edge.target][pairs.targets]
        if edge.source == edge.target:
            fits &= pairs.sources == pairs.targets
        columns = {edge.name: numbers, edge.source: pairs.sources, edge.target: pairs.targets}
        self._add(graph, edge.target, edge.source, taken(columns, fits))

    def _add(self, graph: Graph, first: str, second: str, candidates: Rows) -> None:
        """Add a step that joins on the first of two nodes that is known, or on the sentence."""
        by = next((name for name in (first, second) if name in self.known), SENTENCE)
        keys = graph.sentence_of[candidates[first]] if by == SENTENCE else candidates.pop(by)
        distinct = []
        for name in dict.fromkeys((first, second)):
            if name not in self.known:
                others = (other for other in self.nodes if "$" not in name + other)
                distinct += [(name, other) for other in others]
                self.nodes.append(name)
        self.known.update(candidates)
        order = np.argsort(keys, kind="stable")
        self.steps.append(_Step(by, keys[order], taken(candidates, order), distinct, self._ready()))

    def matches(
        self, graph: Graph, rows: Rows, settled: np.ndarray | None = None
    ) -> Iterator[Rows]:
        """Yield all ways to complete these rows, but for those whose origin is `settled`."""
        return self._completed(graph, _meeting(graph, rows, self.conditions), self.steps, settled)

    def _completed(
        self, graph: Graph, rows: Rows, steps: Sequence[_Step], settled: np.ndarray | None
    ) -> Iterator[Rows]:
        if not steps:
            yield rows
            return
        step = steps[0]
        firsts = np.searchsorted(step.keys, rows[step.by])
        counts = np.searchsorted(step.keys, rows[step.by], "right") - firsts
        cuts = np.flatnonzero(np.diff(counts.cumsum() // PART)) + 1
        for part in np.split(np.arange(len(counts)), cuts):
            if settled is not None:
                part = part[~settled[rows[ORIGIN][part]]]
            sizes = counts[part]
            graph.spend(rows[SENTENCE][part], sizes)
            chosen = np.arange(sizes.sum()) + (firsts[part] - sizes.cumsum() + sizes).repeat(sizes)
            old, new = taken(rows, part.repeat(sizes)), taken(step.candidates, chosen)
            joined, fits = old | new, np.ones(len(chosen), bool)
            for name in old.keys() & new.keys():  # an edge between two known nodes
                fits &= old[name] == new[name]
            for name, other in step.distinct:
                fits &= joined[name] != joined[other]
            joined = _meeting(graph, taken(joined, fits), step.conditions)
            if len(joined[SENTENCE]):
                yield from self._completed(graph, joined, steps[1:], settled)


def whether(pattern: Block, block: Block) -> Term:
    """The condition that a match of the pattern can be extended to one of another block."""
    edges = [edge.name for edge in pattern.edges]

    def holds(graph: Graph, rows: Rows) -> np.ndarray:
        if (plan := graph.plans.get(holds)) is None:
            plan = graph.plans[holds] = _Plan(graph, block, pattern.nodes, edges)
        found = np.zeros(len(rows[SENTENCE]), bool)
        for extended in plan.matches(graph, rows | {ORIGIN: np.arange(len(found))}, found):
            found[extended[ORIGIN]] = True
        return found

    return Term(frozenset([SENTENCE, *pattern.nodes, *edges]), holds)


def hits(graph: Graph, pattern: Block) -> Iterator[Rows]:
    """Yield tables of a pattern's matches, in the order of their sentences.

    Raises:
        LimitError: If the search passes one of the graph's limits.
    """
    counts, most = np.zeros(len(graph.roots), int), graph.limits.max_hits
    for rows in _Plan(graph, pattern, (), ()).matches(graph, {SENTENCE: np.arange(len(counts))}):
        counts += np.bincount(rows[SENTENCE], minlength=len(counts))
        if counts.max() > most:
            graph.stop(int((counts > most).argmax()), f"{most:,} hits", "max-hits")
        if len(rows[SENTENCE]):
            yield rows
