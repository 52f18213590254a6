"""Training batches: gold derivations, computed once and bucketed by length."""

import random
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pytorch_lightning as pl
import torch
from torch.utils.data import DataLoader, Sampler

from ...data.sentence import Sentence
from ...data.variants import Variants
from ...parser.errors import ArcwiseError
from ...parser.tree import Tree
from ..decoding.batch import Batch, by_length
from ..decoding.derivations import Replay, given_arcs, replays
from ..neural.guide import make_network
from ..neural.network import Lesson, Network
from ..neural.pretrained import fetch_pretrained
from ..spec.blueprint import Blueprint, log
from ..spec.config import Config

# Deriving a sentence costs nearly as much as learning from it, so each variant is used again.
EPOCHS_PER_VARIANT, MIN_VARIANTS, MAX_VARIANT_WORDS = 6, 4, 400_000


class Example(NamedTuple):
    sentence: Sentence
    graphs: list[Tree]  # by pass
    derivations: list[list[np.ndarray]]  # by pass: observations, legal, actions, labels


class Lessons:
    """A batch, and what each pass should do with it. Networks move it to their own device."""

    def __init__(self, batch: Batch, lessons: list[Lesson]) -> None:
        self.batch, self.lessons = batch, lessons


class DevShard:
    """One rank's share of the dev sentences."""

    def __init__(self, sentences: Sequence[Sentence]) -> None:
        self.sentences = sentences


class LengthBuckets(Sampler[list[int]]):
    """Batches of similar length, drawn anew each epoch from the seed alone. Every rank takes the
    same number: where they do not divide evenly, a few are seen twice.

    `lengths` has a row for the sentences and then one for each set of their variants. An epoch has
    each sentence once, as a variant with probability `share`. Indices count through all rows.
    """

    def __init__(
        self,
        lengths: Sequence[int] | np.ndarray,
        words: int,
        seed: int,
        rank: int = 0,
        ranks: int = 1,
        share: float = 0,
    ) -> None:
        self.lengths, self.seed, self.rank, self.ranks = np.atleast_2d(lengths), seed, rank, ranks
        self.sizes = [len(group) for group in by_length(self.lengths[0].tolist(), words, words)]
        self.share, self.epoch = share, 0

    def set_epoch(self, epoch: int) -> None:
        self.epoch = epoch

    def __len__(self) -> int:
        return -(-len(self.sizes) // self.ranks)

    def __iter__(self) -> Iterator[list[int]]:
        generator = np.random.default_rng([self.seed, self.epoch])
        versions, count = self.lengths.shape
        chosen = np.arange(count)
        if versions > 1:
            varied = generator.random(count) < self.share
            chosen += count * varied * generator.integers(1, versions, count)
        order = np.argsort(-self.lengths.ravel()[chosen] * generator.uniform(0.92, 1.08, count))
        batches = np.split(chosen[order], np.cumsum(self.sizes)[:-1])
        turns = np.resize(generator.permutation(len(batches)), len(self) * self.ranks)
        for turn in turns[self.rank :: self.ranks]:
            yield batches[turn].tolist()


class TreebankDataModule(pl.LightningDataModule):
    """Builds the `blueprint` for a treebank and serves it to a `ParserModule`.

    Without `dev`, the share `training.held_out` of `train` is held out. It shards its own
    batches, so give a distributed Trainer `use_distributed_sampler=False`.
    """

    def __init__(
        self,
        train: Iterable[Sentence],
        dev: Iterable[Sentence] | None = None,
        config: Config | None = None,
        *,
        base: Blueprint | None = None,
    ) -> None:
        super().__init__()
        config = config or Config()
        self.train, self.dev = list(train), list(dev or ())
        if not self.dev and (count := int(len(self.train) * config.training.held_out)):
            held = set(random.Random(0).sample(range(len(self.train)), count))
            self.dev = [each for k, each in enumerate(self.train) if k in held]
            self.train = [each for k, each in enumerate(self.train) if k not in held]
            log.info(f"no dev file: {count:,} training sentences are held out")
        self.blueprint, graphs = Blueprint.build(config, self.train, base)
        self.pretrained_weights: dict[str, torch.Tensor] = {}
        if config.network.encoder != "bilstm" and (
            config.network.vectors or config.network.transformer
        ):
            raise ArcwiseError("pretrained vectors and transformers need the BiLSTM encoder")
        if base is None:
            self.blueprint.pretrained, self.pretrained_weights = fetch_pretrained(config.network)
        with torch.device("meta"):  # only to say what a network observes
            self._networks = [make_network(self.blueprint, k) for k in range(self.blueprint.passes)]
        self.examples = self._derived(self.train, graphs)

    def _derived(self, sentences: list[Sentence], graphs: list[list[Tree]]) -> list[Example]:
        examples = [Example(*pair, []) for pair in zip(sentences, graphs, strict=True)]
        for step, network in enumerate(self._networks):
            for group, replay in replays(self.blueprint, step, sentences, graphs):
                for k, arrays in zip(group, _derivations(network, replay), strict=True):
                    examples[k].derivations.append(arrays)
        return examples

    def _vary(self, epochs: int) -> None:
        """Add variants, if the treebank is small and will be read often enough to need them."""
        config, train = self.blueprint.config, self.train
        count = min(epochs // EPOCHS_PER_VARIANT, MAX_VARIANT_WORDS // sum(map(len, train)))
        if config.variants.share and count >= MIN_VARIANTS and len(self.examples) == len(train):
            settings, generator = config.variants, random.Random(config.seed)
            variants = Variants(train, settings.crop, settings.graft, settings.move)
            sentences = [each for _ in range(count) for each in variants.draw(generator)]
            self.examples += self._derived(sentences, [*map(self.blueprint.graphs, sentences)])

    def collate(self, indices: list[int]) -> Lessons:
        sentences, graphs, by_pass = zip(*(self.examples[k] for k in indices), strict=True)
        batch, lessons = Batch(sentences, self.blueprint), []
        for step, network in enumerate(self._networks):
            derivations = [each[step] for each in by_pass]
            observed, *rest = (np.concatenate(column) for column in zip(*derivations, strict=True))
            offsets = np.repeat(batch.roots, [len(each[0]) for each in derivations])
            gold, given = (
                batch.arcs([each[step] for each in graphs]),
                given_arcs(batch, graphs, step),
            )
            lessons.append(Lesson(gold, given, network.rebase(observed, offsets), *rest))
        return Lessons(batch, lessons)

    def _rank(self) -> tuple[int, int]:
        return (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)

    def train_dataloader(self) -> DataLoader[Any]:
        config, (rank, ranks) = self.blueprint.config, self._rank()
        words = max(config.training.batch_words // (ranks * config.training.accumulate), 1)
        self._vary((self.trainer and self.trainer.max_epochs) or 0)
        lengths = np.reshape([len(each.sentence) for each in self.examples], (-1, len(self.train)))
        buckets = LengthBuckets(lengths, words, config.seed, rank, ranks, config.variants.share)
        if self.trainer:  # on resuming, Lightning draws batches before it tells the epoch
            progress: Any = self.trainer.fit_loop.epoch_progress.current
            buckets.set_epoch(progress.processed)
        indices: Any = _Identity()
        return DataLoader(
            indices, None, sampler=buckets, collate_fn=self.collate, generator=torch.Generator()
        )

    def val_dataloader(self) -> DataLoader[Any]:
        rank, ranks = self._rank()
        shards: Any = [DevShard(self.dev[rank::ranks])]
        return DataLoader(shards, None, generator=torch.Generator())


def _derivations(network: Network, replay: Replay) -> Iterator[list[np.ndarray]]:
    """For each sentence: observations, legal transitions, actions and labels, by state."""
    steps = [
        (gold.state.active, network.observe(gold.state), gold.legal, gold.actions, gold.labels)
        for gold in replay.steps(network.addresses)
    ]
    owner, observed, *rest = (np.concatenate(column) for column in zip(*steps, strict=True))
    observed = network.rebase(observed, -replay.batch.roots[owner]).astype(np.int32)
    order, cuts = np.argsort(owner, kind="stable"), np.cumsum(np.bincount(owner))[:-1]
    columns = [np.split(column[order], cuts) for column in (observed, *rest)]
    return map(list, zip(*columns, strict=True))


class _Identity:
    def __getitem__(self, indices: list[int]) -> list[int]:
        return indices
