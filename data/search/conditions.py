"""What a request can ask of the nodes and edges that it names.

Everything here works on many partial matches at once. Those are the *rows* of a table, which has a
column for each name: of nodes, of arcs, or under `SENTENCE` of sentences.
"""

import math
import operator
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import regex

from ...parser.errors import ArcwiseError
from .graph import Graph, LimitError, defined, mapped

SENTENCE = "meta"
REGEX_SECONDS = 1  # for one value
MAX_REPEATS = 100_000  # the product of a regular expression's counts, which are unrolled

Rows = dict[str, np.ndarray]


class Term(NamedTuple):
    """A value for each row, and the names that it reads. A *condition* is a term of Booleans."""

    names: frozenset[str]
    of: Callable[[Graph, Rows], np.ndarray]


def _term(names: Sequence[str], function: Callable[..., np.ndarray]) -> Term:
    """Make a term of a function that takes the graph and the columns with these names."""
    return Term(frozenset(names), lambda graph, rows: function(graph, *map(rows.get, names)))


def combined(function: Callable[..., np.ndarray], *terms: Term) -> Term:
    """Make a term of a function that takes the values of other terms."""
    names = frozenset().union(*(term.names for term in terms))
    return Term(names, lambda graph, rows: function(*(term.of(graph, rows) for term in terms)))


def all_of(name: str, conditions: Sequence[Term]) -> Term:
    """Join conditions on one name, of which there may be none."""
    always = _term([name], lambda _, column: np.ones(len(column), bool))
    return combined(lambda *each: np.logical_and.reduce(each), always, *conditions)


def any_of(conditions: Sequence[Term]) -> Term:
    return combined(lambda *each: np.logical_or.reduce(each), *conditions)


def first_defined(terms: Sequence[Term]) -> Term:
    """The term `X.ExtPos/upos`."""

    def choose(values: np.ndarray, *others: np.ndarray) -> np.ndarray:
        for other in others:
            values = np.where(defined(values), values, other)
        return values

    return combined(choose, *terms)


def node_feature(node: str, name: str) -> Term:
    if name == "__id__":
        return _term([node], lambda graph, nodes: graph.ids[nodes])
    return _term([node], lambda graph, nodes: graph.feature(name)[nodes])


def comment(key: str) -> Term:
    return _term([SENTENCE], lambda graph, sentences: graph.comments(key)[sentences])


def edge_feature(edge: str, name: str) -> Term:
    """An edge's `label`, `length` or `delta`, or the part `1`, `2`, … or `deep` of its label."""

    def part(label: str) -> str | None:
        surface, _, deep = label.partition("@")
        parts = {str(k): each for k, each in enumerate(surface.split(":"), 1)}
        return (parts | {"deep": deep or None}).get(name)

    def values(graph: Graph, arcs: np.ndarray) -> np.ndarray:
        if name in ("length", "delta"):
            delta = graph.arcs.targets[arcs] - graph.arcs.sources[arcs]
            return delta if name == "delta" else abs(delta)
        return graph.labels[arcs] if name == "label" else mapped(part, graph.labels[arcs], object)

    return _term([edge], values)


def distance(kind: str, first: str, second: str) -> Term:
    """The terms `length(X,Y)` and `delta(X,Y)`."""
    return _term([first, second], lambda _, x, y: y - x if kind == "delta" else abs(y - x))


def word_order(nodes: Sequence[str]) -> Term:
    """The key `V#S#O`, whose values are such as `S << V << O`."""

    def values(_: Graph, *columns: np.ndarray) -> np.ndarray:
        orders = map(tuple, np.argsort(np.stack(columns, 1), kind="stable").tolist())
        return mapped(lambda order: " << ".join(nodes[int(k)] for k in order), orders, object)

    return _term(nodes, values)


def label_between(first: str, second: str, both_ways: bool) -> Term:
    """The keys `X -> Y` and `X <-> Y`. The label of an arc from Y to X has a minus sign."""

    def values(graph: Graph, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
        found: dict[tuple[int, int], str] = {}
        heads, words = (each.tolist() for each in graph.arcs)
        for head, word, label in zip(heads, words, graph.labels, strict=True):
            for pair, name in [((head, word), label), ((word, head), f"-{label}")][: 1 + both_ways]:
                found[pair] = "__multi__" if pair in found else name
        pairs = zip(xs.tolist(), ys.tolist(), strict=True)
        return np.array([found.get(pair, "__none__") for pair in pairs], object)

    return _term([first, second], values)


def compiled(source: str, ignore_case: bool) -> Any:
    """Compile a regular expression, or raise an error that says what is wrong with it."""
    try:
        counts = re.findall(r"\{([0-9]+)", source)
        if math.prod(max(int(count), 1) for count in counts) > MAX_REPEATS:
            raise ValueError(f"its counts multiply to over {MAX_REPEATS:,}")
        return regex.compile(source, regex.IGNORECASE if ignore_case else 0)
    except (regex.error, ValueError, KeyError, OverflowError, RecursionError) as error:
        raise ArcwiseError(f"this regular expression cannot be used: {error}") from None


def from_ocaml(source: str) -> str:
    r"""Translate `re"…"` if it has OCaml's `\|` or `\(…\)`. Else it is read as Perl would."""
    escapes = set(re.findall(r"\\.", source))
    if r"\|" not in escapes and not {r"\(", r"\)"} <= escapes:
        return source
    swaps = {f"\\{sign}": sign for sign in "()|"} | {sign: f"\\{sign}" for sign in "()|{}"}
    return re.sub(r"\\.|\[\^?\]?[^]]*\]|.", lambda part: swaps.get(part[0], part[0]), source)


def one_of(term: Term, values: Sequence[Any] | None, negated: bool = False) -> Term:
    """The condition that a term is defined, and is or is not among some values.

    Args:
        values: Strings and compiled regular expressions. None stands for every value.
    """
    strings = {each for each in values or () if isinstance(each, str)}
    patterns = [each for each in values or () if not isinstance(each, str)]

    def holds(graph: Graph, rows: Rows) -> np.ndarray:
        def matches(pattern: Any, value: str) -> bool:
            graph.check_time()
            try:
                return bool(pattern.fullmatch(value, timeout=REGEX_SECONDS))
            except (TimeoutError, MemoryError):
                raise LimitError(
                    f"the search was stopped, as the regular expression {pattern.pattern!r:.60} "
                    f"reached its limit of {REGEX_SECONDS} second on {value!r:.60}"
                ) from None

        def test(value: object) -> bool:
            if value is None:
                return False
            text = str(value)
            found = values is None or text in strings or any(matches(p, text) for p in patterns)
            return found != negated

        return mapped(test, term.of(graph, rows).tolist(), bool)

    return Term(term.names, holds)


def number(value: Any) -> float:
    """Read a value as a number. NaN, with which no comparison holds, stands for anything else."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


COMPARISONS = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def compared(left: Term, sign: str, right: Term | float) -> Term:
    """The condition that two terms are defined, and compare in this way."""

    def holds(a: np.ndarray, b: Any = right) -> np.ndarray:
        a, b = np.broadcast_arrays(a, b)
        if sign in ("=", "<>") and a.dtype == b.dtype == object:
            return defined(a) & defined(b) & COMPARISONS[sign](a, b)
        a, b = (mapped(number, x, float) if x.dtype == object else x for x in (a, b))
        return ~np.isnan(a) & ~np.isnan(b) & COMPARISONS[sign](a, b)

    return combined(holds, left, right) if isinstance(right, Term) else combined(holds, left)


def has_arc(node: str, end: str, edge: str, label: Term) -> Term:
    """The condition that a node is among the "sources" or "targets" of arcs with some label."""

    def holds(graph: Graph, nodes: np.ndarray) -> np.ndarray:
        fitting = label.of(graph, {edge: np.arange(len(graph.labels))})
        return np.isin(nodes, getattr(graph.arcs, end)[fitting])

    return _term([node], holds)


# Each takes the first and last node of two things, where those of a node are the node itself.
POSITIONS = {
    ("node", "<<", "node"): lambda a, _, b, __: a < b,
    ("node", "<<", "edge"): lambda a, _, c, d: (c < a) & (a < d),
    ("edge", "<<", "edge"): lambda a, b, c, d: (c <= a) & (b <= d),
    ("edge", "<>", "edge"): lambda a, b, c, d: (b <= c) | (d <= a),
    ("edge", "><", "edge"): lambda a, b, c, d: (
        ((a < c) & (c < b) & (b < d)) | ((c < a) & (a < d) & (d < b))
    ),
}


def placed(first: str, second: str, relation: tuple[str, str, str]) -> Term:
    """The condition that two nodes or edges lie as one of `POSITIONS` says."""

    def ends(graph: Graph, column: np.ndarray, kind: str) -> Sequence[np.ndarray]:
        if kind == "node":
            return column, column
        return np.sort([each[column] for each in graph.arcs], 0)  # type: ignore[return-value]

    def holds(graph: Graph, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return POSITIONS[relation](*ends(graph, a, relation[0]), *ends(graph, b, relation[2]))

    return _term([first, second], holds)


def _sentences_with(graph: Graph, nodes: Any) -> np.ndarray:
    return np.bincount(graph.sentence_of[nodes], minlength=len(graph.roots))


def _cyclic(graph: Graph) -> np.ndarray:
    """Take away nodes without heads for as long as there are any. Cycles are left."""
    heads = np.bincount(graph.arcs.targets, minlength=len(graph.ids))
    agenda, left = np.flatnonzero(heads == 0).tolist(), heads.tolist()
    while agenda:
        for node in graph.dependents[agenda.pop()]:
            left[node] -= 1
            if not left[node]:
                agenda.append(node)
    return _sentences_with(graph, np.flatnonzero(left)) > 0


def _forest(graph: Graph) -> np.ndarray:
    shared = np.flatnonzero(np.bincount(graph.arcs.targets) > 1)
    return ~_cyclic(graph) & (_sentences_with(graph, shared) == 0)


def _tree(graph: Graph) -> np.ndarray:
    return _forest(graph) & (_sentences_with(graph, graph.arcs.targets) == graph.columns.lengths)


def _projective(graph: Graph) -> np.ndarray:
    """No two arcs cross if, from left to right, each ends within the latest that is still open."""
    lefts, rights = np.sort(graph.arcs, 0)
    order, open_ends, crossing = np.lexsort((-rights, lefts)), list[int](), list[int]()
    for left, right in zip(lefts[order].tolist(), rights[order].tolist(), strict=True):
        while open_ends and open_ends[-1] <= left:
            open_ends.pop()
        if open_ends and open_ends[-1] < right:
            crossing.append(left)
        open_ends.append(right)
    return _sentences_with(graph, crossing) == 0


SHAPES = {"cyclic": _cyclic, "forest": _forest, "tree": _tree, "projective": _projective}


def shaped(shape: str, negated: bool) -> Term:
    """The global conditions such as `is_tree` and `is_not_tree`."""
    return _term([SENTENCE], lambda graph, sentences: SHAPES[shape](graph)[sentences] != negated)
