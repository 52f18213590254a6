"""Our own API, which takes and gives JSON. The classes here are also its OpenAPI description."""

import asyncio
import json
from collections.abc import AsyncIterator, Sequence
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Request
from pydantic import BaseModel, ConfigDict, Field
from starlette.exceptions import HTTPException
from starlette.responses import Response, StreamingResponse

from ....data.formats.chunks import Format
from ....data.sentences.sentence import Sentence
from ....parser.errors import ArcwiseError
from ...components.batches import ParseOptions, Until
from .catalogue import MAX_NAME, Catalogue
from .parsing import Answer, Input, text_input, words_input

MAX_BEAM = 32
MAX_ANSWER = 300_000_000  # characters; 4 MB of English give about 180 million
SENT_AT_ONCE = 200  # trees
Name = Annotated[str, Field(max_length=MAX_NAME)]
Strings = Annotated[list[str], Field(fail_fast=True)]  # or each mistake is described
to_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode
router = APIRouter()


class Strict(BaseModel):
    """A request in which an unknown field is an error."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)


class ParseRequest(Strict):
    """What to parse, as `text` or as `words`, and how."""

    text: str | None = Field(None, examples=["Snow fell. The buses stopped."])
    """One document, in `input_format`."""
    words: Annotated[list[Strings], Field(fail_fast=True)] | None = None
    """Sentences that are already cut into words."""
    input_format: Format = "text"
    """Running text, a sentence a line, the same with spaces between its tokens, or CoNLL-U."""
    model: Name | None = None
    """One of those that /health lists. By default, the first that has the language."""
    language: Name | None = None
    """A code, an English name or a treebank. Without it, a model of several finds it out."""
    until: Until | None = None
    """Stop before the trees: after the tokens, or after the tags and lemmas."""
    enhanced: bool = False
    """Fill `deps` with enhanced dependencies."""
    beam: int = Field(1, ge=1, le=MAX_BEAM)
    """How many derivations are followed for each sentence."""
    k_best: int | None = Field(None, ge=1, le=MAX_BEAM)
    """Give up to so many trees of each sentence, each with its rank and score."""
    confidence: bool = True
    """Work out each arc's confidence."""
    normalize: bool = False
    """Put the results into Unicode's composed form, NFC."""
    keep_arcs: bool = False
    """Keep the heads and labels that CoNLL-U input has."""
    retag: bool = False
    """Replace the tags and lemmas that CoNLL-U input has."""
    max_words: int | None = Field(None, ge=1)
    """Refuse a longer sentence. The server's own limit holds too."""

    def input(self) -> Input:
        """Return what is to be parsed."""
        if self.words is not None and self.text is None:
            return words_input(self.words, sum(len(" ".join(each)) for each in self.words))
        if self.text is not None and self.words is None:
            return text_input(self.text, self.input_format)
        raise ArcwiseError("give either text or words")

    def options(self) -> ParseOptions:
        """Return how it is to be parsed."""
        return ParseOptions(**self.model_dump(exclude={"text", "words", "input_format", "model"}))


class ParsedWord(BaseModel):
    """A word's CoNLL-U columns, with `_` for an empty one."""

    id: int
    form: str
    lemma: str
    upos: str
    xpos: str
    feats: str
    head: int | None = Field(description="The `id` of its head, or 0 for ROOT.")
    label: str
    deps: str
    misc: str
    confidence: float | None = Field(description="The probability that its arc is right.")
    start: int | None = Field(description="Where its token starts in `text`, in code points.")
    end: int | None = Field(description="Where the character after its token stands.")
    word_start: int | None = Field(description="Its own start, if it is a part of its token.")
    word_end: int | None


class MultiwordToken(BaseModel):
    """A token that holds several words, such as "don't"."""

    form: str
    words: list[int]


class ParsedSentence(BaseModel):
    """A sentence, or with `k_best`, one of its trees."""

    id: str | None
    text: str
    language: str | None
    words: list[ParsedWord]
    multiword_tokens: list[MultiwordToken]
    rank: int | None = None
    score: float | None = None


class Notice(BaseModel):
    """A warning. Only the first of each kind is given."""

    kind: str = Field(examples=["LanguageWarning"])
    message: str


class ParseResponse(BaseModel):
    """The sentences, in the order of the input."""

    model: str
    warnings: list[Notice]
    sentences: list[ParsedSentence]


class Refusal(BaseModel):
    """Why a request was not served."""

    error: str


class OfferedModel(BaseModel):
    """A model that requests may name."""

    state: Literal["unloaded", "loading", "downloading", "ready", "failed"]
    note: str = Field(description="While it loads, the last thing that was reported.")
    languages: dict[str, str] = Field(description="The English name of each, by its code.")


class Health(BaseModel):
    """That the server is up, and the state of each model."""

    status: Literal["ok"] = "ok"
    models: dict[str, OfferedModel]


def catalogue_of(request: Request) -> Catalogue:
    """Return the models of the server that got this request."""
    return request.app.state.catalogue


def record(tree: Sentence) -> dict[str, Any]:
    """Return a sentence with the fields of `ParsedSentence`."""
    words = tree.to_dicts()
    for word in words if tree.confidences else ():
        word["confidence"] = round(word["confidence"], 4)
    multiword = [{"form": form, "words": list(ids)} for form, ids in tree.tokens() if len(ids) > 1]
    about = {"id": tree.comment("sent_id"), "text": tree.text, "language": tree.language}
    ranking = {"rank": rank, "score": tree.score} if (rank := tree.rank) else {}
    return about | {"words": words, "multiword_tokens": multiword} | ranking


def whole(answer: Answer) -> Answer:
    """Return an answer, unless it ran out of room."""
    if not answer.is_whole:
        cause = f"the answer would have over {MAX_ANSWER:,} characters; send the text in parts"
        raise HTTPException(413, cause)
    return answer


def json_response(opening: str, pieces: Sequence[str], separator: str, closing: str) -> Response:
    """Send JSON that is already written. Joining a long one would hold up all other requests."""
    if len(pieces) <= SENT_AT_ONCE:
        return Response(opening + separator.join(pieces) + closing, media_type="application/json")

    async def blocks() -> AsyncIterator[str]:
        for start in range(0, len(pieces), SENT_AT_ONCE):
            block = separator.join(pieces[start : start + SENT_AT_ONCE])
            yield (separator if start else opening) + block
            await asyncio.sleep(0)
        yield closing

    return StreamingResponse(blocks(), media_type="application/json")


def sentences_response(model: str, answer: Answer) -> Response:
    """Send an answer whose trees are written as JSON objects, in the form of `ParseResponse`."""
    opening = f'{{"model":{to_json(model)},"warnings":{to_json(answer.listed_warnings())}'
    return json_response(opening + ',"sentences":[', answer.trees, ",", "]}")


@router.post(
    "/parse",
    response_model=ParseResponse,
    responses={"4XX": {"model": Refusal}, "5XX": {"model": Refusal}},
)
async def parse(asked: ParseRequest, request: Request) -> Response:
    """Parse a text."""
    model = catalogue_of(request).choose(asked.model, asked.language)
    answer = await model.parse(
        asked.input(), asked.options(), lambda _, tree: to_json(record(tree)), MAX_ANSWER, request
    )
    return sentences_response(model.name, whole(answer))


@router.head("/health", include_in_schema=False)
@router.get("/health")
async def health(request: Request) -> Health:
    """Tell that the server is up. This loads no model, and never waits in the queue."""
    return Health(
        models={
            name: OfferedModel(state=model.state, note=model.note, languages=model.codes)
            for name, model in catalogue_of(request).models.items()
        }
    )
