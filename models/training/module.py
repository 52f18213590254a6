"""The LightningModule."""

import copy
import statistics
from dataclasses import replace
from typing import Any, Self

import pytorch_lightning as pl
import torch
from torch import Tensor, nn
from torch.optim.lr_scheduler import LambdaLR

from ...data.evaluation.scores import count_right
from ...data.sentences.sentence import Sentence
from ...parser.errors import ArcwiseError
from ..decoding.guide import Guide
from ..encoders.description import EncoderDescription, with_encoder_folder
from ..encoders.subwords import WordEncoder
from ..fitting.checkpoints import blueprint_of, read_checkpoint, reorder_optimizer
from ..fitting.schedule import (
    exploration_interval,
    parser_schedule,
    planned_epochs,
    rate_factor,
    with_schedule,
)
from ..neural.collation import TrainingBatch
from ..neural.devices import check_bf16
from ..neural.modules import Dropout, full_precision
from ..neural.network import Network
from ..neural.pretrained.transformer import LayerMix, TorchEncoder
from ..neural.torch_guide import NeuralGuide, make_network
from ..onnx.onnx_guide import make_guide
from ..pipeline.parser import Parser
from ..spec.blueprint import Blueprint
from ..spec.config import TrainingConfig
from .data_module import TreebankDataModule
from .examples.loaders import ExploringLoader, Shard
from .teaching.fine_tuning import NewRows, copy_weights, speed_up

MEASURED_SENTENCES = 200  # at most, for the means and deviations of a mix of layers
FULL_DROPOUT = 40  # epochs; a shorter run overfits less, and so drops less
NO_TREEBANK = "a new ParserModule needs a data module with sentences to train on"


class ParserModule(pl.LightningModule):
    """A parser's networks, for any Lightning Trainer.

    It logs `loss`, `dev_LAS` and `dev_UAS`, and under `trainer.test`, `test_LAS` and `test_UAS`.
    With several dev sets these are means, and `dev_LAS_NAME` is logged for each.

    Args:
        data: The data module that it will be trained on, or a blueprint. Without either, as under
            `LightningCLI`, the networks are built once the Trainer has a data module or a
            checkpoint.

    Attributes:
        blueprint: All about the model but its weights: settings, labels and vocabulary.
        networks: One for each pass. They are trained together.

    Raises:
        ArcwiseError: If the data module has no sentences to train on.

    Examples:
        >>> module = ParserModule(data := TreebankDataModule("train.conllu", "dev.conllu"))
        >>> Trainer(max_epochs=10).fit(module, data)
        >>> module.to_parser().save("my.arcwise")
    """

    def __init__(self, data: TreebankDataModule | Blueprint | None = None) -> None:
        super().__init__()
        self.networks: Any = nn.ModuleList()
        self._builds_late = data is None
        self._layer_sample: list[Sentence] = []  # what a new mix of layers is standardised on
        self._layers_measured = False
        self._new_rows: list[NewRows] = []  # in fine-tuning
        self._slowdown = 1.0
        self._guides: list[Guide] = []  # with the weights that are being scored
        self._scheduled_for: tuple[float, float] | None = None  # the peak rate, and the updates
        if data is not None:
            self._build(data)

    def _build(self, data: TreebankDataModule | Blueprint) -> None:
        """Make the networks, with the weights of any pretrained inputs or base model."""
        if not isinstance(data, Blueprint) and not data.train:
            raise ArcwiseError(NO_TREEBANK)
        self.blueprint = blueprint = data if isinstance(data, Blueprint) else data.blueprint
        self.save_hyperparameters(blueprint.config.flat())
        if isinstance(data, TreebankDataModule) and data.base:  # it may know a copy of its encoder
            encoder = EncoderDescription.of(data.base.guides[0].blueprint)
            blueprint = with_encoder_folder(blueprint, encoder and encoder.folder)
        self.networks.extend(make_network(blueprint, index) for index in range(blueprint.passes))
        if isinstance(data, TreebankDataModule):
            for index, network in enumerate(self.networks):
                network.members[0].load_state_dict(data.pretrained_weights, strict=False)
                if data.base:
                    self._new_rows += copy_weights(network, data.base.networks[index])
            self._slowdown = data.slowdown
            if not data.base and blueprint.config.network.transformer_mix:
                self._layer_sample = data.train[:: len(data.train) // MEASURED_SENTENCES + 1]
        self.explores = (
            self.settings.exploration > 0
            and blueprint.system.has_dynamic_oracle
            and blueprint.config.reads_with_bilstm
            and blueprint.passes == 1
        )

    @property
    def settings(self) -> TrainingConfig:
        """The section `training` of the settings."""
        return self.blueprint.config.training

    @property
    def learning_rate(self) -> float:
        """The peak learning rate, but for a transformer's weights. `Tuner.lr_find` sets it."""
        return rate_factor(self.blueprint) * self.settings.learning_rate

    @learning_rate.setter
    def learning_rate(self, rate: float) -> None:
        self._change_setting("training.learning_rate", float(rate) / rate_factor(self.blueprint))

    def _change_setting(self, key: str, value: Any) -> None:
        config = self.blueprint.config.updated({key: value})
        self.blueprint = replace(self.blueprint, config=config)
        self.save_hyperparameters(config.flat())

    @property
    def _data(self) -> TreebankDataModule | None:
        """The Trainer's data module, if it is one of ours and has a treebank."""
        data = getattr(self.trainer, "datamodule", None)
        return data if isinstance(data, TreebankDataModule) and data.train else None

    # Training.

    def setup(self, stage: str) -> None:
        """Build the networks if that has waited for a data module, and prepare them to train."""
        if not self.networks and self._data:
            self._build(self._data)
        if stage != "fit":
            return
        if not self.networks:
            raise ArcwiseError(NO_TREEBANK)
        self._check_trainer()
        epochs = self.trainer.max_epochs or 0
        epochs = epochs if epochs > 0 else planned_epochs(self.blueprint)
        # A base that is gently fine-tuned is as prone to overfit as after a long run.
        strength = 1.0 if self._slowdown > 1 else min(epochs / FULL_DROPOUT, 1) ** 0.5
        for module in self.modules():
            if isinstance(module, Dropout):
                module.strength = strength

    def _check_trainer(self) -> None:
        """Refuse a precision that cannot work, and a data module with other labels or words."""
        if self.trainer.precision == "16-true":
            raise ArcwiseError(
                "16-true is too coarse for the optimizer; use 16-mixed or bf16-mixed"
            )
        if self.trainer.precision.startswith("bf16") and self.blueprint.config.reads_with_bilstm:
            check_bf16(self.trainer.strategy.root_device)
        if self._data and _numbering(self._data.blueprint) != _numbering(self.blueprint):
            raise ArcwiseError(
                "this module was made for another treebank or other settings; to fine-tune "
                "it, give a new one TreebankDataModule(..., base=module.to_parser())"
            )

    def on_train_start(self) -> None:
        # Lightning's tuners run their trials, and set what they find, before `on_fit_start` ends.
        self._measure_layers()
        self._follow_tuning()

    def _measure_layers(self) -> None:
        """Tell each new mix of layers the mean and deviation of what it reads."""
        if self._layers_measured or not (sample := self._layer_sample):
            return
        self._layers_measured = True
        if mixes := [each for each in self.modules() if isinstance(each, LayerMix)]:
            transformer = self.networks[0].members[0].embedder.transformer
            encoder = self._frozen(sample) or TorchEncoder(transformer)
            encoded = torch.from_numpy(encoder([each.forms for each in sample])).float()
            for mix in mixes:
                mix.mean.copy_(encoded.mean(0))
                mix.deviation.copy_(encoded.std(0, correction=0).clamp(min=0.01))

    def _frozen(self, sentences: list[Sentence]) -> WordEncoder | None:
        """Return the cache with these sentences' vectors, if the transformer is frozen."""
        return self._data.encode(sentences) if self._data else None

    def _follow_tuning(self) -> None:
        """Record a tuned batch size, and plan the schedule again if that or the rate is new."""
        if self._data and self._data.batch_size != self.settings.batch_words:
            self._change_setting("training.batch_words", self._data.batch_size)
        scheduler: Any = self.lr_schedulers()
        if self._scheduled_for is None or not isinstance(scheduler, LambdaLR):
            return  # a subclass has its own optimizer, or this is the trial of `lr_find`
        updates = self.trainer.estimated_stepping_batches
        if self._scheduled_for != (self.learning_rate, updates):
            self._scheduled_for = self.learning_rate, updates
            schedule = parser_schedule(self.blueprint, updates)
            scheduler.base_lrs[0] = self.learning_rate
            for k, group in enumerate(scheduler.optimizer.param_groups):
                scheduler.lr_lambdas[k] = schedule
                group["lr"] = scheduler.base_lrs[k] * schedule(scheduler.last_epoch)

    def on_train_epoch_start(self) -> None:
        # In the first epoch, a network's own choices are too poor to learn from.
        if isinstance(loader := self.trainer.train_dataloader, ExploringLoader):
            loader.explore = self.explore if self.explores and self.current_epoch else None
            loader.interval = exploration_interval(self.blueprint)

    def explore(self, batches: list[TrainingBatch]) -> list[TrainingBatch]:
        """Replace the oracle's states with those that the network's own choices lead to.

        Args:
            batches: Batches on the CPU, for a system that has a dynamic oracle.

        Returns:
            The same batches, with those states and the oracle's answers in them.
        """
        first_passes: list[Any] = [batch.passes[0] for batch in batches]
        with self.trainer.precision_plugin.forward_context():
            by_member = self.networks[0].explore_by_member(first_passes)
        return [
            TrainingBatch([first_pass._replace(targets=targets)])
            for first_pass, *targets in zip(first_passes, *by_member, strict=True)
        ]

    def forward(self, batch: TrainingBatch) -> Tensor:
        """Return the loss per word, summed over the passes, as a scalar.

        Args:
            batch: From the data module's `train_dataloader` or `collate`, on any device.
        """
        pairs = zip(self.networks, batch.to(self.device).passes, strict=True)
        return torch.stack([network.loss(pass_batch) for network, pass_batch in pairs]).sum()

    def training_step(self, batch: TrainingBatch, batch_idx: int) -> Tensor:
        """Return the loss, and log its mean over the epoch."""
        loss = self(batch)
        by_epoch: dict[str, Any] = {"on_step": False, "on_epoch": True, "sync_dist": True}
        self.log("loss", loss, prog_bar=True, batch_size=batch.words, **by_epoch)
        return loss

    def _parameter_groups(self) -> list[dict[str, nn.Parameter]]:
        """Return the trained parameters by name: first our own, and then a transformer's."""
        own, pretrained = {}, {}
        for name, parameter in self.named_parameters():
            if parameter.requires_grad:
                (pretrained if ".transformer.model." in name else own)[name] = parameter
        return [own, pretrained]

    def configure_optimizers(self) -> Any:
        """Return AdamW, with a learning rate that warms up and then falls to zero."""
        own, pretrained = (list(group.values()) for group in self._parameter_groups())
        transformer_rate = rate_factor(self.blueprint) * self.settings.transformer_learning_rate
        groups = [
            {"params": own, "lr": self.learning_rate},
            {"params": pretrained, "lr": transformer_rate},
        ]
        # Lightning cannot clip the gradients of a fused optimizer in mixed precision.
        clips = bool(self.trainer.gradient_clip_val) and self.trainer.precision.endswith("mixed")
        fused = self.device.type in ("cpu", "cuda") and not clips
        optimizer = torch.optim.AdamW(
            groups, betas=(0.9, 0.95), weight_decay=self.settings.weight_decay, fused=fused or None
        )
        if self._new_rows and self._slowdown > 1:
            speed_up(optimizer, self._new_rows, self._slowdown)
        updates = self.trainer.estimated_stepping_batches
        self._scheduled_for = self.learning_rate, updates
        return with_schedule(optimizer, parser_schedule(self.blueprint, updates))

    # Scoring and parsing.

    def on_validation_epoch_start(self) -> None:
        self.counts: dict[str, Tensor] = {}  # by treebank: right by LAS, right by UAS, words
        self._guides = []

    def validation_step(self, batch: Shard, batch_idx: int) -> None:
        """Parse some annotated sentences, and count the words that are right."""
        counts = self.counts.setdefault(batch.treebank, torch.zeros(3, dtype=torch.long))
        if gold := [sentence for sentence in batch.sentences if len(sentence)]:
            parsed = self._parse(gold, batch.treebank, self._frozen(gold), scoring=True)
            counts += torch.tensor(count_right(gold, parsed))

    def on_validation_epoch_end(self) -> None:
        self._log_scores("dev")

    def on_test_epoch_start(self) -> None:
        self.on_validation_epoch_start()

    def test_step(self, batch: Shard, batch_idx: int) -> None:
        """Do as `validation_step` does."""
        self.validation_step(batch, batch_idx)

    def on_test_epoch_end(self) -> None:
        self._log_scores("test")

    def predict_step(self, batch: Shard, batch_idx: int) -> list[Sentence]:
        """Return parsed copies of some sentences."""
        return self._parse(list(batch.sentences), batch.treebank, None, scoring=False)

    def _parse(
        self,
        sentences: list[Sentence],
        treebank: str,
        frozen: WordEncoder | None,
        scoring: bool,
    ) -> list[Sentence]:
        if not self.networks:
            raise ArcwiseError("this ParserModule has no weights yet; pass ckpt_path")
        parsed = [sentence.copy() for sentence in sentences]
        guides = self._guides or [make_guide(network, "fp32", frozen) for network in self.networks]
        self._guides = guides if scoring else []
        with full_precision(self.device):
            parser = Parser(self.blueprint, guides)
            parser = (
                parser.for_language(treebank)
                if treebank and treebank in self.blueprint.profiles
                else parser
            )
            parser.annotate(parsed, keep_arcs=False, retag=scoring, confidence=not scoring)
        return parsed

    def _log_scores(self, split: str) -> None:
        """Log the mean scores of the treebanks, and if there are several, the LAS of each.

        Scores are exact across ranks: each parses its own shards, and counts are summed.
        """
        self._guides = []
        scores = {}
        for treebank, own in self.counts.items():
            counts = self.trainer.strategy.reduce(own.to(self.device), reduce_op="sum")
            las, uas, words = counts.tolist()
            if words:
                scores[treebank] = {"LAS": 100 * las / words, "UAS": 100 * uas / words}
        if not scores:
            return
        for name in ("LAS", "UAS"):
            mean = statistics.fmean(each[name] for each in scores.values())
            self.log(f"{split}_{name}", mean, prog_bar=True, sync_dist=True)
        if len(scores) > 1:
            for treebank, each in scores.items():
                self.log(f"{split}_LAS_{treebank}", each["LAS"], sync_dist=True)

    def to_parser(self) -> Parser:
        """Return a parser with a copy of the present weights, to parse with or to save."""
        shared = {id(network.blueprint): network.blueprint for network in self.networks}
        networks: list[Network] = copy.deepcopy(list(self.networks), shared)
        return Parser(self.blueprint, [NeuralGuide(network.float().eval()) for network in networks])

    # Checkpoints.

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["blueprint"] = self.blueprint.to_json()
        checkpoint["profiles"] = {k: torch.tensor(x) for k, x in self.blueprint.arrays().items()}
        checkpoint["layers_measured"] = self._layers_measured
        if self._builds_late:  # LightningCLI would take them for arguments of this class
            checkpoint.pop(self.CHECKPOINT_HYPER_PARAMS_KEY, None)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if not self.networks:
            self._build(blueprint_of(checkpoint, self.trainer.ckpt_path))
        self._layers_measured = checkpoint.get("layers_measured", True)
        if "blueprint" not in checkpoint and self.blueprint.config.reads_with_bilstm:
            reorder_optimizer(checkpoint, [list(group) for group in self._parameter_groups()])

    @classmethod
    def load_from_checkpoint(  # type: ignore[override]
        cls,
        checkpoint_path: Any,
        map_location: Any = None,
        hparams_file: Any = None,
        strict: bool | None = None,
        weights_only: bool | None = None,
        **kwargs: Any,
    ) -> Self:
        """Load a module from the checkpoint of any Trainer, or from that of `arcwise train`.

        Args:
            checkpoint_path: A path or an open file.
            map_location: The device to put the module on. By default it is on the CPU.
            hparams_file: Is not read, since a checkpoint has all the settings.
            strict: False allows missing and unexpected weights.
            weights_only: False lets torch unpickle anything, which can run code.
            **kwargs: The arguments of a subclass. A checkpoint of format 1 needs `data`, unless
                its model file is beside it.

        Raises:
            ArcwiseError: If one of our checkpoints is damaged, or lacks its vocabulary.
        """
        checkpoint = read_checkpoint(checkpoint_path, weights_only is not False)
        data = kwargs.pop("data", None) or blueprint_of(checkpoint, checkpoint_path)
        module = cls(data, **kwargs)
        module.on_load_checkpoint(checkpoint)
        module.load_state_dict(checkpoint["state_dict"], strict is not False)
        return module.to(map_location) if isinstance(map_location, str | torch.device) else module


def _numbering(blueprint: Blueprint) -> tuple[Any, ...]:
    """Return all that decides what the numbers in a batch mean."""
    words, system = blueprint.vocabulary.values, blueprint.config.system
    return words, system, blueprint.labels, blueprint.tags, blueprint.features
