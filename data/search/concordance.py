"""Showing hits: as lines of text, as the rows of a concordance, as CoNLL-U, and as a page."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby, islice
from typing import Any, NamedTuple

from ...parser.tree import ROOT
from ..drawing.layout import visible
from ..drawing.pages import hits_page
from ..sentences.dialects import STANDARD
from .matches import Match
from .request import Request

MAX_DRAWN = 200  # hits on a page
BOLD, FAINT, PLAIN = "\033[1;31m", "\033[2m", "\033[0m"
COLUMNS = {  # with their types in Parquet
    "document": "string",
    "sentence": "int64",
    **dict.fromkeys(("sent_id", "left", "match", "right"), "string"),
    "start": "int64",
    "end": "int64",
}
NODE_COLUMNS = {"id": "int64", "form": "string", "lemma": "string", "phrase": "string"}


class Hit(NamedTuple):
    """A match with its place in the input."""

    match: Match
    document: str
    number: int  # of its sentence in the document, from 1
    kept: Mapping[str, Any]  # the other cells of the table's row that it came from


def columns_of(request: Request) -> dict[str, str]:
    """Return the columns of a request's concordance, with their types in Parquet."""
    nodes = {f"{x}_{name}": kind for x in request.nodes for name, kind in NODE_COLUMNS.items()}
    return COLUMNS | nodes | {f"{edge}_label": "string" for edge in request.edges}


def row_of(hit: Hit) -> list[Any]:
    """Return a hit's row. Its `match` reaches from the first named word to the last."""
    sentence, ids = hit.match.sentence, sorted(hit.match.marks)
    first, last = (ids[0], ids[-1]) if ids else (1, len(sentence))
    parts = range(1, first), range(first, last + 1), range(last + 1, len(sentence) + 1)
    opening, closing = sentence[first - 1].span, sentence[last - 1].span
    row = [hit.document, hit.number, sentence.comment("sent_id"), *map(sentence.text_of, parts)]
    row += [opening[0], closing[1]] if opening and closing else [None, None]
    for word in hit.match.values():
        row += [word.id, word.form, word.lemma, "" if word.id == ROOT else word.phrase.text]
    return [*row, *hit.match.edges.values()]


def line_of(hit: Hit, colour: bool) -> str:
    """Write a hit's sentence on one line, with each named word as `[NAME word]`."""
    sentence, marks, parts = hit.match.sentence, hit.match.marks, []
    bold, faint, plain = (BOLD, FAINT, PLAIN) if colour else ("", "", "")
    for (token, words), (_, spaced) in zip(
        sentence.tokens(), sentence.spaced_tokens(), strict=True
    ):
        if marks.keys().isdisjoint(words):
            parts.append(visible(token))
        else:
            for word in words:
                form = visible(sentence[word - 1].form)
                parts.append(f"{bold}[{marks[word]} {form}]{plain}" if word in marks else form)
        parts.append(" " * spaced)
    return f"{faint}{visible(hit.document)}:{hit.number}:{plain} {''.join(parts).rstrip()}\n"


def sentences_of(hits: Iterable[Hit]) -> Iterator[str]:
    """Write each sentence that has a hit once, as CoNLL-U that still names its document."""
    document = None
    for _, (hit, *_) in groupby(hits, lambda hit: hit.match.sentence):
        sentence, opening = hit.match.sentence, []
        if document is None and sentence.dialect != STANDARD:
            opening.append(sentence.dialect.header)
        if hit.document != document:
            opening.append(f"# newdoc id = {hit.document}")
        others = [x for x in sentence.extras if not x[1].startswith(("# newdoc", "# global.col"))]
        document, sentence.extras = hit.document, [*((0, line) for line in opening), *others]
        yield sentence.to_conllu()


def page_of(hits: Iterator[Hit], request: Request, enhanced: bool) -> str:
    """Write a page that draws the first hits, and says how many there are in all."""
    drawn = [(hit.match.sentence, hit.match.marks) for hit in islice(hits, MAX_DRAWN)]
    total = len(drawn) + sum(1 for _ in hits)
    note = f", of which the first {MAX_DRAWN} are drawn" if total > len(drawn) else ""
    summary = f"{request.text.strip()}\n{total:,} {'hit' if total == 1 else 'hits'}{note}"
    return hits_page(drawn, summary, enhanced)
