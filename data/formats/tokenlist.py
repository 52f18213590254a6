"""To and from the `conllu` package's TokenList."""

import copy
from typing import Any

import conllu
import conllu.exceptions
from conllu.parser import parse_dict_value
from conllu.serializer import serialize_field

from ...parser.errors import ArcwiseError
from ..sentences.dialects import NAMES
from ..sentences.sentence import FORM, LEMMA, WIDTH, Sentence


class ParsedTokenList(conllu.TokenList):
    """A TokenList that also has a parsed sentence's `heads`, `labels` and `confidences`."""

    heads: list[int]
    labels: list[str]
    confidences: list[float] | None
    rank: int | None
    score: float | None


def _words(tokens: conllu.TokenList) -> list[Any]:
    """Return the tokens that are words: not multiword tokens or empty nodes."""
    return [token for token in tokens if isinstance(token.get("id", 0), int)]


def _cells(token: Any) -> list[str]:
    """Write a token's ten columns as text."""
    values = (token.get(name.lower()) for name in NAMES)
    return ["_" if value in (None, "", {}, []) else serialize_field(value) for value in values]


def from_tokenlist(tokens: conllu.TokenList) -> Sentence:
    """Make a sentence of a TokenList, with its comments, multiword tokens and empty nodes.

    Raises:
        ArcwiseError: If a field cannot stand in a column.
    """
    try:
        rows = [_cells(token) for token in tokens]
    except (conllu.exceptions.ParseException, AttributeError, TypeError, ValueError) as error:
        raise ArcwiseError(f"this TokenList has a field that cannot be written: {error}") from None
    words: list[list[str]] = []
    extras = [
        (0, f"# {key}" if value is None else f"# {key} = {value}")
        for key, value in tokens.metadata.items()
        if key != "global.columns"
    ]
    for token, row in zip(tokens, rows, strict=True):
        if isinstance(token.get("id", 0), int):
            words.append(row)
        else:
            extras.append((len(words), "\t".join(row)))
    sentence = Sentence.from_words(row[FORM] for row in words)
    for column in range(LEMMA, WIDTH):  # from_words checks the cells
        sentence.set_column(column, Sentence.from_words(row[column] for row in words).forms)
    sentence.extras = extras
    return sentence


def with_predictions(tokens: conllu.TokenList, parsed: Sentence) -> ParsedTokenList:
    """Copy `tokens`, with the tree of `parsed` and any tags and lemmas that it gained."""
    result = ParsedTokenList(copy.deepcopy(list(tokens)), copy.deepcopy(tokens.metadata))
    result.heads, result.labels = parsed.heads, parsed.labels
    result.confidences, result.rank, result.score = parsed.confidences, parsed.rank, parsed.score
    if parsed.score is not None:
        result.metadata = parsed.to_tokenlist().metadata
    for token, word, head in zip(_words(result), parsed, result.heads, strict=True):
        token["head"], token["deprel"] = head, word.label
        for name in ("lemma", "upos", "xpos", "feats"):
            if (cell := getattr(word, name)) != serialize_field(token.get(name) or None):
                token[name] = parse_dict_value(cell) if name == "feats" else cell
    return result
