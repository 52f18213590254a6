"""A treebank for Lightning: gold derivations, computed once and bucketed by length."""

import math
import os
import random
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch.utils.data import DataLoader

from ...data.augmentation.trees import TreeAugmenter
from ...data.features.vocabulary import Vocabulary
from ...data.formats.conll import warn
from ...data.formats.files import PathLike
from ...data.formats.python_inputs import as_sentences
from ...data.formats.treebanks import gathered
from ...data.sentences.columns import SentenceColumns
from ...data.sentences.sentence import Sentence
from ...parser.errors import ArcwiseError
from ..encoders.description import EncoderDescription
from ..input_checks import tag_warning
from ..neural.collation import Collator, Example, TrainingBatch
from ..neural.hugging_face import load_encoder
from ..neural.pretrained import fetch_pretrained
from ..onnx.pretrained import encoder_weights
from ..parser import WINDOW, Parser
from ..spec.blueprint import Blueprint
from ..spec.config import Config
from .fine_tuning import check_same_shape
from .frozen_encoder import FrozenEncoder
from .loaders import ExploringLoader, Itself, LengthBuckets, MixingLoader, Quota, shard_loader
from .schedule import planned_epochs, scale_of
from .teacher import Teacher
from .treebanks import Treebanks, TreebankSource, hold_out, joined, read_treebanks, smoothed_counts
from .unlabelled import Unlabelled, UnlabelledBatches

# Deriving a sentence costs nearly as much as learning from it, so each variant is used again.
EPOCHS_PER_VARIANT, MIN_VARIANTS, MAX_VARIANT_WORDS = 6, 4, 400_000


def _collate(
    collator: Collator, examples: Sequence[Example], chosen: Sequence[int]
) -> TrainingBatch:
    return collator.collate([examples[k] for k in chosen])


class TreebankDataModule(pl.LightningDataModule):
    """Builds the `blueprint` for a treebank and serves it to a `ParserModule`.

    Without `dev`, the share `training.held_out` of `train` is held out. `test` is for
    `trainer.test` and `trainer.predict`, which need no `train`. `base` is a `Parser`, or a model
    file, to fine-tune: `config` then defaults to its settings. `num_workers` processes make the
    training batches. `teacher` is a `Parser`, or a model file, to learn from, also on the
    `unlabelled` files, which are in `encoding`.
    """

    def __init__(
        self,
        train: TreebankSource | Mapping[str, TreebankSource] | None = None,
        dev: TreebankSource | Mapping[str, TreebankSource] | None = None,
        config: Config | None = None,
        *,
        test: Iterable[Any] | PathLike | None = None,
        base: Parser | PathLike | Blueprint | None = None,
        num_workers: int = 0,
        teacher: Parser | PathLike | None = None,
        unlabelled: Iterable[Any] | PathLike | None = None,
        encoding: str | None = None,
    ) -> None:
        super().__init__()
        self.treebanks, self.dev_sets = read_treebanks(train), read_treebanks(dev)
        self.train = self.whole = joined(self.treebanks)  # with any that are then held out
        self.dev = joined(self.dev_sets)
        self.frozen: FrozenEncoder | None = None
        if isinstance(test, str | os.PathLike):
            test = gathered(test)
        self.test = None if test is None else list(as_sentences(test))
        self.num_workers = num_workers
        self.base: Parser | None = None
        self.teacher: Teacher | None = None
        self.unlabelled: Unlabelled | None = None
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
        config = config or Config()
        if teacher is not None:
            self.teacher = Teacher(teacher)
            config = self.teacher.student_config(config)
            if unlabelled is not None:
                self.unlabelled = Unlabelled(unlabelled, self.teacher, config.seed, encoding)
        elif unlabelled is not None:
            raise ArcwiseError("unlabelled input needs a teacher to parse it")
        self._build(config, base)

    def _build(self, config: Config, base: Blueprint | None) -> None:
        network = config.network
        if config.guide != "neural":
            raise ArcwiseError(
                f"Lightning trains the neural guide; for {config.guide}, use train()"
            )
        if network.encoder != "bilstm" and (network.vectors or network.transformer):
            raise ArcwiseError("pretrained vectors and transformers need the BiLSTM encoder")
        if not self.dev:
            self.treebanks, self.dev_sets = hold_out(self.treebanks, config.training.held_out)
            self.train, self.dev = joined(self.treebanks), joined(self.dev_sets)
        self.blueprint, graphs = Blueprint.build(config, self.train, base)
        if message := tag_warning(self.blueprint, SentenceColumns(self.dev)):
            warn(message)
        tokenizer = ""
        if base is None:
            self.blueprint.pretrained, self.pretrained_weights, tokenizer = fetch_pretrained(
                network
            )
        if self.teacher and (
            message := tag_warning(self.teacher.blueprint, SentenceColumns(self.train))
        ):
            warn(f"{message} (this is about {self.teacher.name})")
        if self.unlabelled:
            self._read_ahead(self.unlabelled)
        self.collator = self._collator(tokenizer)
        # A teacher waits until it is known which device it can work on.
        self.examples = [] if self.teacher else self.collator.examples(self.train, graphs)

    def _collator(self, tokenizer: str) -> Collator:
        """Make the collator, which gives a transformer's subwords or, if it is frozen, vectors."""
        config, description = self.blueprint.config, EncoderDescription.of(self.blueprint)
        if not description:
            return Collator(self.blueprint)
        weights = {name: each.numpy() for name, each in self.pretrained_weights.items()}
        if self.base:
            description = EncoderDescription.of(self.base.guides[0].blueprint) or description
            weights = self.base.guides[0].arrays()
        # Passes that each tuned a transformer of their own cannot share its vectors.
        differ = self.base and self.blueprint.passes > 1 and encoder_weights(weights)
        if not config.training.transformer_learning_rate and not differ:
            self.frozen = FrozenEncoder(config, description, encoder_weights(weights))
            return Collator(self.blueprint, frozen=self.frozen)
        tokenizer = tokenizer or description.tokenizer or load_encoder(description).tokenizer
        return Collator(self.blueprint, tokenizer)

    def encode(self, sentences: Sequence[Sentence]) -> FrozenEncoder | None:
        """Have a frozen transformer read these sentences, and return it, if there is one."""
        if self.frozen:
            if self.trainer:
                self.frozen.device = self.trainer.strategy.root_device
            self.frozen.encode([each.forms for each in sentences])
        return self.frozen

    def _read_ahead(self, unlabelled: Unlabelled) -> None:
        """Learn the common words of the unlabelled input, and see whether it has what is read."""
        sample, blueprint = unlabelled.sample(), self.blueprint
        known, least = blueprint.vocabulary, blueprint.config.distillation.min_count
        blueprint.vocabulary = Vocabulary.build(
            sample, [*known.values], least, known.stemmer, known
        )
        teacher, words = unlabelled.teacher.parser, SentenceColumns(sample)
        message = tag_warning(teacher.blueprint, words)
        tagged = SentenceColumns(list(teacher.parse(sample[:40], on_warning=lambda _: None)))
        if message := message or tag_warning(blueprint, tagged):
            warn(message)

    def _add(self, sentences: Sequence[Sentence]) -> None:
        if self.teacher:
            seed = [self.blueprint.config.seed, len(self.examples)]
            self.examples += self.teacher.teach(self.collator, sentences, seed, labelled=True)
        else:
            graphs = [*map(self.blueprint.graphs, sentences)]
            self.examples += self.collator.examples(sentences, graphs)

    def _start_teaching(self) -> None:
        if self.teacher and not self.examples:
            if trainer := self.trainer:
                bf16 = trainer.precision.startswith("bf16")
                self.teacher.work_on(trainer.strategy.root_device, bf16)
            self._add(self.train)

    def _vary(self, epochs: int) -> None:
        """Add variants, if the treebank is small and will be read often enough to need them."""
        config, train = self.blueprint.config, self.train
        count = min(epochs // EPOCHS_PER_VARIANT, MAX_VARIANT_WORDS // sum(map(len, train)))
        if config.variants.share and count >= MIN_VARIANTS and len(self.examples) == len(train):
            settings, generator = config.variants, random.Random(config.seed)
            rates = settings.crop, settings.graft, settings.move
            augmenters = [TreeAugmenter(own, *rates) for own in self.treebanks.values()]
            rounds = (augmenter.draw(generator) for _ in range(count) for augmenter in augmenters)
            self._add([variant for variants in rounds for variant in variants])

    def collate(self, indices: Sequence[int]) -> TrainingBatch:
        self._start_teaching()
        return _collate(self.collator, self.examples, indices)

    def _rank(self) -> tuple[int, int]:
        return (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)

    def train_dataloader(self) -> DataLoader[Any]:
        if not self.train:
            raise ArcwiseError("this data module was given no sentences to train on")
        config, (rank, ranks), trainer = self.blueprint.config, self._rank(), self.trainer
        self._start_teaching()
        overfits = bool(getattr(trainer, "overfit_batches", 0))
        if trainer and not overfits:
            epochs = trainer.max_epochs or 0
            self._vary(epochs if epochs >= 0 else planned_epochs(self.blueprint))
        self.encode([*(each.sentence for each in self.examples), *self.dev])
        update = config.training.batch_words * scale_of(self.blueprint)
        words = max(update // (ranks * config.training.accumulate), 1)
        lengths = np.reshape([len(each.sentence) for each in self.examples], (-1, len(self.train)))
        options: dict[str, Any] = {
            "batch_size": None,
            "collate_fn": partial(_collate, self.collator, self.examples),
            "generator": torch.Generator(),
            "num_workers": self.num_workers,
            "persistent_workers": self.num_workers > 0,
            "pin_memory": bool(trainer and trainer.strategy.root_device.type == "cuda"),
        }
        if overfits:  # Lightning wants the same batches in every epoch
            batches: Any = list(LengthBuckets(lengths, words, config.seed))
            return DataLoader(batches, **options)
        counts = smoothed_counts(self.treebanks, config.training.smoothing)
        quotas = list(map(Quota, map(len, self.treebanks.values()), counts))
        share = config.variants.share
        buckets = LengthBuckets(lengths, words, config.seed, rank, ranks, share, quotas)
        if not self.teacher:
            return ExploringLoader(Itself(), sampler=buckets, **options)
        loader = MixingLoader(Itself(), sampler=buckets, **options)
        if self.unlabelled:
            loader.unlabelled = UnlabelledBatches(
                self.unlabelled, self.collator, words, rank, ranks
            )
        return loader

    def val_dataloader(self) -> DataLoader[Any]:
        return self._shards(self.dev_sets, "limit_val_batches")

    def test_dataloader(self) -> DataLoader[Any]:
        return self._shards(self._test_set(), "limit_test_batches")

    def predict_dataloader(self) -> DataLoader[Any]:
        return self._shards(self._test_set(), "limit_predict_batches")

    def _test_set(self) -> Treebanks:
        if self.test is None:
            raise ArcwiseError("give the data module test=sentences to test or predict on")
        return {"": self.test}

    def _shards(self, treebanks: Treebanks, limit: str) -> DataLoader[Any]:
        rank, ranks = self._rank()
        count = sum(map(len, joined(treebanks))) // (WINDOW * ranks * max(len(treebanks), 1)) + 1
        if 0 < (share := getattr(self.trainer, limit, 1)) < 1:  # Lightning needs a whole batch
            count = max(count, math.ceil(1 / share))
        return shard_loader(treebanks or {"": []}, count, rank, ranks)
