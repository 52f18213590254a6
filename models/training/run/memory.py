"""Fitting a run into a GPU's memory, and saying in one message when it does not fit."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

import pytorch_lightning as pl
import torch

from ....parser.errors import ArcwiseError
from ...decoding.states.batch import by_length
from ...neural.pretrained.transformer import Transformer
from ...spec.blueprint import log
from ...spec.config import Config
from ..data_module import TreebankDataModule

# Only CUDA's own allocator raises torch.OutOfMemoryError. The CPU's, cuBLAS and cuDNN raise plain
# RuntimeErrors.
SYMPTOMS = re.compile(r"out of memory|can't allocate memory|not enough memory|ALLOC(ATION)?_FAILED")
HEADROOM = 1.3  # a trial batch has so many times the words of a real one
FEWEST_WORDS = 100  # in a piece of a batch


class MemoryFitter(pl.Callback):
    """Tries a batch before a transformer is trained on a GPU, and saves memory only if it fails.

    It first has activations recomputed, and then splits batches. Neither changes the updates.
    """

    def __init__(self, data: TreebankDataModule) -> None:
        self.data = data

    def setup(self, trainer: pl.Trainer, pl_module: Any, stage: str) -> None:
        device, data = trainer.strategy.root_device, self.data
        transformers = [each for each in pl_module.modules() if isinstance(each, Transformer)]
        if device.type != "cuda" or data.frozen or not transformers:
            return
        pl_module.to(device)
        while data.words_in_batch() >= 2 * FEWEST_WORDS and not self._fits(trainer, pl_module):
            if any([each.recompute() for each in transformers]):  # noqa: C419, since all must run
                log.info("memory is short, so the encoder's activations are recomputed")
            else:
                data.pieces *= 2
                trainer.accumulate_grad_batches *= 2
                log.info(f"memory is short, so batches are cut to {data.words_in_batch():,} words")

    def _fits(self, trainer: pl.Trainer, module: Any) -> bool:
        """Tell whether every rank has room for the gradients of the longest sentences."""
        words, failed = round(HEADROOM * self.data.words_in_batch()), 0.0
        longest = next(by_length([len(each) for each in self.data.train], words, words))
        trained = [each for each in module.parameters() if each.requires_grad]
        try:
            # These stand in for Adam's two moments, and for the gradients of an earlier piece.
            held = [torch.empty_like(each) for each in trained for _ in range(3)]
            with trainer.precision_plugin.forward_context():
                loss = module(self.data.collate(longest))
            loss.backward()
            del held
        except RuntimeError as error:
            if not _is_shortage(error):
                raise
            failed = 1.0
        module.zero_grad()
        return not trainer.strategy.reduce(torch.tensor(failed).to(module.device), reduce_op="sum")


def _is_shortage(error: Exception) -> bool:
    known = isinstance(error, torch.OutOfMemoryError | MemoryError)
    return known or bool(SYMPTOMS.search(str(error)))


@contextlib.contextmanager
def explained(advice: str) -> Iterator[None]:
    """Turn a failure to get memory into an `ArcwiseError` that ends with this advice."""
    try:
        yield
    except (RuntimeError, MemoryError) as error:
        if _is_shortage(error):
            raise ArcwiseError(f"training ran out of memory: {advice}") from None
        raise


def advice_for_parser(config: Config) -> str:
    """Name the settings that make the training of a parser's networks need less memory."""
    settings, network = config.training, config.network
    advice = (
        f"lower training.batch_words (now {settings.batch_words:,}), or split each update with "
        f"--accumulate {2 * settings.accumulate}"
    )
    if network.transformer and settings.transformer_learning_rate and not settings.recompute:
        advice += ", or set training.recompute=true"
    size = "network.transformer_layers" if network.transformer else "network.lstm"
    return f"{advice}; if the network itself is too large, lower {size}"


def advice_for_tokenizer(config: Config) -> str:
    """Name the setting that makes the training of a tokenizer need less memory."""
    return (
        f"lower splitter.batch_characters (now {config.splitter.batch_characters:,}); the parser "
        "is saved, so --resume goes on with the tokenizer"
    )
