"""From the subword vectors of a user's own encoder to the word vectors of a `ParserLayer`."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ....parser.errors import ArcwiseError
from ..modules import widened


def pool_subwords(hidden: Tensor, word_ids: Sequence[Sequence[int | None]] | Tensor) -> Tensor:
    """Give each word the mean of its subwords' vectors.

    Args:
        hidden: An encoder's output, (sentences, subwords, width).
        word_ids: For each sentence, the word of each subword, counted from 0, as Hugging Face's
            `word_ids(i)` gives it. Special tokens and padding have None, or in a tensor of
            (sentences, subwords), any negative number. A list may leave the padding at its end
            out. A tensor on a GPU is read once, to learn the number of words.

    Returns:
        The words' vectors, (sentences, words, width), padded with zeros, on the device and in the
        type of `hidden`. A word that has no subwords gets zeros too.

    Raises:
        ArcwiseError: If the shapes do not agree.

    Examples:
        >>> hidden = torch.tensor([[[9.0], [1.0], [3.0], [5.0]]])
        >>> pool_subwords(hidden, [[None, 0, 0, 1]]).tolist()
        [[[2.0], [5.0]]]
    """
    if hidden.ndim != 3:
        raise ArcwiseError(
            f"hidden must be (sentences, subwords, width), not {tuple(hidden.shape)}"
        )
    sentences, subwords, width = hidden.shape
    owners = word_ids if isinstance(word_ids, Tensor) else _as_tensor(word_ids, subwords)
    if owners.shape != (sentences, subwords):
        raise ArcwiseError(
            f"word_ids must be (sentences, subwords), which is {(sentences, subwords)}, "
            f"not {tuple(owners.shape)}"
        )
    words = max(int(owners.max()) + 1, 0) if owners.numel() else 0
    # Subwords of no word are summed in one more row, which is then cut off.
    rows = owners.long().masked_fill(owners < 0, words).to(hidden.device)[:, :, None]
    precise = widened(hidden)
    sums = precise.new_zeros(sentences, words + 1, width)
    sums = sums.scatter_add(1, rows.expand(-1, -1, width), precise)
    counts = precise.new_zeros(sentences, words + 1, 1)
    counts = counts.scatter_add(1, rows, precise.new_ones(rows.shape))
    return (sums / counts.clamp(min=1))[:, :words].to(hidden.dtype)


def _as_tensor(word_ids: Sequence[Sequence[int | None]], subwords: int) -> Tensor:
    """Put lists of word numbers in a tensor, with -1 for None and for padding."""
    if any(row is None or isinstance(row, int) for row in word_ids):
        raise ArcwiseError("word_ids needs a list for each sentence, such as [batch.word_ids(0)]")
    length = max([subwords, *map(len, word_ids)])
    owners = torch.full((len(word_ids), length), -1, device="cpu")
    for number, row in enumerate(word_ids):
        owners[number, : len(row)] = torch.tensor(
            [-1 if k is None else k for k in row], device="cpu"
        )
    return owners
