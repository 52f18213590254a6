"""Training the splitter under Lightning."""

import random
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor

from ...data.augmentation.text_noise import TextNoise
from ...data.sentences.sentence import Sentence
from ...data.text.characters import HASHED, NO_GAP, Alphabet, frequent_keys, pair_verdicts
from ...data.text.gold_text import TOKEN_END, labelled, paragraphs_of
from ..neural.tensors import Padding, indices, to_numpy
from ..neural.tokenizer_network import Stretches, TokenizerNetwork
from ..spec.blueprint import log
from ..spec.config import Config
from ..spec.model_file import prefixed, stored

FOLDS = 10
STRETCH = 160  # characters
WARM_UP = 0.03  # of the run
FORGETTING = np.array([0.15, 0.3, 0.6, 1])  # by hashed column, as a share of the setting
JOINED = 0.002  # a treebank with a smaller share of spaces inside its tokens never joins any


class Texts:
    """A treebank's text, made untidy anew for each epoch.

    Each tenth is shown the verdicts on pairs of atoms from the other nine, so that the network
    learns how far they hold for new text.
    """

    def __init__(self, sentences: Sequence[Sentence], config: Config) -> None:
        self.settings, self.seed, self.epoch = config.splitter, config.seed, 0
        paragraphs = paragraphs_of(sentences)
        size = -(-len(paragraphs) // FOLDS)
        self.folds = [paragraphs[k : k + size] for k in range(0, len(paragraphs), size)]
        tidy = [labelled([sum(each, []) for each in fold]) for fold in self.folds]
        ends = [(characters, decisions[:, TOKEN_END] == 1) for characters, decisions in tidy]
        untidy = [self._drawn(k, random.Random(self.seed), 1)[0] for k in range(len(self.folds))]
        keys = np.union1d(
            frequent_keys([characters for characters, _ in tidy], self.settings.min_count),
            frequent_keys(untidy, 5 * self.settings.min_count),
        )
        self.alphabet = Alphabet(keys, *pair_verdicts(ends))
        self.alphabets = [
            Alphabet(keys, *pair_verdicts(ends[:k] + ends[k + 1 :])) for k in range(len(ends))
        ]
        spaces = np.concatenate([cut[characters.gaps != NO_GAP] for characters, cut in ends])
        self.joins_spaces = bool(1 - spaces.mean() > JOINED)
        self.size = sum(len(cut) for _, cut in ends)

    def _drawn(self, fold: int, generator: random.Random, share: float) -> Any:
        return labelled(TextNoise(self.folds[fold], generator).passages(share))

    def __len__(self) -> int:
        return -(-self.size // self.settings.batch_characters)

    def __iter__(self) -> Iterator[Stretches]:
        """Nothing is drawn before the first batch is asked for, when `epoch` has been set."""
        generator = random.Random(f"{self.seed} {self.epoch}")
        chance, stretches = np.random.default_rng([self.seed, self.epoch]), []
        for fold, alphabet in enumerate(self.alphabets):
            characters, decisions = self._drawn(fold, generator, self.settings.untidy)
            rows = alphabet.rows(characters)
            # New text has unknown characters and atoms. An atom is unknown in all its characters.
            sizes = np.diff(characters.atom_ends, prepend=-1)
            forgotten = (
                chance.random((len(sizes), HASHED)).repeat(sizes, 0)
                < self.settings.forgetting * FORGETTING
            )
            rows[:, :HASHED] = np.where(forgotten, np.arange(HASHED), rows[:, :HASHED])
            for first, stop in zip(characters.bounds, characters.bounds[1:], strict=False):
                cuts = np.linspace(first, stop, -(-(stop - first) // STRETCH) + 1).astype(int)
                stretches += [
                    (rows[a:b], decisions[a:b]) for a, b in zip(cuts, cuts[1:], strict=False)
                ]
        stretches.sort(key=lambda each: len(each[0]) * generator.uniform(0.95, 1.05))
        totals = np.cumsum([len(rows) for rows, _ in stretches])
        cuts = np.searchsorted(totals, np.linspace(0, totals[-1], len(self) + 1), "right")
        for k in chance.permutation(len(self)):
            yield _batch(stretches[cuts[k] : cuts[k + 1]] or stretches[-1:])


def _batch(stretches: Sequence[tuple[np.ndarray, np.ndarray]]) -> Stretches:
    rows, decisions = (np.concatenate(column) for column in zip(*stretches, strict=True))
    padding = Padding.of_lengths(np.array([len(each) for each, _ in stretches]))
    return Stretches(indices(np.vstack([rows, rows[:1]])), torch.from_numpy(decisions), padding)


class TokenizerModule(pl.LightningModule):
    """Keeps its last epoch, and writes `checkpoint` after each."""

    def __init__(self, texts: Texts, checkpoint: Path, identity: str) -> None:
        super().__init__()
        self.texts, self.checkpoint, self.identity = texts, checkpoint, identity
        self.network = TokenizerNetwork(texts.settings, texts.alphabet.size)

    def train_dataloader(self) -> Texts:
        return self.texts

    def on_train_epoch_start(self) -> None:
        # An epoch's randomness depends on the seed alone, so resuming repeats it exactly.
        torch.manual_seed(hash((self.texts.seed, self.current_epoch)) % 2**63)
        self.texts.epoch, self.started = self.current_epoch, time.perf_counter()

    def training_step(self, batch: Stretches, batch_idx: int) -> Tensor:
        loss = self.network.loss(batch)
        self.log("splitter_loss", loss, on_step=False, on_epoch=True, batch_size=1)
        return loss

    def on_train_epoch_end(self) -> None:
        self.trainer.save_checkpoint(self.checkpoint, weights_only=False)
        log.info(
            f"splitter, epoch {self.current_epoch + 1}/{self.trainer.max_epochs}: "
            f"loss {self.trainer.callback_metrics['splitter_loss']:.5f}, "
            f"{time.perf_counter() - self.started:.1f} s"
        )

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["identity"] = self.identity

    def configure_optimizers(self) -> Any:
        settings, updates = self.texts.settings, (self.trainer.max_epochs or 1) * len(self.texts)
        optimizer = torch.optim.AdamW(
            self.parameters(),
            settings.learning_rate,
            betas=(0.9, 0.98),
            weight_decay=settings.weight_decay,
            fused=self.device.type in ("cpu", "cuda") or None,
        )

        def rate(update: int) -> float:
            return max(min((update + 1) / (WARM_UP * updates), 1 - update / updates), 0)

        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, rate)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def parts(self) -> dict[str, np.ndarray]:
        """What the model file keeps."""
        weights = {name: to_numpy(value) for name, value in self.network.state_dict().items()}
        return {
            **prefixed("splitter", stored(weights, "float16")),
            **prefixed("alphabet", self.texts.alphabet._asdict()),
            "joins_spaces": np.array([self.texts.joins_spaces], np.uint8),
        }
