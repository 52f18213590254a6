"""Reading word vectors in the text format of word2vec and fastText (GloVe's lacks the header)."""

import numpy as np

from ...parser.errors import ArcwiseError, located
from ..formats.files import PathLike, source_name, text_blocks
from .attributes import canonical


def read_vectors(path: PathLike, limit: int) -> tuple[list[str], np.ndarray]:
    """Read the first `limit` distinct words, which in such files are the commonest.

    Returns:
        The words, and their vectors: (words, width).

    Raises:
        ArcwiseError: If a line is not a word and its numbers, or there are none.
    """
    vectors: dict[str, np.ndarray] = {}
    lines = (line for block in text_blocks(path) for line in block.removesuffix("\n").split("\n"))
    width = 0
    for number, line in enumerate(lines, 1):
        fields = [each for each in line.replace("\t", " ").split(" ") if each]
        if not fields:
            continue
        if not width and len(fields) == 2 and all(p.isascii() and p.isdigit() for p in fields):
            width = int(fields[1])  # the header has the number of words, and the width
            continue
        width = width or len(fields) - 1
        try:
            vector = np.array(fields[-width:], np.float32)
        except ValueError:
            vector = np.array([np.nan])
        if not width or len(fields) <= width or not np.isfinite(vector).all():
            cause = f"expected a word and {width or 'some'} numbers"
            raise ArcwiseError(located(source_name(path), number, cause))
        vectors.setdefault(canonical(" ".join(fields[:-width])), vector)
        if len(vectors) == limit:
            break
    if not vectors:
        raise ArcwiseError(f"{source_name(path)}: no vectors")
    return list(vectors), np.stack(list(vectors.values()))
