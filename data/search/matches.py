"""Searching sentences, and counting what is found."""

import math
import os
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...parser.errors import ArcwiseError
from ...parser.tree import ROOT
from ..formats.python_inputs import as_sentences
from ..formats.treebanks import read_conllu
from ..sentences.columns import Columns, SentenceColumns
from ..sentences.sentence import Sentence
from ..sentences.word import Root, Word
from .conditions import SENTENCE, Rows, Term
from .graph import MAX_HITS, MAX_STEPS, Graph, Limits
from .matching import hits, taken
from .request import Request

BATCH = 5_000  # words
UNDEFINED = "__undefined__"


class Match(Mapping[str, Word]):
    """One hit: a mapping from each name of the pattern's nodes to its `Word`.

    A node that has matched ROOT gets a word whose ID is 0.

    Attributes:
        sentence: The sentence that it was found in.
        edges: The label of each edge that the pattern has named.
    """

    def __init__(self, sentence: Sentence, ids: dict[str, int], edges: dict[str, str]) -> None:
        self.sentence, self.ids, self.edges = sentence, ids, edges

    def __getitem__(self, name: str) -> Word:
        return (Root if self.ids[name] == ROOT else Word)(self.sentence, self.ids[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self.ids)

    def __len__(self) -> int:
        return len(self.ids)

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"Match({dict(self)})"

    @property
    def marks(self) -> dict[int, str]:
        """The names of each matched word, by its ID."""
        marks: dict[int, str] = {}
        for name, word in self.ids.items():
            if word != ROOT:
                marks[word] = f"{marks[word]},{name}" if word in marks else name
        return marks


def search(
    request: str | Request,
    sentences: Iterable[Any] | str | os.PathLike[str],
    *,
    enhanced: bool = False,
    max_hits: int = MAX_HITS,
    max_steps: int = MAX_STEPS,
    seconds: float | None = None,
) -> Iterator[Match]:
    """Find all matches of a request in Grew's language, lazily.

    Args:
        request: It is checked at once.
        sentences: Parsed `Sentence`s or `conllu.TokenList`s, or the path of a treebank.
        enhanced: Whether edges are those of DEPS, and not those of the basic tree.
        max_hits: The most hits that one sentence may have.
        max_steps: The most partial matches that may be tried in one sentence.
        seconds: The most time that the search may take, from this call on.

    Yields:
        The matches, in the order of the sentences and then of their words.

    Raises:
        RequestError: If the request has a mistake.
        LimitError: If a limit is passed.
        ArcwiseError: If the request has an edge, and a sentence has no arcs to search.

    Examples:
        >>> dogs = Sentence.from_words(["Dogs", "bark"], heads=[2, 0], labels=["nsubj", "root"])
        >>> [match["S"] for match in search("pattern { V -[nsubj]-> S }", [dogs])]
        [Word(1, 'Dogs')]
    """
    request = request if isinstance(request, Request) else Request(request)
    graphs = _graphs(sentences, request.uses, enhanced, _limits(max_hits, max_steps, seconds))
    return (
        match
        for graph in graphs
        for number, table, labels in hits_by_sentence(graph, request)
        for match in matches_of(request, graph.columns.sentence(number), table, labels)
    )


def count(
    request: str | Request,
    sentences: Iterable[Any] | str | os.PathLike[str],
    by: str | Sequence[str] = (),
    *,
    enhanced: bool = False,
    max_hits: int = MAX_HITS,
    max_steps: int = MAX_STEPS,
    seconds: float | None = None,
) -> Counter[tuple[str, ...]]:
    """Count the matches that `search` would find, by the values of some keys.

    Args:
        by: The keys, such as "V.lemma", "e.label" or "length(V,S)".

    Returns:
        How many hits have each tuple of values. Its `total()` is the number of all hits.
    """
    request = request if isinstance(request, Request) else Request(request)
    keys = [request.key(text) for text in ([by] if isinstance(by, str) else by)]
    uses = request.uses.union(*(uses for _, uses in keys))
    counts = Counter[tuple[str, ...]]()
    for graph in _graphs(sentences, uses, enhanced, _limits(max_hits, max_steps, seconds)):
        counts.update(tally(graph, request, [term for term, _ in keys]))
    return counts


def _limits(max_hits: int, max_steps: int, seconds: float | None) -> Limits:
    return Limits(max_hits, max_steps, math.inf if seconds is None else time.monotonic() + seconds)


def _graphs(given: Any, uses: set[str], enhanced: bool, limits: Limits) -> Iterator[Graph]:
    is_path = isinstance(given, str | os.PathLike)
    if isinstance(given, str) and not os.path.exists(given):
        raise ArcwiseError(f"there is no file {given!r:.60}; to search a text, pass parser(text)")
    for columns in _batches(read_conllu(given) if is_path else as_sentences(given)):
        graph = Graph(columns, enhanced, limits)
        graph.check_time()
        if "arcs" in uses and len(bare := graph.without_arcs()):
            cause = "this sentence has no tree to search; parse it first"
            if enhanced:
                cause = "this sentence has no enhanced dependencies; parse it with enhanced=True"
            raise columns.sentence(bare[0]).error(cause)
        yield graph


def _batches(sentences: Iterable[Sentence]) -> Iterator[Columns]:
    """Gather sentences into batches that grow, so that the first hits come early."""
    batch, words, full = [], 0, 1
    for sentence in filter(len, sentences):
        batch.append(sentence)
        words += len(sentence)
        if words >= full:
            yield SentenceColumns(batch)
            batch, words, full = [], 0, min(2 * words, BATCH)
    if batch:
        yield SentenceColumns(batch)


def tally(graph: Graph, request: Request, keys: Sequence[Term]) -> Counter[tuple[str, ...]]:
    """Count the hits in one graph by the values of some keys."""
    counts, named = Counter[tuple[Any, ...]](), Counter[tuple[str, ...]]()
    for rows in hits(graph, request.pattern):
        if keys:
            counts.update(zip(*(key.of(graph, rows).tolist() for key in keys), strict=True))
        else:
            counts[()] += len(rows[SENTENCE])
    for values, number in counts.items():
        named[tuple(UNDEFINED if each is None else str(each) for each in values)] += number
    return named


def hits_by_sentence(
    graph: Graph, request: Request
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield the number of each sentence that has hits, and a row for each hit in two tables.

    The tables have the IDs of the request's nodes, and the labels of its named edges.
    """
    for rows in _whole_sentences(hits(graph, request.pattern)):
        columns = [rows[name] for name in (SENTENCE, *request.nodes, *request.edges)]
        table = np.stack(columns, 1)[np.lexsort(columns[::-1])]
        nodes, arcs = np.hsplit(table[:, 1:], [len(request.nodes)])
        ids = graph.ids[nodes].astype(np.int32)
        labels = graph.labels[arcs] if request.edges else arcs
        numbers, starts = (each.tolist() for each in np.unique(table[:, 0], return_index=True))
        for number, start, stop in zip(numbers, starts, [*starts[1:], None], strict=True):
            yield number, ids[start:stop], labels[start:stop]


def _whole_sentences(tables: Iterable[Rows]) -> Iterator[Rows]:
    """Cut tables anew, so that the rows of a sentence are all in one."""
    held: Rows = {}
    for rows in tables:
        if held:
            rows = {name: np.concatenate([held[name], rows[name]]) for name in rows}
        last = int(np.searchsorted(rows[SENTENCE], rows[SENTENCE][-1]))
        held = taken(rows, slice(last, None))
        if last:
            yield taken(rows, slice(last))
    if held:
        yield held


def matches_of(
    request: Request, sentence: Sentence, ids: np.ndarray, labels: np.ndarray
) -> Iterator[Match]:
    """Make matches of the tables that `hits_by_sentence` has for a sentence."""
    for words, edges in zip(ids.tolist(), labels.tolist(), strict=True):
        nodes = dict(zip(request.nodes, words, strict=True))
        yield Match(sentence, nodes, dict(zip(request.edges, edges, strict=True)))
