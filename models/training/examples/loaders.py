"""Drawing the batches of an epoch."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
from torch.utils.data import DataLoader, Dataset, DistributedSampler

from ....data.sentences.sentence import Sentence
from ...decoding.states.batch import by_length, windows
from ...fitting.sampling import generator_for, roughly_by_length
from ...neural.collation import TrainingBatch

EXPLORED_AT_ONCE = 32_000  # words


class Quota(NamedTuple):
    """How much of one treebank an epoch has."""

    sentences: int  # how many the treebank has
    drawn: int  # how many an epoch reads; if these are more, some are read several times


class LengthBuckets(DistributedSampler[Any]):
    """Gives the indices of each batch. Its sentences are of similar length, and new each epoch.

    Every rank takes the same number of batches, so a few may be seen twice. Being a
    `DistributedSampler` tells Lightning that they are shared out already.

    Args:
        lengths: (versions, sentences). The first row is of the sentences, and each further one is
            of a variant of each. Indices count through all rows.
        words: The most words in a batch, padding included.
        seed: With the epoch, it decides all that is drawn.
        rank: This process's number.
        share: How often a sentence is read as one of its variants.
        quotas: One for each treebank, if the sentences of several follow each other in a row.
            Otherwise an epoch has each sentence once.
    """

    def __init__(
        self,
        lengths: Sequence[int] | np.ndarray,
        words: int,
        seed: int,
        rank: int = 0,
        ranks: int = 1,
        share: float = 0,
        quotas: Sequence[Quota] = (),
    ) -> None:
        self.lengths, self.share, self.quotas = np.atleast_2d(lengths), share, quotas
        # Every epoch has batches of these numbers of sentences, longest sentences first.
        typical = self.lengths[0][self._draw_sentences(generator_for(seed))]
        self.sizes = [len(group) for group in by_length(typical.tolist(), words, words)]
        batches: Any = self.sizes
        super().__init__(batches, ranks, rank, seed=seed)

    def _draw_sentences(self, generator: np.random.Generator) -> np.ndarray:
        """Return the numbers of an epoch's sentences."""
        if len(self.quotas) < 2:
            return np.arange(self.lengths.shape[1])
        by_treebank, first = [], 0
        for quota in self.quotas:
            shuffled = generator.permutation(quota.sentences)
            by_treebank.append(first + np.resize(shuffled, quota.drawn))
            first += quota.sentences
        return np.concatenate(by_treebank)

    def __iter__(self) -> Iterator[list[int]]:
        generator = generator_for(self.seed, self.epoch)
        chosen = self._draw_sentences(generator)
        versions, sentences = self.lengths.shape
        if versions > 1:
            is_variant = generator.random(len(chosen)) < self.share
            chosen += sentences * is_variant * generator.integers(1, versions, len(chosen))
        order = roughly_by_length(self.lengths.ravel()[chosen], generator)
        batches = np.split(chosen[order], np.cumsum(self.sizes)[:-1])
        turns = np.resize(generator.permutation(len(batches)), self.total_size)
        for turn in turns[self.rank :: self.num_replicas]:
            yield batches[turn].tolist()


class IndexDataset(Dataset[Any]):
    """A dataset whose items are their own indices, so a sampler's batches reach `collate_fn`."""

    def __getitem__(self, index: Any) -> Any:
        return index


class FurtherBatches(Protocol):
    """Batches beside the treebank's. Each epoch has as many."""

    def __len__(self) -> int: ...

    def batches(self, epoch: int) -> Iterator[TrainingBatch]:
        """Yield an epoch's batches."""
        ...


class MixingLoader(DataLoader[Any]):
    """Spreads any `further` batches evenly among those of the treebank."""

    further: Sequence[FurtherBatches] = ()

    def __len__(self) -> int:
        return super().__len__() + sum(map(len, self.further))

    def __iter__(self) -> Any:
        # As a generator, this draws nothing until Lightning has set the sampler's epoch.
        own, epoch = super().__iter__(), getattr(self.sampler, "epoch", 0)
        sources = [own, *(each.batches(epoch) for each in self.further)]
        counts = [super().__len__(), *map(len, self.further)]
        turns = [((k + 1) / count, n) for n, count in enumerate(counts) for k in range(count)]
        for _, number in sorted(turns):
            yield next(sources[number])
        yield from own  # none are left, but its workers must learn that the epoch has ended


class ExploringLoader(MixingLoader):
    """Lets the network explore: replace the oracle's states with those that it reaches itself.

    Attributes:
        explore: Does that for many batches at once, which is far quicker than one by one. While
            it is None, batches come as they are.
        interval: One batch in so many is explored, and the others keep the oracle's states.
    """

    explore: Callable[[list[TrainingBatch]], list[TrainingBatch]] | None = None
    interval = 1

    def __iter__(self) -> Any:
        batches = super().__iter__()
        if self.explore is not None:
            chosen = islice(batches, math.ceil(len(self) / self.interval))
            for window in windows(chosen, lambda batch: batch.words, EXPLORED_AT_ONCE):
                for explored in self.explore(window):
                    yield explored
                    yield from islice(batches, self.interval - 1)
        yield from batches


class Shard:
    """Some sentences of one treebank to parse. Lightning would search a bare list for tensors."""

    def __init__(self, sentences: Sequence[Sentence], treebank: str = "") -> None:
        self.sentences, self.treebank = sentences, treebank


def shard_loader(
    treebanks: Mapping[str, Sequence[Sentence]], count: int, rank: int, ranks: int
) -> DataLoader[Any]:
    """Cut each treebank into `count` shards of consecutive sentences for each rank.

    Some may be empty, so that all ranks take as many steps and no sentence is parsed twice.
    """
    shards: Any = []
    for name, sentences in treebanks.items():
        size = max(math.ceil(len(sentences) / (count * ranks)), 1)
        shards += [Shard(sentences[k * size : (k + 1) * size], name) for k in range(count * ranks)]
    sampler = DistributedSampler(shards, ranks, rank, shuffle=False)
    return DataLoader(shards, None, sampler=sampler, generator=torch.Generator())
