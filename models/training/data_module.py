"""A treebank for Lightning: gold derivations, computed once and bucketed by length."""

import math
import os
import random
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch.utils.data import DataLoader

from ...data.columns import SentenceColumns
from ...data.conll import warn
from ...data.files import PathLike
from ...data.items import as_sentences
from ...data.sentence import Sentence
from ...data.treebanks import gathered
from ...data.variants import Variants
from ...parser.errors import ArcwiseError
from ..input_checks import tag_warning
from ..neural.lessons import Examples, Lessons
from ..neural.pretrained import fetch_pretrained
from ..parser import WINDOW, Parser
from ..spec.blueprint import Blueprint, log
from ..spec.config import Config
from .fine_tuning import check_same_shape
from .loaders import ExploringLoader, Itself, LengthBuckets, shard_loader
from .schedule import planned_epochs, scale_of

# Deriving a sentence costs nearly as much as learning from it, so each variant is used again.
EPOCHS_PER_VARIANT, MIN_VARIANTS, MAX_VARIANT_WORDS = 6, 4, 400_000


class TreebankDataModule(pl.LightningDataModule):
    """Builds the `blueprint` for a treebank and serves it to a `ParserModule`.

    Without `dev`, the share `training.held_out` of `train` is held out. `test` is for
    `trainer.test` and `trainer.predict`, which need no `train`. `base` is a `Parser`, or a model
    file, to fine-tune: `config` then defaults to its settings. `num_workers` processes make the
    training batches.
    """

    def __init__(
        self,
        train: Iterable[Any] | PathLike | None = None,
        dev: Iterable[Any] | PathLike | None = None,
        config: Config | None = None,
        *,
        test: Iterable[Any] | PathLike | None = None,
        base: Parser | PathLike | Blueprint | None = None,
        num_workers: int = 0,
    ) -> None:
        super().__init__()
        self.train = gathered(train)
        self.dev = gathered(dev)
        if isinstance(test, str | os.PathLike):
            test = gathered(test)
        self.test = None if test is None else list(as_sentences(test))
        self.num_workers = num_workers
        self.base: Parser | None = None
        self.pretrained_weights: dict[str, torch.Tensor] = {}
        if train is None and (self.dev or self.test is not None):
            return
        if isinstance(base, Blueprint):
            warn(
                "base= is a blueprint, which has no weights, so training starts from random ones; "
                "to fine-tune, pass the parser itself"
            )
        elif base is not None:
            name = "base" if isinstance(base, Parser) else str(base)
            self.base = base if isinstance(base, Parser) else Parser.load(base, precision="fp32")
            base = self.base.blueprint
            check_same_shape(config := config or base.config, base.config, name)
        self._build(config or Config(), base)

    def _build(self, config: Config, base: Blueprint | None) -> None:
        network = config.network
        if config.guide != "neural":
            raise ArcwiseError(
                f"Lightning trains the neural guide; for {config.guide}, use train()"
            )
        if network.encoder != "bilstm" and (network.vectors or network.transformer):
            raise ArcwiseError("pretrained vectors and transformers need the BiLSTM encoder")
        if not self.dev and (count := int(len(self.train) * config.training.held_out)):
            held = set(random.Random(0).sample(range(len(self.train)), count))
            self.dev = [each for k, each in enumerate(self.train) if k in held]
            self.train = [each for k, each in enumerate(self.train) if k not in held]
            log.info(f"no dev file: {count:,} training sentences are held out")
        self.blueprint, graphs = Blueprint.build(config, self.train, base)
        if message := tag_warning(self.blueprint, SentenceColumns(self.dev)):
            warn(message)
        if base is None:
            self.blueprint.pretrained, self.pretrained_weights = fetch_pretrained(network)
        self.examples = Examples(self.blueprint)
        self.examples.add(self.train, graphs)

    def _vary(self, epochs: int) -> None:
        """Add variants, if the treebank is small and will be read often enough to need them."""
        config, train = self.blueprint.config, self.train
        count = min(epochs // EPOCHS_PER_VARIANT, MAX_VARIANT_WORDS // sum(map(len, train)))
        if config.variants.share and count >= MIN_VARIANTS and len(self.examples) == len(train):
            settings, generator = config.variants, random.Random(config.seed)
            variants = Variants(train, settings.crop, settings.graft, settings.move)
            sentences = [each for _ in range(count) for each in variants.draw(generator)]
            self.examples.add(sentences, [*map(self.blueprint.graphs, sentences)])

    def collate(self, indices: Sequence[int]) -> Lessons:
        return self.examples.collate(indices)

    def _rank(self) -> tuple[int, int]:
        return (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)

    def train_dataloader(self) -> DataLoader[Any]:
        if not self.train:
            raise ArcwiseError("this data module was given no sentences to train on")
        config, (rank, ranks), trainer = self.blueprint.config, self._rank(), self.trainer
        overfits = bool(getattr(trainer, "overfit_batches", 0))
        if trainer and not overfits:
            epochs = trainer.max_epochs or 0
            self._vary(epochs if epochs >= 0 else planned_epochs(self.blueprint))
        update = config.training.batch_words * scale_of(self.blueprint)
        words = max(update // (ranks * config.training.accumulate), 1)
        lengths = np.reshape([len(each.sentence) for each in self.examples], (-1, len(self.train)))
        options: dict[str, Any] = {
            "batch_size": None,
            "collate_fn": self.examples.collate,
            "generator": torch.Generator(),
            "num_workers": self.num_workers,
            "persistent_workers": self.num_workers > 0,
            "pin_memory": bool(trainer and trainer.strategy.root_device.type == "cuda"),
        }
        if overfits:  # Lightning wants the same batches in every epoch
            batches: Any = list(LengthBuckets(lengths, words, config.seed))
            return DataLoader(batches, **options)
        buckets = LengthBuckets(lengths, words, config.seed, rank, ranks, config.variants.share)
        return ExploringLoader(Itself(), sampler=buckets, **options)

    def val_dataloader(self) -> DataLoader[Any]:
        return self._shards(self.dev, "limit_val_batches")

    def test_dataloader(self) -> DataLoader[Any]:
        return self._shards(self.test, "limit_test_batches")

    def predict_dataloader(self) -> DataLoader[Any]:
        return self._shards(self.test, "limit_predict_batches")

    def _shards(self, sentences: list[Sentence] | None, limit: str) -> DataLoader[Any]:
        if sentences is None:
            raise ArcwiseError("give the data module test=sentences to test or predict on")
        rank, ranks = self._rank()
        count = sum(map(len, sentences)) // (WINDOW * ranks) + 1
        if 0 < (share := getattr(self.trainer, limit, 1)) < 1:  # Lightning needs a whole batch
            count = max(count, math.ceil(1 / share))
        return shard_loader(sentences, count, rank, ranks)
