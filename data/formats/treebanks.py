"""Reading and writing whole treebanks."""

import os
from collections.abc import Iterable, Iterator
from typing import Any

from ...parser.errors import ArcwiseError
from ..sentences.dialects import HEADER, Dialect
from ..sentences.sentence import Sentence
from .chunks import read_chunks
from .conll import sentences_of
from .files import PathLike, output_writer, source_name
from .python_inputs import as_sentences


def read_conllu(path: PathLike, encoding: str | None = None) -> Iterator[Sentence]:
    """The sentences of a file in any of the CoNLL formats, lazily. `-` is standard input."""
    if not isinstance(path, str | os.PathLike):
        raise ArcwiseError(f"expected the path of a file, not {path!r:.60}")
    for chunk in read_chunks(path, encoding):
        yield from sentences_of(chunk)


def read_treebank(
    paths: Iterable[PathLike], encoding: str | None = None, partial: bool = False
) -> list[Sentence]:
    """All sentences of files that must each hold at least one, with their trees checked."""
    sentences: list[Sentence] = []
    for path in paths:
        found = list(read_conllu(path, encoding))
        if not found:
            raise ArcwiseError(f"{source_name(path)}: no sentences")
        for sentence in found:
            sentence.tree(partial)
        sentences += found
    return sentences


def gathered(given: Iterable[Any] | PathLike | None) -> list[Sentence]:
    """The sentences that have words: of a file, of a list of files, or as given."""
    if isinstance(given, str | os.PathLike):
        given = [given]
    if isinstance(given, list | tuple) and all(
        isinstance(each, str | os.PathLike) for each in given
    ):
        return [sentence for path in given for sentence in read_conllu(path)]
    return [] if given is None else [sentence for sentence in as_sentences(given) if len(sentence)]


def write_conllu(sentences: Iterable[Any], path: PathLike) -> None:
    """Write sentences as UTF-8, in their own columns. The file appears only once it is complete."""
    if not isinstance(path, str | os.PathLike):
        raise ArcwiseError(f"expected the path of a file, not {path!r:.60}")
    dialect: Dialect | None = None
    with output_writer(path) as stream:
        for number, sentence in enumerate(as_sentences(sentences), 1):
            if text := sentence.to_conllu():
                if dialect is None and sentence.dialect.declared and not HEADER.search(text):
                    text = f"{sentence.dialect.header}\n{text}"
                if sentence.dialect != (dialect := dialect or sentence.dialect):
                    raise ArcwiseError(f"item {number}: it has other columns than those before it")
                stream.write(text.encode("utf-8"))
