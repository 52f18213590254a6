"""Searching files in jobs. What has no trees is parsed first, and only then is a model loaded."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...data.formats.byte_columns import ByteColumns
from ...data.formats.conll import Unreadable
from ...data.search.concordance import Hit
from ...data.search.graph import Graph, Limits
from ...data.search.matches import hits_by_sentence, matches_of, tally
from ...data.search.request import Request
from ...data.sentences.columns import Columns, SentenceColumns
from ...data.sentences.k_best import UNNUMBERED
from ...data.sentences.sentence import DEPS, HEAD, Sentence
from ...parser.errors import ArcwiseError
from .jobs import Job, Options, Parsed, parsed_entries, read_entries, write_kept_cells

if TYPE_CHECKING:
    from ..pipeline.parser import Parser


@dataclass
class LateModel:
    """The arguments of `Parser.load`, for a model that may never be needed."""

    model: str
    options: dict[str, Any]

    @cached_property
    def parser(self) -> "Parser":
        """The model, which is loaded when this is first read."""
        from ..pipeline.parser import Parser

        return Parser.load(self.model, **self.options)


class Query(NamedTuple):
    """What to search for. With `keys`, even with none in it, the hits are only counted."""

    request: Request
    keys: list[str] | None
    limits: Limits
    options: Options


class Found(NamedTuple):
    """The hits in one chunk, whose sentences are numbered from 0."""

    file: str
    sentences: int
    documents: dict[int, str]  # the name of each that begins here, by its first sentence
    hits: list[tuple[int, Sentence, np.ndarray, np.ndarray]]  # as from `hits_by_sentence`
    kept: dict[str, Any]  # the other cells of a table's row


@dataclass
class Searched(Parsed):
    """The result of a job: counts by the values of the keys, or else what each chunk has."""

    counts: Counter[tuple[str, ...]] = field(default_factory=Counter)
    found: list[Found] = field(default_factory=list)


def search_job(model: LateModel, job: Job, query: Query) -> Searched:
    """Search a job's chunks.

    Raises:
        ArcwiseError: If a sentence is malformed and may not be skipped, or a limit is passed.
    """
    result, request = Searched(inputs=job.inputs), query.request
    keys = [request.key(text)[0] for text in query.keys or ()]
    for chunk, graph in zip(job.chunks, _graphs(model, job, query, result), strict=True):
        columns, hits = graph.columns, []
        result.sentences += len(columns.lengths)
        result.words += int(columns.lengths.sum())
        if query.keys is not None:
            result.counts.update(tally(graph, request, keys) if len(columns.lengths) else ())
            continue
        for number, *tables in hits_by_sentence(graph, request) if len(columns.lengths) else ():
            hits.append((number, columns.sentence(number), *tables))
        documents = columns.comments("newdoc id")
        result.found.append(
            Found(chunk.name, len(columns.lengths), documents, hits, {**chunk.kept})
        )
    return result


def _graphs(model: LateModel, job: Job, query: Query, result: Parsed) -> Iterator[Graph]:
    """Yield each chunk as a graph."""
    options = query.options

    def graph_of(columns: Columns) -> Graph:
        return Graph(columns, options.enhanced, query.limits)

    if job.chunks[0].format != "conllu":
        uncounted = Parsed(bad_rows=result.bad_rows, advice=result.advice)
        by_chunk = parsed_entries(model.parser, job, options, uncounted)
        for chunk, entries in zip(job.chunks, by_chunk, strict=True):
            sentences = _readable(entries, result)
            for sentence in sentences[1:]:  # a request may ask any sentence for its row's cells
                write_kept_cells(sentence, chunk)
            yield graph_of(SentenceColumns(sentences))
        return
    for chunk in job.chunks:
        clean = None if options.normalize else ByteColumns.of(chunk)
        if clean and not len((graph := graph_of(clean)).without_arcs()):
            yield graph
        else:
            sentences = _readable(read_entries(chunk, options, result), result)
            yield graph_of(SentenceColumns(_with_arcs(model, sentences, options, result)))


def _readable(entries: Iterable[Sentence | Unreadable], result: Parsed) -> list[Sentence]:
    """Keep the sentences that have words, and count those that were skipped."""
    sentences = []
    for entry in entries:
        if isinstance(entry, Unreadable):
            result.skipped += 1
            result.warnings.append(f"{entry.error} (left out)")
        elif entry.cells:
            sentences.append(entry)
    return sentences


def _with_arcs(
    model: LateModel, sentences: list[Sentence], options: Options, result: Parsed
) -> list[Sentence]:
    """Parse, in place, the sentences that lack the arcs to search. A tree that they have stays."""
    for sentence in sentences if options.normalize else ():
        sentence.normalize()
    column = DEPS if options.enhanced else HEAD
    if not (bare := [each for each in sentences if set(each.column(column)) == {"_"}]):
        return sentences
    found = model.parser.runner.run([bare], replace(options, keep_arcs=True), result.advise)
    failed = {id(x): y for x, y in zip(bare, found, strict=True) if isinstance(y, ArcwiseError)}
    return _readable(
        (Unreadable("", failed[id(x)]) if id(x) in failed else x for x in sentences), result
    )


def placed_hits(results: Iterable[Searched], request: Request) -> Iterator[Hit]:
    """Yield the hits of all jobs in order, with sentences numbered as `parse` numbers them."""
    current, document, in_file, first = -1, "", 0, 0  # `first` is the document's first sentence
    for result in results:
        for number, found in zip(result.inputs, result.found, strict=True):
            if number != current:
                current, document, in_file, first = number, found.file, 0, 0
            by_place = {hit[0]: hit for hit in found.hits}
            for place in sorted(by_place.keys() | found.documents.keys()):
                if place in found.documents:
                    document, first = found.documents[place], in_file + place
                if place in by_place:
                    _, sentence, ids, labels = by_place[place]
                    name = str(in_file + place + 1)
                    sentence.extras = [(k, x.replace(UNNUMBERED, name)) for k, x in sentence.extras]
                    for match in matches_of(request, sentence, ids, labels):
                        yield Hit(match, document, in_file + place - first + 1, found.kept)
            in_file += found.sentences
