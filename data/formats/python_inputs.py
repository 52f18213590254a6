"""What people pass to the Python API, as sentences and texts, or else a message that names it."""

import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ...parser.errors import ArcwiseError, unknown
from ..sentences.sentence import Sentence
from ..sentences.word import Word
from .chunks import Chunk
from .passages import CHUNK, text_chunks

_SURROGATE = re.compile(r"[\ud800-\udfff]")
TAGGED = "for tagged words, use Sentence.from_words(forms, upos=tags)"


def is_tokenlist(item: Any) -> bool:
    """Tell whether this is a `conllu.TokenList`, without importing that package."""
    conllu = sys.modules.get("conllu")  # whoever holds a TokenList has imported it
    return conllu is not None and isinstance(item, conllu.TokenList)


def _described(item: Any) -> str:
    return f"{ascii(item):.50} ({type(item).__name__})"


def _is_sequence(item: Any) -> bool:
    """Tell whether a loop over this gives what it seems to hold. A DataFrame gives its header."""
    unfit = str | bytes | bytearray | Mapping | set | frozenset
    return (
        isinstance(item, Iterable) and not isinstance(item, unfit) and not hasattr(item, "columns")
    )


def numbered(items: Any, wanted: str) -> Iterator[tuple[int, Any]]:
    """Number the items of a user's iterable from 1. A single sentence stands for a list of one.

    Args:
        wanted: What they should be, for the message: "sentences" or "texts".

    Raises:
        ArcwiseError: If it is not such an iterable.
    """
    if isinstance(items, Sentence) or is_tokenlist(items):
        items = [items]
    if not (_is_sequence(items) or isinstance(items, set | frozenset)):
        hint = "; read a file with read_conllu" if isinstance(items, os.PathLike) else ""
        raise ArcwiseError(f"expected an iterable of {wanted}, found {_described(items)}{hint}")
    return enumerate(items, 1)


def as_sentence(item: Any, number: int) -> Sentence:
    """Make a sentence of a `conllu.TokenList` or a list of words. A `Sentence` is not copied.

    Args:
        number: Its place in the input, which messages name.

    Raises:
        ArcwiseError: If it is none of these, or has a word that no column can hold.
    """
    if isinstance(item, Sentence):
        return item
    try:
        if is_tokenlist(item):
            from .tokenlist import from_tokenlist

            sentence = from_tokenlist(item)
        else:
            sentence = Sentence.from_words(_forms(item))
    except ArcwiseError as error:
        raise ArcwiseError(f"item {number}: {error}") from None
    sentence.source = f"item {number}"
    return sentence


def _forms(item: Any) -> list[Any]:
    """Return the words of a list, or explain the likely mistake if it is something else."""
    if isinstance(item, str):
        raise ArcwiseError(
            f"expected a sentence, found the string {item[:40]!a}: pass a list of word lists such "
            "as [['Dogs', 'bark']], or for several texts, use parse_documents"
        )
    if not _is_sequence(item):
        hint = f"; {TAGGED}" if isinstance(item, Mapping) else ""
        raise ArcwiseError(
            f"expected a sentence or a list of words, found {_described(item)}{hint}"
        )
    forms = [form.form if isinstance(form, Word) else form for form in item]
    if rows := [form for form in forms if isinstance(form, tuple | list | Mapping)]:
        raise ArcwiseError(f"expected a word, found {_described(rows[0])}; {TAGGED}")
    return forms


def as_sentences(items: Any) -> Iterator[Sentence]:
    """Apply `as_sentence` to each item of a user's iterable, lazily."""
    return (as_sentence(item, number) for number, item in numbered(items, "sentences"))


def is_missing(item: Any) -> bool:
    """Tell whether this is None, NaN, or one of pandas' marks for a missing value."""
    return item is None or (not isinstance(item, str) and str(item) in ("nan", "<NA>", "NaT"))


def as_text(item: Any, name: str) -> str:
    """Return the item if it is a string that can be encoded, or raise an error under `name`."""
    if not isinstance(item, str):
        raise ArcwiseError(f"{name}: expected a string, found {_described(item)}")
    if not item.isascii() and (found := _SURROGATE.search(item)):
        raise ArcwiseError(
            f"{name}: character {found.start()}, {found[0]!a}, is a lone surrogate; the text was "
            "probably decoded with the wrong encoding"
        )
    return item


def document_chunks(texts: Any, missing: str = "error") -> Iterator[Chunk]:
    """Cut a user's texts into chunks, lazily. Each text has a source of its own, and a chunk.

    Args:
        texts: One string, or an iterable of them.
        missing: With "empty", None and NaN are empty texts.

    Raises:
        ArcwiseError: If an item is not a string.
    """

    def checked(number: int, item: Any) -> str:
        if not is_missing(item):
            return as_text(item, f"item {number}")
        if missing == "empty":
            return ""
        raise ArcwiseError(
            f"item {number}: expected a string, found {_described(item)}; "
            'pass missing="empty" to take it for an empty text'
        )

    if missing not in ("error", "empty"):
        raise ArcwiseError(unknown("value of missing", str(missing), ("error", "empty")))
    if isinstance(texts, str):
        return _chunks_of(1, as_text(texts, "the text"))
    items = numbered(texts, "texts")
    return (chunk for number, item in items for chunk in _chunks_of(number, checked(number, item)))


def _chunks_of(number: int, text: str) -> Iterator[Chunk]:
    if not text:
        yield Chunk("", f"text {number}", 0, format="text")
    blocks = (text[start : start + CHUNK] for start in range(0, len(text), CHUNK))
    yield from text_chunks(blocks, f"text {number}")
