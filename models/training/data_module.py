"""A treebank for Lightning: gold derivations, computed once and bucketed by length."""

import math
import os
import random
from collections.abc import Mapping, Sequence
from dataclasses import replace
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
from ...parser.errors import ArcwiseError, TrainingWarning
from ..components.component import Material
from ..encoders.description import EncoderDescription
from ..fitting.schedule import planned_epochs, scale_of
from ..neural.collation import Collator, Example, TrainingBatch
from ..neural.pretrained.hugging_face import load_encoder
from ..neural.pretrained.sources import fetch_pretrained
from ..onnx.pretrained import encoder_weights
from ..pipeline.checks import tag_warning
from ..pipeline.parser import WINDOW, Parser
from ..spec.blueprint import UNLABELLED_WORDS, Blueprint
from ..spec.config import Config, preset_names
from .examples.fragments import FragmentBatches
from .examples.frozen_encoder import FrozenEncoder
from .examples.loaders import (
    EXPLORED_AT_ONCE,
    ExploringLoader,
    IndexDataset,
    LengthBuckets,
    MixingLoader,
    Quota,
    shard_loader,
)
from .examples.treebanks import (
    Treebanks,
    TreebankSource,
    hold_out,
    joined,
    plain_text_files,
    read_treebanks,
    regrouped,
    smoothed_counts,
    warn_of_overlap,
)
from .examples.workers import BatchMaker
from .profiles import build_blueprint, fitting_profile
from .record import with_record
from .teaching.fine_tuning import GOLD_WEIGHT, check_same_shape, fine_tuning_config
from .teaching.student import with_taught_tokenizer, with_teachers_components
from .teaching.teacher import Teacher
from .teaching.unlabelled import Unlabelled, UnlabelledBatches

# Deriving a sentence costs nearly as much as learning from it, so each variant is used again.
EPOCHS_PER_VARIANT = 6
MIN_VARIANTS = 4  # of each sentence; fewer are not worth making
MAX_VARIANT_WORDS = 400_000
CHECKED_SENTENCES = 40  # of the unlabelled input, to see whether the teacher gives the tags needed


class TreebankDataModule(pl.LightningDataModule):
    """Reads a treebank, decides the model's blueprint, and makes batches for a `ParserModule`.

    Args:
        train: The treebank: a file, a list of files, or annotated sentences. Several treebanks
            are given as a mapping from their names.
        dev: The sentences to validate on, in the same forms. Without any, the share
            `training.held_out` of `train` is held out.
        config: The settings. Instead of a `Config`, this may be a preset's name, a TOML file, or a
            dict for `Config.updated`. The last two change the defaults, or the settings of `base`.
        test: The sentences for `trainer.test` and `trainer.predict`, which need no `train`.
        base: A model to fine-tune. Settings that come from it, and that you have not set, give way
            to ones under which it keeps what it knew.
        num_workers: How many further processes make the training batches.
        teacher: A model whose probabilities are learned.
        unlabelled: Files, folders or sentences without trees, for the teacher to parse.
        encoding: That of the unlabelled files, if it is not Unicode.

    Attributes:
        blueprint: All about the model but its weights: settings, labels and vocabulary.
        train: The training sentences of all treebanks.
        dev: The dev sentences of all treebanks.
        whole: The training sentences, with those that were held out.

    Raises:
        ArcwiseError: If a file or a tree is malformed, or the settings do not go together.

    Examples:
        >>> data = TreebankDataModule("train.conllu", "dev.conllu", {"system": "swap"})
        >>> Trainer(max_epochs=10).fit(ParserModule(data), data)
    """

    def __init__(
        self,
        train: TreebankSource | Mapping[str, TreebankSource] | None = None,
        dev: TreebankSource | Mapping[str, TreebankSource] | None = None,
        config: dict[str, Any] | Config | PathLike | None = None,
        *,
        test: TreebankSource | None = None,
        base: PathLike | Parser | Blueprint | None = None,
        num_workers: int = 0,
        teacher: PathLike | Parser | None = None,
        unlabelled: TreebankSource | None = None,
        encoding: str | None = None,
    ) -> None:
        super().__init__()
        self.treebanks, self.dev_sets = read_treebanks(train), read_treebanks(dev)
        self.train = self.whole = joined(self.treebanks)
        self.whole_treebanks = self.treebanks
        self.dev = joined(self.dev_sets)
        if isinstance(test, str | os.PathLike):
            test = gathered(test)
        self.test = None if test is None else list(as_sentences(test))
        self.num_workers, self.encoding = num_workers, encoding
        self.held_out_words = 0  # of `dev`, if that was taken from the training sentences
        self.pieces = 1  # into which each batch is cut, beyond what `training.accumulate` says
        self.frozen: FrozenEncoder | None = None
        self.base: Parser | None = None
        self.slowdown = 1.0  # what fine-tuning has divided the base's learning rate by
        self.teacher: Teacher | None = None
        self.unlabelled: Unlabelled | None = None
        self.texts: list[PathLike] = []  # the unlabelled files that a pipeline learns from
        self.pretrained_weights: dict[str, torch.Tensor] = {}
        if train is None and (self.dev or self.test is not None):
            return

        if isinstance(base, Blueprint):
            warn(
                "base= is a blueprint, which has no weights, so training starts from random ones; "
                "to fine-tune, pass the parser itself",
                TrainingWarning,
            )
            config = _as_config(config, Config())
        elif base is not None:
            name = "base" if isinstance(base, Parser) else str(base)
            self.base = base if isinstance(base, Parser) else Parser.load(base, precision="fp32")
            if len(self.treebanks) == 1:
                self.base = fitting_profile(self.base, self.treebanks, _as_config(config, Config()))
            base = self.base.blueprint
            config = _as_config(config, Config.from_json(base.config.to_json()))
            check_same_shape(config, base.config, name)
            rate = config.training.learning_rate
            config = fine_tuning_config(config, base, self.train)
            self.slowdown = rate / config.training.learning_rate if rate else 1.0
        else:
            config = _as_config(config, Config())
        if teacher is not None:
            narrow = partial(fitting_profile, treebanks=self.treebanks, config=config)
            self.teacher = Teacher(teacher, narrow)
            config = self.teacher.student_config(config)
        if unlabelled is not None:
            self._open_unlabelled(unlabelled, config)
        can_teach = config.reads_with_bilstm and not config.later
        if self.base and self.slowdown > 1 and can_teach and not self.teacher:
            # Learning its own probabilities as well keeps the base from overfitting the few trees.
            self.teacher = Teacher(fitting_profile(self.base, self.treebanks, config))
            if config.inherits("distillation.gold"):
                config = config.updated({"distillation.gold": GOLD_WEIGHT})
        self._build(config, base)

    @property
    def batch_size(self) -> int:
        """`training.batch_words`, by the name under which `Tuner.scale_batch_size` sets it."""
        return self.blueprint.config.training.batch_words

    @batch_size.setter
    def batch_size(self, words: int) -> None:
        config = self.blueprint.config.updated({"training.batch_words": max(words, 1)})
        self.blueprint = replace(self.blueprint, config=config)

    def material(self, blueprint: Blueprint, **where: Any) -> Material:
        """Return what a model's components learn from. `where` are further fields of it."""
        material = Material(blueprint, self.whole_treebanks, self.texts, self.encoding, **where)
        return with_taught_tokenizer(material, self.unlabelled) if self.unlabelled else material

    # The blueprint and the examples.

    def _open_unlabelled(self, given: TreebankSource, config: Config) -> None:
        sources = [given] if isinstance(given, str | os.PathLike) else list(given)
        if self.teacher:
            self.unlabelled = Unlabelled(sources, self.teacher, config.seed, self.encoding)
        if config.pipeline:
            self.texts = plain_text_files(sources, self.encoding)
        if not (self.teacher or self.texts):
            raise ArcwiseError(
                "unlabelled input needs a teacher to parse it, or must be plain text for a pipeline"
            )

    def _build(self, config: Config, base: Blueprint | None) -> None:
        network = config.network
        if config.guide != "neural":
            raise ArcwiseError(
                f"Lightning trains the neural guide; for {config.guide}, use train()"
            )
        if network.encoder != "bilstm" and (network.vectors or network.transformer):
            raise ArcwiseError("pretrained vectors and transformers need the BiLSTM encoder")
        given_dev = self.dev
        if self.dev:
            warn_of_overlap(self.treebanks, self.dev_sets)
        else:
            self.treebanks, self.dev_sets = hold_out(self.treebanks, config.training.held_out)
            self.train, self.dev = joined(self.treebanks), joined(self.dev_sets)
            self.held_out_words = sum(map(len, self.dev))
        blueprint, graphs = build_blueprint(config, self.treebanks, base)
        blueprint = with_record(blueprint, self.whole, given_dev)
        if message := tag_warning(blueprint, SentenceColumns(self.dev)):
            warn(message)
        tokenizer = ""
        if base is None:
            pretrained, self.pretrained_weights, tokenizer = fetch_pretrained(network)
            blueprint = replace(blueprint, pretrained=pretrained)
        if self.teacher and (
            message := tag_warning(self.teacher.blueprint, SentenceColumns(self.train))
        ):
            warn(f"{message} (this is about {self.teacher.name})", TrainingWarning)
        if self.teacher and not base:
            blueprint = with_teachers_components(blueprint, self.teacher.parser)
        if self.unlabelled:
            blueprint = _with_unlabelled_words(blueprint, self.unlabelled)
        self.blueprint = blueprint
        self.collator = self._collator(tokenizer)
        # A teacher waits until it is known which device it can work on.
        self.examples: list[Example] = []
        if not self.teacher:
            self._keep(self.collator.examples(self.train, graphs))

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

    def _add_examples(self, sentences: Sequence[Sentence]) -> None:
        if self.teacher:
            seed = [self.blueprint.config.seed, len(self.examples)]
            self._keep(self.teacher.teach(self.collator, sentences, seed, labelled=True))
        else:
            self._keep(self.collator.examples(sentences, [*map(self.blueprint.graphs, sentences)]))

    def _keep(self, examples: list[Example]) -> None:
        """Add examples that follow `train` one for one, once or several times over."""
        for start in range(0, len(examples) if len(self.treebanks) > 1 else 0, len(self.train)):
            for name, own in regrouped(examples[start:], self.treebanks).items():
                self.collator.mark_treebank(own, name)
        self.examples += examples

    def _start_teaching(self) -> None:
        """Have any teacher make the treebank's examples, unless it has done so already."""
        if self.teacher and not self.examples:
            if trainer := self.trainer:
                bf16 = trainer.precision.startswith("bf16")
                self.teacher.work_on(trainer.strategy.root_device, bf16)
            self._add_examples(self.train)

    def _vary(self, epochs: int) -> None:
        """Augment the treebank, if it is small and will be read often enough to need that."""
        config, train = self.blueprint.config, self.train
        count = min(epochs // EPOCHS_PER_VARIANT, MAX_VARIANT_WORDS // sum(map(len, train)))
        if config.variants.share and count >= MIN_VARIANTS and len(self.examples) == len(train):
            settings, generator = config.variants, random.Random(config.seed)
            rates = settings.crop, settings.graft, settings.move
            augmenters = [TreeAugmenter(own, *rates) for own in self.treebanks.values()]
            rounds = (augmenter.draw(generator) for _ in range(count) for augmenter in augmenters)
            self._add_examples([variant for variants in rounds for variant in variants])

    # The batches.

    def collate(self, indices: Sequence[int]) -> TrainingBatch:
        """Return the batch of some training sentences, on the CPU.

        Args:
            indices: Their positions in `train`.
        """
        self._start_teaching()
        return self.collator.collate([self.examples[k] for k in indices])

    def words_in_batch(self) -> int:
        """Return the most words that a rank works on at once."""
        settings, (_, ranks) = self.blueprint.config.training, self._rank()
        words_in_update = settings.batch_words * scale_of(self.blueprint)
        return max(words_in_update // (ranks * settings.accumulate * self.pieces), 1)

    def train_dataloader(self) -> DataLoader[Any]:
        """Return this rank's training batches, which are drawn anew in each epoch.

        Raises:
            ArcwiseError: If `train` was not given.
        """
        if not self.train:
            raise ArcwiseError("this data module was given no sentences to train on")
        config, (rank, ranks), trainer = self.blueprint.config, self._rank(), self.trainer
        self._start_teaching()
        overfits = bool(getattr(trainer, "overfit_batches", 0))
        if trainer and not overfits:
            epochs = trainer.max_epochs or 0
            self._vary(epochs if epochs >= 0 else planned_epochs(self.blueprint))
        self.encode([*(each.sentence for each in self.examples), *self.dev])
        words = self.words_in_batch()
        lengths = np.reshape([len(each.sentence) for each in self.examples], (-1, len(self.train)))
        options: dict[str, Any] = {
            "batch_size": None,
            "collate_fn": BatchMaker(self.collator, self.examples),
            "generator": torch.Generator(),  # or the loader would draw from the network's
            "num_workers": self.num_workers,
            "persistent_workers": self.num_workers > 0,
            "pin_memory": bool(trainer and trainer.strategy.root_device.type == "cuda"),
        }
        if self.num_workers:  # together, they have the batches ready that are explored next
            options["prefetch_factor"] = max(EXPLORED_AT_ONCE // (words * self.num_workers) + 1, 2)
        if overfits:  # Lightning wants the same batches in every epoch
            batches: Any = list(LengthBuckets(lengths, words, config.seed))
            return DataLoader(batches, **options)
        counts = smoothed_counts(self.treebanks, config.training.smoothing)
        quotas = list(map(Quota, map(len, self.treebanks.values()), counts))
        share = config.variants.share
        buckets = LengthBuckets(lengths, words, config.seed, rank, ranks, share, quotas)
        kind = MixingLoader if self.teacher else ExploringLoader
        loader, unlabelled = kind(IndexDataset(), sampler=buckets, **options), None
        if self.unlabelled:
            unlabelled = UnlabelledBatches(self.unlabelled, self.collator, words, rank, ranks)
            loader.further = [unlabelled]
        if config.variants.fragments:
            fragments = FragmentBatches(
                self.treebanks, unlabelled, self.collator, self.encode, words, rank, ranks
            )
            loader.further = [*loader.further, fragments]
        return loader

    def val_dataloader(self) -> DataLoader[Any]:
        """Return this rank's share of the dev sentences."""
        return self._shards(self.dev_sets, "limit_val_batches")

    def test_dataloader(self) -> DataLoader[Any]:
        """Return this rank's share of the test sentences, to score."""
        return self._shards(self._test_set(), "limit_test_batches")

    def predict_dataloader(self) -> DataLoader[Any]:
        """Return this rank's share of the test sentences, to parse."""
        return self._shards(self._test_set(), "limit_predict_batches")

    def _rank(self) -> tuple[int, int]:
        """Return this process's number, and how many there are."""
        return (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)

    def _test_set(self) -> Treebanks:
        if self.test is None:
            raise ArcwiseError("give the data module test=sentences to test or predict on")
        return {"": self.test}

    def _shards(self, treebanks: Treebanks, limit: str) -> DataLoader[Any]:
        """Cut treebanks into shards. `limit` is the Trainer's argument that may take only some."""
        rank, ranks = self._rank()
        count = sum(map(len, joined(treebanks))) // (WINDOW * ranks * max(len(treebanks), 1)) + 1
        if 0 < (share := getattr(self.trainer, limit, 1)) < 1:  # Lightning needs a whole batch
            count = max(count, math.ceil(1 / share))
        return shard_loader(treebanks or {"": []}, count, rank, ranks)


def _as_config(given: Mapping[str, Any] | Config | PathLike | None, default: Config) -> Config:
    """Read settings in any of the forms that a YAML file can give."""
    if given is None or isinstance(given, Config):
        return given or default
    if isinstance(given, Mapping):
        return default.updated(given)
    if isinstance(given, str) and given in preset_names():
        return Config.preset(given)
    return default.with_file(given)


def _with_unlabelled_words(blueprint: Blueprint, unlabelled: Unlabelled) -> Blueprint:
    """Add the unlabelled input's common words to the vocabulary, and warn if it lacks tags."""
    sample, known = unlabelled.sample(), blueprint.vocabulary
    min_count = blueprint.config.distillation.min_count
    vocabulary = Vocabulary.build(sample, [*known.values], min_count, known.stemmer, known)
    facts = blueprint.training
    if "lower" in known.values:
        start, _ = facts.get(
            UNLABELLED_WORDS, (len(known.values["lower"]), 0)
        )  # a base may have some
        facts = facts | {UNLABELLED_WORDS: [start, len(vocabulary.values["lower"])]}
    blueprint = replace(blueprint, vocabulary=vocabulary, training=facts)
    teacher = unlabelled.teacher.parser
    message = tag_warning(teacher.blueprint, SentenceColumns(sample))
    tagged = list(teacher.parse(sample[:CHECKED_SENTENCES], on_warning=lambda _: None))
    if message := message or tag_warning(blueprint, SentenceColumns(tagged)):
        warn(message)
    return blueprint
