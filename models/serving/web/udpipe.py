"""The web API of UDPipe (Straka and Straková 2017), so that its clients work unchanged."""

import asyncio
import io
import re
from collections.abc import Collection, Iterator, Mapping
from itertools import groupby
from typing import Any
from urllib.parse import parse_qsl

from fastapi import APIRouter, Request
from python_multipart.multipart import FormParser, parse_options_header
from starlette.responses import JSONResponse, Response

from ....data.sentences.sentence import FEATS, LEMMA, MISC, Sentence
from ....data.text.spacing import write_offsets
from ....parser.errors import ArcwiseError, unknown
from ...components.batches import ParseOptions
from .api import MAX_ANSWER, catalogue_of, json_response, to_json, whole
from .catalogue import MAX_NAME, Catalogue, Model
from .guard import LARGE_BODY, MAX_BODY
from .parsing import Input, text_input, words_input

FIELDS = ("data", "model", "tokenizer", "tagger", "parser", "input", "output")
MAX_FIELDS = 100
MULTIPART = "multipart/form-data"
TOKENIZER_OPTIONS = ("normalized_spaces", "presegmented", "ranges")
INPUTS = {"conllu": ("v2",), "horizontal": (), "vertical": (), "tokenizer": TOKENIZER_OPTIONS}
OUTPUTS = {
    "conllu": ("v2",),
    "horizontal": ("paragraphs",),
    "vertical": ("paragraphs",),
    "plaintext": ("normalized_spaces",),
}
ACKNOWLEDGEMENTS = ["https://universaldependencies.org/"]
NO_BREAK = "\u00a0"  # stands for a space within a word, where spaces part the words
_ESCAPE = re.compile(r"\\(u(?!D[89A-F])[0-9A-F]{4}|.)")
_ESCAPED = {"s": " ", "t": "\t", "n": "\n", "r": "\r", "p": "|"}
router = APIRouter(include_in_schema=False)


@router.api_route("/models", methods=["GET", "POST"])
async def models(request: Request) -> Response:
    """List the models, and each language of a model that has several."""
    catalogue, listed = catalogue_of(request), {}
    for name, model in catalogue.models.items():
        own = [name, *(f"{name}-{code}" for code in model.codes if len(model.codes) > 1)]
        listed |= dict.fromkeys(own, ["tokenizer", *["tagger"] * model.tags, "parser"])
    return JSONResponse({"models": listed, "default_model": catalogue.default.name})


@router.api_route("/process", methods=["GET", "POST"])
async def process(request: Request) -> Response:
    """Tokenize, tag and parse `data`, as far as the other fields ask."""
    body = await request.body()
    sent = request.scope["query_string"], body, request.headers.get("content-type", "")
    fields = await asyncio.to_thread(_fields, *sent) if len(body) > LARGE_BODY else _fields(*sent)
    if "data" not in fields:
        raise ArcwiseError("the field 'data' is missing")
    model, language = _choose(catalogue_of(request), fields.get("model", ""))
    if "tagger" in fields and not model.tags:
        raise ArcwiseError(f"the model {model.name} has no tagger")
    for step in ("tagger", "parser"):
        _options(step, fields.get(step, ""), ())
    reads = f"tokenizer={fields['tokenizer']}" if "tokenizer" in fields else fields.get("input")
    kind, tokenizing = _format("input", reads, INPUTS)
    writer = _Writer(fields.get("output"), tokenizing, "tagger" in fields)
    until = None if "parser" in fields else "lemmas" if "tagger" in fields else "tokens"
    options = ParseOptions(
        retag="tagger" in fields, confidence=False, language=language, until=until
    )
    given = _input(fields["data"], kind, tokenizing)
    answer = whole(await model.parse(given, options, writer.write, MAX_ANSWER, request))
    about: dict[str, Any] = {
        "model": f"{model.name}-{model.code_of(language)}" if language else model.name,
        "acknowledgements": ACKNOWLEDGEMENTS,
    }
    if answer.warnings:
        about["warnings"] = answer.listed_warnings()
    return json_response(to_json(about)[:-1] + ',"result":"', answer.trees, "", '"}')


def _fields(query: bytes, body: bytes, content_type: str) -> dict[str, str]:
    """Read the fields of the query and of a form.

    Starlette's own reader takes a form's unescaped bytes for Latin-1, where `curl --data` sends
    UTF-8, and replaces bad bytes without a word.
    """
    kind = content_type.partition(";")[0].strip().lower()
    is_multipart = kind == MULTIPART
    if body and not is_multipart and kind not in ("", "application/x-www-form-urlencoded"):
        raise ArcwiseError("send the fields as a form, URL-encoded or multipart; /parse takes JSON")
    try:
        pairs = [
            *_unquoted(query),
            *(_parts(body, content_type) if is_multipart else _unquoted(body)),
        ]
    except ValueError:
        raise ArcwiseError("the form is malformed, or has too many fields") from None
    fields = {}
    for name, value in pairs:
        if name not in FIELDS:
            raise ArcwiseError(unknown("field", name[:MAX_NAME], FIELDS))
        try:
            fields[name] = value.decode()
        except UnicodeDecodeError as error:
            raise ArcwiseError(f"{name}: byte {error.start + 1:,} is not valid UTF-8") from None
    return fields


def _unquoted(form: bytes) -> list[tuple[str, bytes]]:
    pairs = parse_qsl(form.decode("latin-1"), True, encoding="latin-1", max_num_fields=MAX_FIELDS)
    return [(name, value.encode("latin-1")) for name, value in pairs]


def _parts(body: bytes, content_type: str) -> list[tuple[str, bytes]]:
    pairs, ends = [], []

    def add(part: Any) -> None:
        value = part.file_object.getvalue() if hasattr(part, "file_object") else part.value
        pairs.append((part.field_name.decode("latin-1"), value or b""))
        if len(pairs) > MAX_FIELDS:
            raise ValueError

    boundary = parse_options_header(content_type)[1].get(b"boundary")
    in_memory = {"MAX_MEMORY_FILE_SIZE": MAX_BODY}
    FormParser(MULTIPART, add, add, lambda: ends.append(True), boundary, config=in_memory).write(
        body
    )
    if not ends:  # the last field would be lost
        raise ValueError
    return pairs


def _choose(catalogue: Catalogue, name: str) -> tuple[Model, str | None]:
    """Find the model for a client's name, and the language that the name fixes it to."""
    offered, name = catalogue.models, name[: MAX_NAME + 1]
    if not name or name in offered:
        return catalogue.choose(name, None), None
    for own, model in offered.items():
        if name.startswith(f"{own}-") and (rest := name[len(own) + 1 :]) in model.codes:
            return model, rest
    # UDPipe's own names, such as german-gsd-ud-2.15-241121, open with the language in English.
    for language in (name, re.sub(r"(?<=[a-z]{4})-.*", "", name)):
        if model := catalogue.speaking(language):
            return model, language if len(model.languages) > 1 else None
    # Two or three letters are a language's code, so `fi` must not choose a model named `final`.
    prefix = name if len(name) > 3 else f"{name}-"
    if model := next((model for own, model in offered.items() if own.startswith(prefix)), None):
        return model, None
    codes = [code for model in offered.values() for code in model.codes]
    raise ArcwiseError(unknown("model", name, {*offered, *codes}))


def _options(owner: str, written: str, known: Collection[str]) -> set[str]:
    """Read options that are joined by semicolons. As in UDPipe, one is on whatever its value."""
    names = {option.partition("=")[0] for option in written.split(";") if option}
    if lacking := names.difference(known):
        offered = f"it has {', '.join(known)}" if known else "it has none"
        raise ArcwiseError(f"{owner} has no option {min(lacking)[:MAX_NAME]!r} here; {offered}")
    return names


def _format(
    field: str, written: str | None, known: Mapping[str, Collection[str]]
) -> tuple[str, set[str]]:
    """Read a format and its options, as in `plaintext=normalized_spaces`."""
    name, _, options = (written or "conllu").partition("=")
    if name not in known:
        raise ArcwiseError(unknown(f"{field} format", name[:MAX_NAME], known))
    return name, _options(name, options, known[name])


def _input(data: str, kind: str, tokenizing: set[str]) -> Input:
    if kind == "conllu":
        return text_input(data, "conllu")
    if kind == "tokenizer":
        return text_input(data, "lines" if "presegmented" in tokenizing else "text")
    return words_input(_word_lists(data.removeprefix("\ufeff"), kind), len(data))


def _word_lists(data: str, kind: str) -> Iterator[list[str]]:
    """Read a sentence a line, or if `kind` is "vertical", a word a line."""
    lines = (line.strip(" \n") for line in io.StringIO(data, newline=None))
    if kind == "horizontal":
        found = (re.findall(r"[^ \t]+", line) for line in lines)
        return ([word.replace(NO_BREAK, " ") for word in words] for words in found if words)
    sentences = groupby(lines, lambda line: bool(line.strip()))
    return ([line.partition("\t")[0] for line in own] for filled, own in sentences if filled)


class _Writer:
    """Writes one request's sentences in an output format, each as part of a string of JSON."""

    def __init__(self, output: str | None, tokenizing: set[str], tags: bool) -> None:
        self.kind, self.options = _format("output", output, OUTPUTS)
        self.tokenizing, self.tags, self.is_first = tokenizing, tags, True

    def write(self, given: Sentence, tree: Sentence) -> str:
        """Write the next sentence."""
        if not self.tags:  # the parser fills in those that are missing, but they were not asked for
            for column in range(LEMMA, FEATS + 1):
                tree.set_column(column, given.column(column))
        if "normalized_spaces" in self.tokenizing:
            _drop_spacing(tree)
        if "ranges" in self.tokenizing:
            write_offsets(tree)
        opens = any(line.startswith(("# newpar", "# newdoc")) for _, line in tree.extras)
        gap = "\n" if "paragraphs" in self.options and opens and not self.is_first else ""
        self.is_first = False
        return to_json(gap + self._formatted(tree))[1:-1]

    def _formatted(self, tree: Sentence) -> str:
        if self.kind == "conllu":
            return tree.to_conllu()
        if self.kind == "horizontal":
            return " ".join(form.replace(" ", NO_BREAK) for form in tree.forms) + "\n"
        if self.kind == "vertical":
            return "\n".join(tree.forms) + "\n\n"
        if "normalized_spaces" in self.options:
            return "".join(form + " " * gap for form, gap in tree.spaced_tokens()).rstrip() + "\n"
        text = _with_spacing(tree)
        return text.removesuffix(" ") + "\n" if "presegmented" in self.tokenizing else text


def _drop_spacing(tree: Sentence) -> None:
    """Take SpacesBefore, SpacesAfter and SpacesInToken out of MISC. SpaceAfter=No stays."""

    def cleared(misc: str) -> str:
        return "|".join(each for each in misc.split("|") if not each.startswith("Spaces")) or "_"

    def cleared_line(line: str) -> str:
        start, tab, misc = line.rpartition("\t")
        return line if line[0] == "#" else start + tab + cleared(misc)

    tree.set_column(MISC, list(map(cleared, tree.column(MISC))))
    tree.extras = [(before, cleared_line(line)) for before, line in tree.extras]


def _with_spacing(tree: Sentence) -> str:
    """Write a sentence's tokens with the spacing that MISC records."""

    def unescaped(found: re.Match[str]) -> str:
        return chr(int(found[1][1:], 16)) if found[1][1:] else _ESCAPED.get(found[1], found[1])

    misc, pieces = tree.column(MISC), []
    for before, line in tree.extras:
        if line[0] != "#" and "-" in (row := line.split("\t"))[0]:
            misc[before] = row[MISC]
    for form, words in tree.tokens():
        entries = (entry.partition("=") for entry in misc[words[0] - 1].split("|"))
        own = {name: _ESCAPE.sub(unescaped, value) for name, _, value in entries}
        after = "" if own.get("SpaceAfter") == "No" else own.get("SpacesAfter", " ")
        pieces += own.get("SpacesBefore", ""), own.get("SpacesInToken", form), after
    return "".join(pieces)
