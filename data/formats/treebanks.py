"""Reading and writing whole treebanks."""

import os
from collections.abc import Iterable, Iterator
from typing import Any

from ...parser.errors import ArcwiseError
from ..sentences.dialects import HEADER, Dialect
from ..sentences.sentence import Sentence
from .conll import sentences_of
from .detection import annotated_chunks
from .files import PathLike, output_writer, source_name
from .python_inputs import as_sentences


def read_conllu(path: PathLike, encoding: str | None = None) -> Iterator[Sentence]:
    """Read the sentences of a treebank file, lazily.

    Args:
        path: A file in CoNLL-U or any of its relatives, compressed or not. It may also be a
            table of words or JSON Lines, as `arcwise parse` writes them. `-` is standard input.
        encoding: The file's encoding, if it is not Unicode.

    Yields:
        Each sentence, with its comments, multiword tokens and empty nodes.

    Raises:
        ArcwiseError: If the file cannot be read or a line is malformed. It names the line.
    """
    if not isinstance(path, str | os.PathLike):
        raise ArcwiseError(f"expected the path of a file, not {path!r:.60}")
    for chunk in annotated_chunks(path, encoding):
        yield from sentences_of(chunk)


def read_treebank(
    paths: Iterable[PathLike], encoding: str | None = None, partial: bool = False
) -> list[Sentence]:
    """Read all sentences of annotated files, and check their trees.

    Args:
        paths: The files, each of which must hold a sentence.
        encoding: Their encoding, if it is not Unicode.
        partial: Whether a word may have `_` for its head.

    Raises:
        ArcwiseError: If a file is empty or malformed, or its heads do not form trees.
    """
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
    """Return the sentences that have words: of a file, of a list of files, or as given."""
    if isinstance(given, str | os.PathLike):
        given = [given]
    if isinstance(given, list | tuple) and all(
        isinstance(each, str | os.PathLike) for each in given
    ):
        return [sentence for path in given for sentence in read_conllu(path)]
    return [] if given is None else [sentence for sentence in as_sentences(given) if len(sentence)]


def write_conllu(sentences: Iterable[Any], path: PathLike) -> None:
    """Write sentences as UTF-8, in the columns that they were read with.

    Args:
        sentences: `Sentence`s, `conllu.TokenList`s or lists of words.
        path: The file, which appears only once it is complete. It is compressed if its name ends
            in `.gz`, `.bz2` or `.xz`. `-` is standard output.

    Raises:
        ArcwiseError: If the file cannot be written, or the sentences differ in their columns.
    """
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
