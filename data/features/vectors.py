"""Reading word vectors in the text format of word2vec and fastText (GloVe's lacks the header)."""

import numpy as np

from ...parser.errors import ArcwiseError, located
from ..formats.files import PathLike, source_name, text_blocks
from .attributes import canonical


def read_vectors(path: PathLike, limit: int) -> tuple[list[str], np.ndarray]:
    """The first `limit` distinct words, in such files the commonest, and their vectors."""
    vectors: dict[str, np.ndarray] = {}
    lines = (line for block in text_blocks(path) for line in block.removesuffix("\n").split("\n"))
    width = 0
    for number, line in enumerate(lines, 1):
        parts = [part for part in line.replace("\t", " ").split(" ") if part]
        if not parts:
            continue
        if not width and len(parts) == 2 and all(p.isascii() and p.isdigit() for p in parts):
            width = int(parts[1])
            continue
        width = width or len(parts) - 1
        try:
            vector = np.array(parts[-width:], np.float32)
        except ValueError:
            vector = np.array([np.nan])
        if not width or len(parts) <= width or not np.isfinite(vector).all():
            cause = f"expected a word and {width or 'some'} numbers"
            raise ArcwiseError(located(source_name(path), number, cause))
        vectors.setdefault(canonical(" ".join(parts[:-width])), vector)
        if len(vectors) == limit:
            break
    if not vectors:
        raise ArcwiseError(f"{source_name(path)}: no vectors")
    return list(vectors), np.stack(list(vectors.values()))
