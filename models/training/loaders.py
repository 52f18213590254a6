"""Drawing the batches of an epoch."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.utils.data import DataLoader, Dataset, DistributedSampler

from ...data.sentences.sentence import Sentence
from ..decoding.batch import by_length, windows
from ..neural.collation import TrainingBatch
from .unlabelled import UnlabelledBatches

EXPLORED_AT_ONCE = 32_000  # words


class Quota(NamedTuple):
    """How much of one treebank an epoch has."""

    sentences: int  # that it has
    drawn: int  # of them; if these are more, some are read twice


class LengthBuckets(DistributedSampler[Any]):
    """Batches of similar length, drawn anew each epoch from the seed alone. Every rank takes the
    same number: where they do not divide evenly, a few are seen twice.

    `lengths` has a row for the sentences and then one for each set of their variants. An epoch has
    each sentence once, as a variant with probability `share`. Indices count through all rows.
    The sentences of several treebanks follow each other in a row, and are drawn by `quotas`.

    Being a `DistributedSampler` tells Lightning that these batches are shared out already.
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
        typical = self.lengths[0][self._drawn(np.random.default_rng(seed))]
        self.sizes = [len(group) for group in by_length(typical.tolist(), words, words)]
        batches: Any = self.sizes
        super().__init__(batches, ranks, rank, seed=seed)

    def _drawn(self, generator: np.random.Generator) -> np.ndarray:
        """Return the numbers of an epoch's sentences."""
        if len(self.quotas) < 2:
            return np.arange(self.lengths.shape[1])
        parts, first = [], 0
        for sentences, drawn in self.quotas:
            parts.append(first + np.resize(generator.permutation(sentences), drawn))
            first += sentences
        return np.concatenate(parts)

    def __iter__(self) -> Iterator[list[int]]:
        generator = np.random.default_rng([self.seed, self.epoch])
        (versions, per_version), chosen = self.lengths.shape, self._drawn(generator)
        count = len(chosen)
        if versions > 1:
            varied = generator.random(count) < self.share
            chosen += per_version * varied * generator.integers(1, versions, count)
        order = np.argsort(-self.lengths.ravel()[chosen] * generator.uniform(0.92, 1.08, count))
        batches = np.split(chosen[order], np.cumsum(self.sizes)[:-1])
        turns = np.resize(generator.permutation(len(batches)), self.total_size)
        for turn in turns[self.rank :: self.num_replicas]:
            yield batches[turn].tolist()


class Itself(Dataset[Any]):
    """For a sampler that gives whole batches, to go to `collate_fn` as they are."""

    def __getitem__(self, index: Any) -> Any:
        return index


class ExploringLoader(DataLoader[Any]):
    """Once a module has set `explore`, batches are read ahead and go through it together."""

    explore: Callable[[list[TrainingBatch]], list[TrainingBatch]] | None = None

    def __iter__(self) -> Any:
        # Nothing is drawn before the first batch is asked for, when Lightning has told the epoch.
        batches = super().__iter__()
        if self.explore is None:
            yield from batches
        else:
            for window in windows(batches, lambda batch: batch.words, EXPLORED_AT_ONCE):
                yield from self.explore(window)


class MixingLoader(DataLoader[Any]):
    """A student's batches: the treebank's, with those of any unlabelled input spread among them."""

    unlabelled: UnlabelledBatches | None = None

    def __len__(self) -> int:
        return super().__len__() + len(self.unlabelled or ())

    def __iter__(self) -> Any:
        batches, others, total = super().__iter__(), len(self.unlabelled or ()), len(self)
        sampler: Any = self.sampler
        unlabelled = self.unlabelled.batches(sampler.epoch) if self.unlabelled else iter(())
        for turn in range(total):
            due = (turn + 1) * others % total < others
            yield next(unlabelled if due else batches)
        yield from batches  # there are none, but it must learn that the epoch has ended


class Shard:
    """Some sentences to parse. Lightning would look inside a bare list for tensors."""

    def __init__(self, sentences: Sequence[Sentence], treebank: str = "") -> None:
        self.sentences, self.treebank = sentences, treebank


def shard_loader(
    treebanks: Mapping[str, Sequence[Sentence]], count: int, rank: int, ranks: int
) -> DataLoader[Any]:
    """Cut each treebank into `count` runs of consecutive sentences for each rank.

    Some may be empty, so that all ranks take as many steps and no sentence is parsed twice.
    """
    shards: Any = []
    for name, sentences in treebanks.items():
        size = max(math.ceil(len(sentences) / (count * ranks)), 1)
        shards += [Shard(sentences[k * size : (k + 1) * size], name) for k in range(count * ranks)]
    sampler = DistributedSampler(shards, ranks, rank, shuffle=False)
    return DataLoader(shards, None, sampler=sampler, generator=torch.Generator())
