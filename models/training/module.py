"""The LightningModule."""

import copy
import statistics
from typing import Any, Self

import pytorch_lightning as pl
import torch
from torch import Tensor, nn

from ...data.evaluation.scores import count_right
from ...data.sentences.sentence import Sentence
from ...parser.errors import ArcwiseError
from ..encoders.description import EncoderDescription, with_encoder_folder
from ..encoders.subwords import WordEncoder
from ..neural.collation import TrainingBatch
from ..neural.devices import check_bf16
from ..neural.modules import Dropout, full_precision
from ..neural.network import Network
from ..neural.torch_guide import NeuralGuide, make_network
from ..neural.transformer import LayerMix, TorchEncoder
from ..onnx.onnx_guide import make_guide
from ..parser import Parser
from ..spec.blueprint import Blueprint
from .checkpoints import blueprint_of, read_checkpoint, reorder_optimizer
from .data_module import TreebankDataModule
from .fine_tuning import copy_weights
from .loaders import ExploringLoader, Shard
from .schedule import parser_schedule, planned_epochs, rate_factor, with_schedule

MEASURED_SENTENCES = 200  # at most, for the means and deviations of a mix of layers
FULL_DROPOUT = 40  # epochs; a shorter run overfits less, and so drops less


class ParserModule(pl.LightningModule):
    """One network for each pass, trained together. Logs `loss`, `dev_LAS` and `dev_UAS`, and
    under `trainer.test`, `test_LAS` and `test_UAS`."""

    def __init__(self, data: TreebankDataModule | Blueprint) -> None:
        super().__init__()
        if not isinstance(data, Blueprint) and not data.train:
            raise ArcwiseError("a new ParserModule needs a data module with sentences to train on")
        self.blueprint = blueprint = data if isinstance(data, Blueprint) else data.blueprint
        self.settings = blueprint.config.training
        self.save_hyperparameters(blueprint.config.flat())
        self.unmeasured: list[Sentence] = []  # for a new mix of layers, which must see a sample
        if isinstance(data, TreebankDataModule) and data.base:  # it may know a copy of its encoder
            encoder = EncoderDescription.of(data.base.guides[0].blueprint)
            blueprint = with_encoder_folder(blueprint, encoder and encoder.folder)
        self.networks: Any = nn.ModuleList(
            make_network(blueprint, k) for k in range(blueprint.passes)
        )
        if isinstance(data, TreebankDataModule):
            for step, network in enumerate(self.networks):
                network.members[0].load_state_dict(data.pretrained_weights, strict=False)
                if data.base:
                    copy_weights(network, data.base.networks[step])
            if not data.base and blueprint.config.network.transformer_mix:
                self.unmeasured = data.train[:: len(data.train) // MEASURED_SENTENCES + 1]
        self.explores = (
            self.settings.exploration > 0
            and blueprint.system.has_dynamic_oracle
            and blueprint.config.reads_with_bilstm
            and blueprint.passes == 1
        )

    # Training.

    def on_fit_start(self) -> None:
        self._check_trainer()
        epochs = self.trainer.max_epochs or 0
        epochs = epochs if epochs > 0 else planned_epochs(self.blueprint)
        for module in self.modules():
            if isinstance(module, Dropout):
                module.strength = min(epochs / FULL_DROPOUT, 1) ** 0.5
        self._measure_layers()

    def _measure_layers(self) -> None:
        """Tell each new mix of layers the mean and deviation of what it reads."""
        sample, self.unmeasured = self.unmeasured, []
        if mixes := [each for each in self.modules() if sample and isinstance(each, LayerMix)]:
            transformer = self.networks[0].members[0].embedder.transformer
            encoder = self._frozen(sample) or TorchEncoder(transformer)
            encoded = torch.from_numpy(encoder([each.forms for each in sample])).float()
            for mix in mixes:
                mix.mean.copy_(encoded.mean(0))
                mix.deviation.copy_(encoded.std(0, correction=0).clamp(min=0.01))

    def _frozen(self, sentences: list[Sentence]) -> WordEncoder | None:
        """Return the cache with these sentences' vectors, if the transformer is frozen."""
        data = getattr(self.trainer, "datamodule", None)
        return data.encode(sentences) if isinstance(data, TreebankDataModule) else None

    def _check_trainer(self) -> None:
        if self.trainer.precision == "16-true":
            raise ArcwiseError(
                "16-true is too coarse for the optimizer; use 16-mixed or bf16-mixed"
            )
        if self.trainer.precision.startswith("bf16") and self.blueprint.config.reads_with_bilstm:
            check_bf16(self.trainer.strategy.root_device)
        data: Any = getattr(self.trainer, "datamodule", None)
        if theirs := getattr(data, "blueprint", None):
            ours = self.blueprint
            parts = ("labels", "tags", "features")
            same = all(getattr(ours, part) == getattr(theirs, part) for part in parts)
            same &= ours.config.system == theirs.config.system
            if not same or ours.vocabulary.values != theirs.vocabulary.values:
                raise ArcwiseError(
                    "this module was made for another treebank or other settings; to fine-tune "
                    "it, give a new one TreebankDataModule(..., base=module.to_parser())"
                )

    def on_train_epoch_start(self) -> None:
        if isinstance(loader := self.trainer.train_dataloader, ExploringLoader):
            loader.explore = self.explore if self.explores and self.current_epoch else None

    def explore(self, batches: list[TrainingBatch]) -> list[TrainingBatch]:
        """These batches, with the states that the present network leads to for the oracle's."""
        lessons: list[Any] = [batch.lessons[0] for batch in batches]
        with self.trainer.precision_plugin.forward_context():
            by_member = [member.explore(lessons) for member in self.networks[0].members]
        return [
            TrainingBatch([lesson._replace(targets=targets)])
            for lesson, *targets in zip(lessons, *by_member, strict=True)
        ]

    def forward(self, batch: TrainingBatch) -> Tensor:
        """The loss per word."""
        pairs = zip(self.networks, batch.to(self.device).lessons, strict=True)
        return torch.stack([network.loss(lesson) for network, lesson in pairs]).sum()

    def training_step(self, batch: TrainingBatch, batch_idx: int) -> Tensor:
        loss = self(batch)
        by_epoch: dict[str, Any] = {"on_step": False, "on_epoch": True, "sync_dist": True}
        self.log("loss", loss, prog_bar=True, batch_size=batch.words, **by_epoch)
        return loss

    def _trained(self) -> list[dict[str, nn.Parameter]]:
        """Our own parameters, and those of a transformer."""
        trained = [(name, each) for name, each in self.named_parameters() if each.requires_grad]
        return [
            {name: each for name, each in trained if _is_borrowed(name) == borrowed}
            for borrowed in (False, True)
        ]

    def configure_optimizers(self) -> Any:
        settings, factor = self.settings, rate_factor(self.blueprint)
        own, borrowed = (list(group.values()) for group in self._trained())
        groups = [
            {"params": own, "lr": factor * settings.learning_rate},
            {"params": borrowed, "lr": factor * settings.transformer_learning_rate},
        ]
        # Lightning cannot clip the gradients of a fused optimizer in mixed precision.
        clips = bool(self.trainer.gradient_clip_val) and self.trainer.precision.endswith("mixed")
        fused = self.device.type in ("cpu", "cuda") and not clips
        optimizer = torch.optim.AdamW(
            groups, betas=(0.9, 0.95), weight_decay=settings.weight_decay, fused=fused or None
        )
        updates = self.trainer.estimated_stepping_batches
        return with_schedule(optimizer, parser_schedule(self.blueprint, updates))

    # Scoring and parsing.

    def on_validation_epoch_start(self) -> None:
        self.counts: dict[str, Tensor] = {}  # by treebank: right by LAS, right by UAS, words

    def validation_step(self, batch: Shard, batch_idx: int) -> None:
        counts = self.counts.setdefault(batch.treebank, torch.zeros(3, dtype=torch.long))
        if gold := [sentence for sentence in batch.sentences if len(sentence)]:
            parsed = self._parse(gold, retag=True, confidence=False, frozen=self._frozen(gold))
            counts += torch.tensor(count_right(gold, parsed))

    def on_validation_epoch_end(self) -> None:
        self._log_scores("dev")

    def on_test_epoch_start(self) -> None:
        self.on_validation_epoch_start()

    def test_step(self, batch: Shard, batch_idx: int) -> None:
        self.validation_step(batch, batch_idx)

    def on_test_epoch_end(self) -> None:
        self._log_scores("test")

    def predict_step(self, batch: Shard, batch_idx: int) -> list[Sentence]:
        return self._parse(list(batch.sentences), retag=False, confidence=True)

    def _parse(
        self,
        sentences: list[Sentence],
        retag: bool,
        confidence: bool,
        frozen: WordEncoder | None = None,
    ) -> list[Sentence]:
        parsed = [sentence.copy() for sentence in sentences]
        parser = Parser(
            self.blueprint, [make_guide(each, "fp32", frozen) for each in self.networks]
        )
        with full_precision(self.device):
            parser.annotate(parsed, keep_arcs=False, retag=retag, confidence=confidence)
        return parsed

    def _log_scores(self, part: str) -> None:
        """Log the mean scores of the treebanks, and if there are several, the LAS of each.

        Scores are exact across ranks: each parses its own shards, and counts are summed.
        """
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
            self.log(f"{part}_{name}", mean, prog_bar=True, sync_dist=True)
        if len(scores) > 1:
            for treebank, each in scores.items():
                self.log(f"{part}_LAS_{treebank}", each["LAS"], sync_dist=True)

    def to_parser(self) -> Parser:
        """A parser with a copy of the present weights."""
        networks: list[Network] = copy.deepcopy(
            list(self.networks), {id(self.blueprint): self.blueprint}
        )
        return Parser(self.blueprint, [NeuralGuide(network.float().eval()) for network in networks])

    # Checkpoints.

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["blueprint"] = self.blueprint.to_json()
        checkpoint["pipeline"] = {k: torch.tensor(each) for k, each in self.blueprint.parts.items()}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.unmeasured = []
        if "blueprint" not in checkpoint and self.blueprint.config.reads_with_bilstm:
            reorder_optimizer(checkpoint, [list(group) for group in self._trained()])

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
        """From the checkpoint of any Trainer, or the one that `arcwise train` leaves. The module
        is on the CPU, unless `map_location` names a device."""
        checkpoint = read_checkpoint(checkpoint_path, weights_only is not False)
        module = cls(
            kwargs.pop("data", None) or blueprint_of(checkpoint, checkpoint_path), **kwargs
        )
        module.on_load_checkpoint(checkpoint)
        module.load_state_dict(checkpoint["state_dict"], strict is not False)
        return module.to(map_location) if isinstance(map_location, str | torch.device) else module


def _is_borrowed(parameter: str) -> bool:
    return ".transformer.model." in parameter
