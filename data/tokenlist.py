"""To and from the `conllu` package's TokenList."""

import copy
from typing import Any

import conllu
from conllu.parser import parse_dict_value
from conllu.serializer import serialize_field

from .sentence import DEPREL, FEATS, HEAD, UPOS, Sentence


class ParsedTokenList(conllu.TokenList):
    """A TokenList that also has a parsed sentence's `heads`, `labels` and `confidences`."""

    heads: list[int]
    labels: list[str]
    confidences: list[float] | None


def _words(tokens: conllu.TokenList) -> list[Any]:
    return [token for token in tokens if isinstance(token.get("id", 0), int)]


def from_tokenlist(tokens: conllu.TokenList) -> Sentence:
    """The words of a TokenList, without its ranges and empty nodes."""
    words = _words(tokens)

    def column(name: str) -> list[Any]:
        return [serialize_field(word.get(name) or None) for word in words]

    return Sentence.from_words(
        column("form"),
        lemmas=column("lemma"),
        upos=column("upos"),
        xpos=column("xpos"),
        feats=column("feats"),
        heads=[word.get("head") for word in words],
        labels=column("deprel"),
    )


def with_predictions(tokens: conllu.TokenList, parsed: Sentence) -> ParsedTokenList:
    """A copy of `tokens` that has the tree of `parsed`, and any tags that it gained."""
    result = ParsedTokenList(copy.deepcopy(list(tokens)), copy.deepcopy(tokens.metadata))
    result.heads, result.labels = parsed.heads, parsed.labels
    result.confidences = parsed.confidences
    columns = (parsed.column(column) for column in (HEAD, DEPREL, UPOS, FEATS))
    for word, head, label, upos, feats in zip(_words(result), *columns, strict=True):
        word["head"], word["deprel"] = int(head), label
        if upos != serialize_field(word.get("upos") or None):
            word["upos"] = upos
        if feats != serialize_field(word.get("feats") or None):
            word["feats"] = parse_dict_value(feats)
    return result
