"""Running out of memory in training, told as one message that names the setting to lower."""

import contextlib
import re
from collections.abc import Iterator

import torch

from ....parser.errors import ArcwiseError
from ...spec.config import Config

# Only CUDA's own allocator raises torch.OutOfMemoryError. The CPU's, cuBLAS and cuDNN raise plain
# RuntimeErrors.
SYMPTOMS = re.compile(r"out of memory|can't allocate memory|not enough memory|ALLOC(ATION)?_FAILED")


@contextlib.contextmanager
def explained(advice: str) -> Iterator[None]:
    """Turn a failure to get memory into an `ArcwiseError` that ends with this advice."""
    try:
        yield
    except (RuntimeError, MemoryError) as error:
        if isinstance(error, torch.OutOfMemoryError | MemoryError) or SYMPTOMS.search(str(error)):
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
