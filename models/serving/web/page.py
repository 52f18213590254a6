"""The page, and the routes that only it calls. They keep nothing: the page sends its trees back."""

import asyncio
import io
import re
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, Literal

import numpy as np
from fastapi import APIRouter, Request
from pydantic import Field
from starlette.responses import JSONResponse, Response

from ....data.drawing.derivation import Derivation
from ....data.drawing.layout import right_to_left
from ....data.drawing.svg import draw_stacked_svg, draw_svg
from ....data.formats.chunks import Chunk, treebank_chunks
from ....data.formats.conll import sentences_of
from ....data.formats.detection import looks_like_treebank, opened
from ....data.formats.files import BLOCK, byte_blocks
from ....data.formats.python_inputs import as_text
from ....data.formats.tables.writing import table_writer
from ....data.formats.word_table import COLUMNS, WordTable, packed_sentence
from ....data.search import search
from ....data.sentences.sentence import MISC, PLACE, Sentence, with_entry
from ....data.text.spacing import write_offsets
from ....parser.errors import ArcwiseError, FileWarning
from ....parser.tree import NONE, Tree
from ...decoding.search.limits import PROBABILISTIC_GUIDES
from ...decoding.states.choice import softmax
from ...pipeline.parser import Parser
from ...pipeline.tracing import trace
from ...spec.summary import predicted_columns
from .api import (
    Name,
    ParseRequest,
    Strict,
    Strings,
    catalogue_of,
    record,
    sentences_response,
    to_json,
)
from .batching import Call, Result, Work
from .guard import MAX_BODY
from .parsing import SOURCE

ROOM = 6_000_000  # characters of JSON: about 18,000 words, whose CoNLL-U fits in a request
MAX_DRAWN, MAX_STEPPED = 1000, 200  # words in a sentence
DOUBT = 0.5  # an arc with less confidence is marked
SEARCH_SECONDS, MAX_HITS = 3, 100_000
MAX_REQUEST = 5000  # characters
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
ASSETS = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
router = APIRouter(include_in_schema=False)
_thread = ThreadPoolExecutor(1, "arcwise-page")  # more would only take the GIL from the parser


async def _aside(function: Callable[..., Result], *arguments: Any) -> Result:
    return await asyncio.get_running_loop().run_in_executor(_thread, function, *arguments)


async def asset(request: Request) -> Response:
    """Send one of the page's files."""
    name, kind = ASSETS[request.scope["path"]]
    headers = {"Content-Security-Policy": POLICY, "X-Content-Type-Options": "nosniff"}
    return Response(Path(__file__).with_name(name).read_bytes(), 200, headers, kind)


for address in ASSETS:
    router.add_route(address, asset, include_in_schema=False)


@router.post("/page/read")
async def read(name: str, request: Request) -> Response:
    """Give the text of a file of any format that `arcwise parse` reads."""
    return await _aside(_read, name, await request.body())


def _read(name: str, data: bytes) -> Response:
    with (
        tempfile.TemporaryDirectory(prefix="arcwise-") as folder,
        warnings.catch_warnings(record=True, action="always", category=FileWarning) as caught,
    ):
        # Only the endings of the user's name are used, as they tell the format.
        endings = re.search(r"(\.[A-Za-z0-9]{1,10}){0,2}\Z", name[-30:])
        (path := Path(folder, f"file{endings[0] if endings else ''}")).write_bytes(data)
        try:
            text = _text_of(path)
        except ArcwiseError as error:
            raise ArcwiseError(str(error).replace(str(path), name)) from None
    own = (each for each in caught or () if each.category is FileWarning)
    messages = [str(each.message).replace(str(path), name) for each in own]
    return JSONResponse({"text": text, "warnings": [{"message": each} for each in messages[:5]]})


def _text_of(path: Path) -> str:
    too_long = ArcwiseError(f"{path}: its text has over {MAX_BODY >> 20} MB; use `arcwise parse`")
    if next(islice(byte_blocks(path), MAX_BODY // BLOCK, None), None):  # it was compressed
        raise too_long
    text = io.StringIO()
    for chunk in opened(path, "auto", None)[1]:
        text.write("\n\n" + chunk.text if chunk.row and text.tell() else chunk.text)
        if text.tell() > MAX_BODY:
            raise too_long
    return text.getvalue()


@router.post("/page/parse")
async def parse(asked: ParseRequest, request: Request) -> Response:
    """Do as /parse does, for as much as the page can hold, and add each sentence's CoNLL-U."""
    if asked.text and "\t" in asked.text and looks_like_treebank(asked.text):
        asked.input_format = "conllu"
    model = catalogue_of(request).choose(asked.model, asked.language)
    options = replace(asked.options(), retag=True)
    answer = await model.parse(asked.input(), options, _written, ROOM, request)
    if not answer.is_whole:
        answer.warn(
            f"The page holds only the first {len(answer.trees):,} sentences of this text. For all "
            "of it, use `arcwise parse` or the API."
        )
    return sentences_response(model.name, answer)


def _written(_: Sentence, tree: Sentence) -> str:
    shown = record(tree) | {"direction": "rtl" if right_to_left(tree.forms) else "ltr"}
    if tree.spans:
        write_offsets(tree)
    if tree.confidences:
        pairs = zip(tree.column(MISC), tree.confidences, strict=True)
        tree.set_column(MISC, [with_entry(misc, "Confidence", f"{p:.4f}") for misc, p in pairs])
    return to_json(shown | {"conllu": tree.to_conllu()})


class Trees(Strict):
    """Sentences that /page/parse gave."""

    conllu: Strings
    enhanced: bool = False

    def sentences(self) -> Iterator[Sentence]:
        """Read them again."""
        for text in self.conllu:
            for chunk in treebank_chunks([as_text(text, SOURCE)], SOURCE, MAX_BODY):
                for sentence in sentences_of(chunk):
                    if len(sentence) > MAX_DRAWN:
                        raise ArcwiseError(f"over {MAX_DRAWN:,} words are too many to draw")
                    yield sentence


class Drawing(Trees):
    """Trees to draw, each with the names of its marked words by their IDs."""

    marks: list[dict[int, str]]


@router.post("/page/draw")
async def draw(asked: Drawing) -> Response:
    """Give an SVG document for each sentence."""
    pictures = (
        draw_svg(sentence, marks=marks, enhanced=asked.enhanced, doubt=DOUBT)
        for sentence, marks in zip(asked.sentences(), asked.marks, strict=False)
    )
    return await _aside(lambda: JSONResponse(list(pictures)))


class Search(Trees):
    """A request in Grew's language, and the trees to search."""

    request: str = Field(max_length=MAX_REQUEST)


@router.post("/page/search")
async def find(asked: Search) -> Response:
    """Give the number of hits, and for each sentence that has some, the names of its words."""
    return await _aside(_find, asked)


def _find(asked: Search) -> Response:
    sentences, hits, marks = list(asked.sentences()), 0, dict[int, dict[int, dict[str, None]]]()
    places = {id(sentence): place for place, sentence in enumerate(sentences)}
    for match in search(asked.request, sentences, enhanced=asked.enhanced, seconds=SEARCH_SECONDS):
        hits, own = hits + 1, marks.setdefault(places[id(match.sentence)], {})
        if hits > MAX_HITS:
            raise ArcwiseError(f"the request has over {MAX_HITS:,} hits; make it narrower")
        for name, word in match.ids.items():
            own.setdefault(word, {})[name] = None
    named = {k: {word: ",".join(names) for word, names in own.items()} for k, own in marks.items()}
    return JSONResponse({"hits": hits, "marks": named})


@router.post("/page/download/{kind}")
async def download(kind: Literal["csv", "svg"], asked: Trees) -> Response:
    """Give a table of all words, or a picture of all trees."""

    def picture() -> str:
        return draw_stacked_svg([(each, None) for each in asked.sentences()], asked.enhanced)

    data = await (_aside(_table, asked.sentences()) if kind == "csv" else _aside(picture))
    return Response(data, media_type="application/octet-stream")


def _table(sentences: Iterable[Sentence]) -> bytes:
    stream, chunk = io.BytesIO(), Chunk("", SOURCE, 0)
    lines = (packed_sentence(each, chunk) for each in sentences)
    with table_writer(stream, "csv", dict(COLUMNS), {}, marked=True) as writer:
        WordTable(writer).write("".join(lines).encode())
    return stream.getvalue()


class Steps(Trees):
    """A sentence to step through, and the model that parsed it."""

    conllu: list[str] = Field(min_length=1, max_length=1)
    model: Name
    language: Name | None = None


@router.post("/page/steps")
async def steps(asked: Steps, request: Request) -> Response:
    """Give the configurations that the model went through, and its choices in each."""
    model = catalogue_of(request).choose(asked.model, None)
    sentence = await _aside(lambda: next(asked.sentences(), None))
    if not sentence or len(sentence) > MAX_STEPPED:
        raise ArcwiseError(f"only a sentence of up to {MAX_STEPPED} words can be stepped through")
    sentence.language = asked.language
    parser = await model.parser()

    def work() -> Work[Response]:
        return (yield Call(_steps, (parser,), [sentence], [len(sentence)], lambda _: None))[0]

    return await model.run(work(), False, request)


def _steps(parser: Parser, sentences: list[Sentence], _: object) -> list[Response]:
    (sentence,) = sentences
    bare = sentence.copy()  # as the model first saw it
    for name in predicted_columns(parser.blueprint):
        bare.set_column(PLACE[name.upper()], ["_"] * len(bare))
    derivation = trace(parser, bare)
    shown = list(_moments(derivation, parser.config.guide in PROBABILISTIC_GUIDES))
    heads = [NONE] * (len(sentence) + 1)
    for arc in filter(None, (step["arc"] for step in shown)):
        heads[arc["word"]] = arc["head"]
    svg = draw_svg(sentence, tree=Tree(heads, list(map(derivation.label, range(len(heads))))))
    return [JSONResponse({"system": derivation.system.name, "svg": svg, "steps": shown})]


def _moments(derivation: Derivation, has_probabilities: bool) -> Iterator[dict[str, Any]]:
    """Describe each configuration, the arc that led to it, and the choices that follow it."""
    transitions = derivation.system.transitions
    for k, moment in enumerate(derivation.moments()):
        arc, choices = None, []
        if moment.word != NONE:
            arc = {"head": moment.head, "word": moment.word, "label": derivation.label(moment.word)}
        if k < len(derivation.transitions):
            legal = np.array([[each in moment.legal for each in transitions]])
            values = np.array([derivation.scores[k]])
            values = softmax(values, legal) if has_probabilities else values
            measure = "probability" if has_probabilities else "score"
            for each, is_legal, value in zip(transitions, legal[0], values[0], strict=True):
                choice = {"name": each.name, "taken": each is derivation.transitions[k]}
                choices.append(choice | ({measure: float(value)} if is_legal else {}))
        piles = {"stack": moment.stack, "aside": moment.aside, "buffer": moment.buffer}
        yield piles | {"arc": arc, "choices": choices}
