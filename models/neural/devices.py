"""Finding out early, and in plain words, that a device will not do."""

import torch

from ...parser.errors import ArcwiseError


def choose_device(name: str) -> torch.device:
    """Return the device of this name, after trying it out.

    Args:
        name: A torch device, or "auto" for CUDA if there is any and else the CPU. Other
            accelerators are used only when they are named.

    Raises:
        ArcwiseError: If torch cannot make a tensor there.
    """
    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        return torch.zeros(1, device=name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).partition("\n")[0][:200]
        raise ArcwiseError(f"cannot use the device {name!r}: {cause}") from None


def check_bf16(device: torch.device) -> None:
    """Make sure that the BiLSTM can run in bf16 on this device.

    Raises:
        ArcwiseError: On a CPU that has no LSTM in bf16, which torch tells only by failing.
    """
    if device.type != "cpu":
        return
    try:
        with torch.random.fork_rng([]), torch.autocast("cpu", torch.bfloat16):
            torch.nn.LSTM(8, 8)(torch.ones(2, 2, 8))
    except RuntimeError:
        raise ArcwiseError(
            "this CPU cannot run an LSTM in bf16; leave the precision at its default"
        ) from None
