"""Finding out early, and in plain words, that a device will not do."""

import torch

from ...parser.errors import ArcwiseError


def choose_device(name: str) -> torch.device:
    """`auto` is CUDA if there is any. Other accelerators are used only when they are named."""
    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        return torch.zeros(1, device=name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).partition("\n")[0][:200]
        raise ArcwiseError(f"cannot use the device {name!r}: {cause}") from None


def check_bf16(device: torch.device) -> None:
    """Many CPUs have no LSTM in bf16, and torch tells only by failing."""
    if device.type != "cpu":
        return
    try:
        with torch.random.fork_rng([]), torch.autocast("cpu", torch.bfloat16):
            torch.nn.LSTM(8, 8)(torch.ones(2, 2, 8))
    except RuntimeError:
        raise ArcwiseError(
            "this CPU cannot run an LSTM in bf16; leave the precision at its default"
        ) from None
