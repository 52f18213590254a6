"""Sentences as JSON Lines."""

import json

from ..sentences.sentence import Sentence
from .conll import Unreadable

_LINE_ENDS = {code: f"\\u{code:04x}" for code in (0x85, 0x2028, 0x2029)}  # to `str.splitlines`


def json_line(item: Sentence | Unreadable, document: str) -> str:
    if isinstance(item, Unreadable):
        return _json({"document": document, "error": str(item.error), "lines": item.text}) + "\n"
    if not item.cells:
        return ""
    # A zero in an id is where the sentence's number will go, and so is left as it is.
    name = item.comment("sent_id")
    written = f'"{name}"' if name and "\0" in name else _json(name)
    place = {} if item.score is None else {"rank": item.rank, "score": item.score}
    rest = _json({"document": document, "text": item.text, **place, "words": item.to_dicts()})
    return f'{{"id": {written}, {rest[1:]}\n'


def _json(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if text.isascii() else text.translate(_LINE_ENDS)
