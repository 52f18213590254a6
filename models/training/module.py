"""The LightningModule."""

import copy
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor, nn

from ...data.scores import Evaluation
from ..neural.guide import NeuralGuide, make_network
from ..neural.network import Dropout, Network, full_precision
from ..parser import Parser
from ..runtime.guide import make_guide
from .data_module import DevShard, Lessons, TreebankDataModule

WARM_UP = 0.05  # of all steps
FULL_DROPOUT = 40  # epochs; a shorter run overfits less, and so drops less


class ParserModule(pl.LightningModule):
    """One network for each pass, trained together. Logs `loss`, `dev_LAS` and `dev_UAS`."""

    def __init__(self, data: TreebankDataModule) -> None:
        super().__init__()
        self.blueprint = blueprint = data.blueprint
        self.settings = blueprint.config.training
        self.networks: Any = nn.ModuleList(
            make_network(blueprint, k) for k in range(blueprint.passes)
        )
        for network in self.networks:
            network.members[0].load_state_dict(data.pretrained_weights, strict=False)
            for name, parameter in network.named_parameters():
                if ".transformer.model." in name:
                    tuned = self.settings.transformer_learning_rate > 0 and ".pooler." not in name
                    parameter.requires_grad_(tuned)
        self.explores = (
            self.settings.exploration > 0
            and blueprint.system.has_dynamic_oracle
            and blueprint.passes == 1
        )

    def on_fit_start(self) -> None:
        epochs = self.trainer.max_epochs or 0
        for module in self.modules():
            if isinstance(module, Dropout) and epochs > 0:
                module.strength = min(epochs / FULL_DROPOUT, 1) ** 0.5

    def forward(self, batch: Lessons) -> Tensor:
        """The loss per word."""
        explore = self.explores and self.current_epoch > 0
        pairs = zip(self.networks, batch.lessons, strict=True)
        return torch.stack([net.loss(batch.batch, lesson, explore) for net, lesson in pairs]).sum()

    def training_step(self, batch: Lessons, batch_idx: int) -> Tensor:
        loss = self(batch)
        words = len(batch.batch.words)
        self.log(
            "loss",
            loss,
            prog_bar=True,
            on_step=False,
            on_epoch=True,
            batch_size=words,
            sync_dist=True,
        )
        return loss

    def validation_step(self, batch: DevShard, batch_idx: int) -> None:
        """Scores are exact across ranks: each parses its own shard, and counts are summed."""
        counts = [0, 0, 0]
        if batch.sentences:
            parsed = [sentence.copy() for sentence in batch.sentences]
            with full_precision(self.device):
                parser = Parser(
                    self.blueprint, [make_guide(each, "fp32") for each in self.networks]
                )
                parser.annotate(parsed, keep_arcs=False, retag=True, confidence=False)
            scores = Evaluation(batch.sentences, parsed)
            counts = [sum(scores.by_word("LAS")), sum(scores.by_word("UAS")), len(scores.by_word())]
        las, uas, words = self.trainer.strategy.reduce(
            torch.tensor(counts, device=self.device), reduce_op="sum"
        )
        if words:
            for name, right in (("dev_LAS", las), ("dev_UAS", uas)):
                self.log(name, 100 * right / words, prog_bar=True, batch_size=1, sync_dist=True)

    def configure_optimizers(self) -> Any:
        settings, own, borrowed = self.settings, [], []
        for name, parameter in self.networks.named_parameters():
            if parameter.requires_grad:
                (borrowed if ".transformer.model." in name else own).append(parameter)
        groups = [{"params": own}, {"params": borrowed, "lr": settings.transformer_learning_rate}]
        optimizer = torch.optim.AdamW(
            groups,
            lr=settings.learning_rate,
            betas=(0.9, 0.95),
            weight_decay=settings.weight_decay,
            fused=True,
        )
        steps = max(self.trainer.estimated_stepping_batches, 1)

        def rate(step: int) -> float:
            return max(min((step + 1) / (WARM_UP * steps), 1 - step / steps), 0)

        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, rate)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def to_parser(self) -> Parser:
        """A parser with a copy of the present weights."""
        networks: list[Network] = copy.deepcopy(
            list(self.networks), {id(self.blueprint): self.blueprint}
        )
        return Parser(self.blueprint, [NeuralGuide(network.float().eval()) for network in networks])
