"""Training the tokenizer's network under Lightning."""

import random
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor

from ....data.sentences.sentence import Sentence
from ...fitting.sampling import generator_for, length_buckets, seed_torch
from ...fitting.schedule import warm_up_and_decay, with_schedule
from ...neural.tensors import Padding, indices, to_numpy
from ...spec.blueprint import log
from ...spec.config import Config
from ...spec.model_file import prefixed, stored, under
from .atom_alphabet import AtomAlphabet
from .character_alphabet import CharacterAlphabet, CutText
from .characters import NO_GAP, Characters
from .gold_text import TOKEN_END, labelled, paragraphs_of
from .network import Stretches, TokenizerNetwork
from .noise import TextNoise
from .orthography import Orthography
from .tokenizer import Alphabet, load_alphabet, load_rules

FOLDS = 10
WARM_UP = 0.03  # of the run
JOINED = 0.002  # a treebank with a smaller share of spaces inside its tokens never joins any
JOINED_TOKENS = 50  # how many it takes to change that in fine-tuning
NOISY_COUNT = 5  # times `min_count`: how often noise must show a feature that the treebank lacks

# Text is read by atom, which is quicker, except where reading by character is more accurate: if a
# larger share of tokens end inside an atom, or if the treebank is small and its words are long.
CUT_ATOMS = 0.002
LARGE_TEXT = 500_000  # characters
SHORT_ATOMS = 3.5  # characters on average, as syllables are

# The learning rate of fine-tuning grows with the square of its text, so that a few sentences cannot
# undo what was learned, and a whole treebank can.
FULL_RATE_CHARACTERS = 200_000
LEAST_RATE = 0.01  # as a share of the setting

# Adam's epsilon. With the usual one, the embedding of a rare word drifts even while all its
# decisions are right, and comes to serve as a name by which its sentence is memorised.
EPSILON, CAUTIOUS_EPSILON = 1e-8, 1e-5

Stretch = tuple[np.ndarray, np.ndarray]  # rows (steps, columns) and decisions (steps, 3)


class Texts:
    """A treebank's text in batches, with new noise for each epoch.

    Each tenth is shown the verdicts on pairs of atoms from the other nine, so that the network
    learns how far they hold for new text.

    Args:
        config: Its `splitter` settings and its seed are read.
        base: The arrays of a pipeline that is being fine-tuned. Its alphabet is kept.
    """

    def __init__(
        self,
        sentences: Sequence[Sentence],
        config: Config,
        orthography: Orthography,
        base: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        self.settings, self.seed, self.epoch, self.base = config.splitter, config.seed, 0, base
        paragraphs = paragraphs_of(sentences)
        size = -(-len(paragraphs) // FOLDS)
        self.folds = [paragraphs[k : k + size] for k in range(0, len(paragraphs), size)]
        tidy = [labelled([sum(each, []) for each in fold]) for fold in self.folds]
        texts = [(characters, decisions == 1) for characters, decisions in tidy]
        self.size = sum(len(true) for _, true in texts)  # in characters

        at_gaps = np.concatenate([true[each.gaps != NO_GAP, TOKEN_END] for each, true in texts])
        self.joins_spaces = bool(1 - at_gaps.mean() > JOINED)
        if base:
            # A few phone numbers in a little text must not let the network join any two words.
            in_earnest = bool(np.count_nonzero(~at_gaps) >= JOINED_TOKENS)
            self.joins_spaces = bool(base["joins_spaces"]) or (self.joins_spaces and in_earnest)
            alphabet = load_alphabet(
                {**base, "joins_spaces": np.array(self.joins_spaces)}, load_rules(base)
            )
        else:
            alphabet = self._new_alphabet(texts, orthography)
        self.alphabet = alphabet.with_verdicts(texts)
        self.alphabets = [
            alphabet.with_verdicts(texts[:k] + texts[k + 1 :]) for k in range(len(texts))
        ]

    def _new_alphabet(self, texts: Sequence[CutText], orthography: Orthography) -> Alphabet:
        tokens = sum(np.count_nonzero(true[:, TOKEN_END]) for _, true in texts)
        at_atoms = sum(np.count_nonzero(true[each.atom_ends, TOKEN_END]) for each, true in texts)
        atom_length = self.size / sum(len(each.atom_ends) for each, _ in texts)
        few_long_atoms = self.size < LARGE_TEXT and atom_length > SHORT_ATOMS
        by_character = few_long_atoms or 1 - at_atoms / tokens > CUT_ATOMS
        kind = CharacterAlphabet if by_character else AtomAlphabet(orthography, self.joins_spaces)
        noisy = [self._drawn(k, random.Random(self.seed), 1)[0] for k in range(len(self.folds))]
        min_count = self.settings.min_count
        return kind.fit([each for each, _ in texts], noisy, min_count, NOISY_COUNT * min_count)

    def _drawn(
        self, fold: int, generator: random.Random, share: float
    ) -> tuple[Characters, np.ndarray]:
        """Draw a fold's labelled text, with noise in that share of its passages."""
        return labelled(TextNoise(self.folds[fold], generator).passages(share))

    def _stretches(
        self, fold: int, generator: random.Random, chance: np.random.Generator
    ) -> list[Stretch]:
        """Draw a fold's text, and cut it into training sequences."""
        alphabet = self.alphabets[fold]
        characters, decisions = self._drawn(fold, generator, self.settings.untidy)
        steps = alphabet.steps(characters)
        distinct, kinds = alphabet.distinct_rows(characters)
        rows, decisions = distinct[kinds], decisions[steps]

        # New text has unknown characters and atoms, so some are hidden here. The first rows of the
        # table stand for the unknown of the first columns.
        rates = self.settings.forgetting * np.array(alphabet.forgetting)
        hidden = chance.random((len(characters.atom_ends), len(rates))) < rates
        hidden = hidden[np.searchsorted(characters.atom_ends, steps)]
        rows[:, : len(rates)] = np.where(hidden, np.arange(len(rates)), rows[:, : len(rates)])

        stretches = []
        for first, stop in pairwise(np.searchsorted(steps, characters.bounds).tolist()):
            cuts = np.linspace(first, stop, -(-(stop - first) // alphabet.stretch) + 1).astype(int)
            stretches += [(rows[a:b], decisions[a:b]) for a, b in pairwise(cuts)]
        return stretches

    def __len__(self) -> int:
        return -(-self.size // self.settings.batch_characters)

    def __iter__(self) -> Iterator[Stretches]:
        """Yield an epoch's batches. They are drawn only once `epoch` has been set."""
        generator = random.Random(f"{self.seed} {self.epoch}")
        chance, stretches = generator_for(self.seed, self.epoch), []
        for fold in range(len(self.folds)):
            stretches += self._stretches(fold, generator, chance)
        for chosen in length_buckets([len(rows) for rows, _ in stretches], len(self), chance):
            yield collate([stretches[k] for k in chosen])


def collate(stretches: Sequence[Stretch]) -> Stretches:
    """Put training sequences end to end, as one batch."""
    rows, decisions = (np.concatenate(column) for column in zip(*stretches, strict=True))
    padding = Padding.of_lengths(np.array([len(each) for each, _ in stretches]))
    return Stretches(indices(np.vstack([rows, rows[:1]])), torch.from_numpy(decisions), padding)


class TokenizerModule(pl.LightningModule):
    """Trains the tokenizer's network, and keeps its last epoch.

    Args:
        texts: The training text. If it has a base, the network starts from that one's.
        checkpoint: The file that is written after each epoch.
        identity: A digest of the text and settings, by which a checkpoint is known again.
    """

    def __init__(self, texts: Texts, checkpoint: Path, identity: str) -> None:
        super().__init__()
        self.texts, self.checkpoint, self.identity = texts, checkpoint, identity
        self.learning_rate = texts.settings.learning_rate
        cautious = texts.base or isinstance(texts.alphabet, AtomAlphabet)
        self.epsilon = CAUTIOUS_EPSILON if cautious else EPSILON
        if not texts.base:
            self.network = TokenizerNetwork(texts.settings, texts.alphabet.size)
            return
        weights = under("splitter", texts.base)
        sizes = {
            "embedding": weights["table"].shape[1],
            "lstm": weights["output.weight"].shape[1] // 2,
            "layers": sum(name.endswith("weight_ih_l0") for name in weights) // 2,
        }
        self.network = TokenizerNetwork(replace(texts.settings, **sizes), texts.alphabet.size)
        self.network.load_state_dict({name: torch.tensor(each) for name, each in weights.items()})
        self.learning_rate *= min(max((texts.size / FULL_RATE_CHARACTERS) ** 2, LEAST_RATE), 1)

    def train_dataloader(self) -> Texts:
        return self.texts

    def on_train_epoch_start(self) -> None:
        # An epoch's randomness depends on the seed alone, so resuming repeats it exactly.
        seed_torch(self.texts.seed, self.current_epoch)
        self.texts.epoch, self.started = self.current_epoch, time.perf_counter()

    def training_step(self, batch: Stretches, batch_idx: int) -> Tensor:
        loss = self.network.loss(batch)
        self.log("splitter_loss", loss, on_step=False, on_epoch=True, batch_size=1)
        return loss

    def on_train_epoch_end(self) -> None:
        self.trainer.save_checkpoint(self.checkpoint, weights_only=False)
        log.info(
            f"tokenizer, epoch {self.current_epoch + 1}/{self.trainer.max_epochs}: "
            f"loss {self.trainer.callback_metrics['splitter_loss']:.5f}, "
            f"{time.perf_counter() - self.started:.1f} s"
        )

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["identity"] = self.identity

    def configure_optimizers(self) -> Any:
        settings, updates = self.texts.settings, (self.trainer.max_epochs or 1) * len(self.texts)
        optimizer = torch.optim.AdamW(
            self.parameters(),
            self.learning_rate,
            betas=(0.9, 0.98),
            eps=self.epsilon,
            weight_decay=settings.weight_decay,
            fused=self.device.type in ("cpu", "cuda") or None,
        )
        return with_schedule(optimizer, warm_up_and_decay(updates, WARM_UP * updates))

    def arrays(self) -> dict[str, np.ndarray]:
        """Give the arrays that the model file keeps of the network and its alphabet."""
        weights = {name: to_numpy(value) for name, value in self.network.state_dict().items()}
        return {
            **prefixed("splitter", stored(weights, "float16")),
            **prefixed("alphabet", self.texts.alphabet.arrays()),
            "joins_spaces": np.array([self.texts.joins_spaces], np.uint8),
        }
