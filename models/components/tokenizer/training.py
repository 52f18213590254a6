"""Training one tokenizer network under Lightning."""

import hashlib
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.environments import LightningEnvironment
from torch import Tensor

from ...fitting.checkpoints import SafeCheckpointIO
from ...fitting.sampling import seed_torch
from ...fitting.schedule import warm_up_and_decay, with_schedule
from ...neural.tensors import to_numpy
from ...spec.blueprint import log
from ...spec.model_file import prefixed, stored
from ...spec.profile import COMMON
from .atom_alphabet import AtomAlphabet
from .examples import Examples
from .network import TextBatch, TokenizerNetwork
from .scorer import load_weights

WARM_UP = 0.03  # of the run

# The learning rate of fine-tuning grows with the square of its text, so that a few sentences cannot
# undo what was learned, and a whole treebank can.
FULL_RATE_CHARACTERS = 200_000
LEAST_RATE = 0.01  # as a share of the setting

# Adam's epsilon. With the usual one, the embedding of a rare word drifts even while all its
# decisions are right, and comes to serve as a name by which its sentence is memorised.
EPSILON, CAUTIOUS_EPSILON = 1e-8, 1e-5

Learned = dict[str, dict[str, np.ndarray]]  # arrays, by profile


class TokenizerModule(pl.LightningModule):
    """Trains a tokenizer network, and keeps its last epoch.

    Args:
        examples: If they have a base, the network starts from that one's.
        checkpoint: The file that is written after each epoch, if any.
    """

    def __init__(self, examples: Examples, checkpoint: Path | None = None) -> None:
        super().__init__()
        self.examples, self.checkpoint, settings = examples, checkpoint, examples.settings
        self.learning_rate = settings.learning_rate
        by_atom = isinstance(examples.alphabets[examples.corpora[0]], AtomAlphabet)
        self.epsilon = CAUTIOUS_EPSILON if examples.base or by_atom else EPSILON
        torch.manual_seed(examples.seed)
        if not examples.base:
            self.network = TokenizerNetwork(settings, examples.rows, examples.inputs)
            self.network.table.data[examples.shared_rows :] = 0
            return
        weights = load_weights(examples.base)
        sizes = {
            "embedding": weights["table"].shape[1],
            "lstm": weights["output.weight"].shape[1] // 2,
            "layers": sum(name.endswith("weight_ih_l0") for name in weights) // 2,
        }
        self.network = TokenizerNetwork(replace(settings, **sizes), examples.rows, examples.inputs)
        self.network.load_state_dict({name: torch.tensor(each) for name, each in weights.items()})
        self.learning_rate *= min(max((examples.size / FULL_RATE_CHARACTERS) ** 2, LEAST_RATE), 1)

    def fit(self, device: torch.device, resume: bool = False) -> None:
        """Train. With `resume`, go on from a checkpoint of the same text and settings."""
        io, settings = SafeCheckpointIO(), self.examples.settings
        self.identity = self._identity()
        start = self.checkpoint if resume and self.checkpoint and self.checkpoint.exists() else None
        if start and io.load_checkpoint(start)["identity"] != self.identity:
            log.info(f"{start} is of other text or settings: the tokenizer starts again")
            start = None
        epochs = round(settings.characters / self.examples.size)
        pl.Trainer(
            accelerator=device.type,
            devices=[device.index or 0] if device.type == "cuda" else 1,
            max_epochs=min(max(epochs, 1), settings.max_epochs),
            plugins=[io, LightningEnvironment()],
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        ).fit(self, ckpt_path=start)

    def _identity(self) -> str:
        """Digest all that the untrained network depends on."""
        digest = hashlib.sha256(repr((self.examples.settings, self.examples.seed)).encode())
        digest.update(to_numpy(self.network.output.weight).tobytes())
        for corpus in self.examples.corpora:
            digest.update(corpus.rules.packed().tobytes())
            for characters, decisions in corpus.texts:
                digest.update(characters.codes.tobytes() + characters.gaps.tobytes())
                digest.update(decisions.tobytes())
        return digest.hexdigest()

    def train_dataloader(self) -> Examples:
        return self.examples

    def on_train_epoch_start(self) -> None:
        # An epoch's randomness depends on the seed alone, so resuming repeats it exactly.
        seed_torch(self.examples.seed, self.current_epoch)
        self.examples.epoch, self.started = self.current_epoch, time.perf_counter()
        self.losses: list[Tensor] = []

    def training_step(self, batch: TextBatch, batch_idx: int) -> Tensor:
        loss = self.network.loss(batch)
        self.losses.append(loss.detach())
        return loss

    def on_train_epoch_end(self) -> None:
        if self.checkpoint:
            self.trainer.save_checkpoint(self.checkpoint, weights_only=False)
        log.info(
            f"tokenizer, epoch {self.current_epoch + 1}/{self.trainer.max_epochs}: "
            f"loss {sum(self.losses) / max(len(self.losses), 1):.5f}, "
            f"{time.perf_counter() - self.started:.1f} s"
        )

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["identity"] = self.identity

    def configure_optimizers(self) -> Any:
        updates = (self.trainer.max_epochs or 1) * len(self.examples)
        optimizer = torch.optim.AdamW(
            self.parameters(),
            self.learning_rate,
            betas=(0.9, 0.98),
            eps=self.epsilon,
            weight_decay=self.examples.settings.weight_decay,
            fused=self.device.type in ("cpu", "cuda") or None,
        )
        return with_schedule(optimizer, warm_up_and_decay(updates, WARM_UP * updates))

    def arrays(self) -> Learned:
        """Give the arrays of each profile. If there are several, `COMMON` has what they share."""
        examples, state = self.examples, self.network.state_dict()
        weights = stored({name: to_numpy(value) for name, value in state.items()}, "float16")
        table, weights["table"] = weights["table"], weights["table"][: examples.shared_rows]
        shared = prefixed("splitter", weights)
        shared |= prefixed("alphabet", examples.alphabets[examples.corpora[0]].shared_arrays())
        learned: Learned = {}
        for profile, corpus in examples.mains.items():
            own = learned[profile] = prefixed("alphabet", examples.alphabets[corpus].own_arrays())
            own["joins_spaces"] = np.array([corpus.joins_spaces(examples.base)], np.uint8)
            if (rows := examples.language_rows.get(profile)) is None:
                return {profile: shared | own}
            own["language.rows"] = rows.astype(np.int32)
            own["language.table"] = table[examples.own_row[profile][rows]]
        return {COMMON: shared | {"joins_spaces": np.zeros(1, np.uint8)}} | learned
