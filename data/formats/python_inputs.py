"""What people pass to the Python API, as sentences and texts, or else a message that names it."""

import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ...parser.errors import ArcwiseError
from ..sentences.sentence import Sentence
from ..sentences.word import Word

_SURROGATE = re.compile(r"[\ud800-\udfff]")
TAGGED = "for tagged words, use Sentence.from_words(forms, upos=tags)"


def is_tokenlist(item: Any) -> bool:
    conllu = sys.modules.get("conllu")  # whoever holds a TokenList has imported it
    return conllu is not None and isinstance(item, conllu.TokenList)


def _described(item: Any) -> str:
    return f"{ascii(item):.50} ({type(item).__name__})"


def _is_sequence(item: Any) -> bool:
    """Whether looping over it gives what it seems to hold. A table gives its columns' names."""
    unfit = str | bytes | bytearray | Mapping | set | frozenset
    return (
        isinstance(item, Iterable) and not isinstance(item, unfit) and not hasattr(item, "columns")
    )


def numbered(items: Any, wanted: str) -> Iterator[tuple[int, Any]]:
    """Counted from 1. A single sentence stands for a list of one."""
    if isinstance(items, Sentence) or is_tokenlist(items):
        items = [items]
    if not (_is_sequence(items) or isinstance(items, set | frozenset)):
        hint = "; read a file with read_conllu" if isinstance(items, os.PathLike) else ""
        raise ArcwiseError(f"expected an iterable of {wanted}, found {_described(items)}{hint}")
    return enumerate(items, 1)


def as_sentence(item: Any, number: int) -> Sentence:
    """From a `Sentence`, which is not copied, a `conllu.TokenList` or a list of words."""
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
    return (as_sentence(item, number) for number, item in numbered(items, "sentences"))


def as_text(item: Any, name: str) -> str:
    if not isinstance(item, str):
        raise ArcwiseError(f"{name}: expected a string, found {_described(item)}")
    if not item.isascii() and (found := _SURROGATE.search(item)):
        raise ArcwiseError(
            f"{name}: character {found.start()}, {found[0]!a}, is a lone surrogate; the text was "
            "probably decoded with the wrong encoding"
        )
    return item
