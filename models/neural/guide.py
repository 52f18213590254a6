"""A network as a guide: its device and precision, and its weights in a model file."""

import numpy as np
import torch

from ...parser.errors import ArcwiseError
from ..decoding.batch import Arcs, Batch
from ..decoding.guide import Guide, Scorer
from ..spec.blueprint import Blueprint
from .bilstm import BiLstmNetwork
from .ensemble import Ensemble
from .incremental import IncrementalNetwork
from .network import Network


def make_network(blueprint: Blueprint, step: int) -> Network:
    if blueprint.config.network.members > 1:
        return Ensemble(blueprint, step)
    bilstm = blueprint.config.network.encoder == "bilstm"
    return (BiLstmNetwork if bilstm else IncrementalNetwork)(blueprint, step)


def choose_device(name: str) -> torch.device:
    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        return torch.zeros(1, device=name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).partition("\n")[0][:200]
        raise ArcwiseError(f"cannot use the device {name!r}: {cause}") from None


class NeuralGuide(Guide):
    def __init__(self, network: Network, precision: str = "fp32") -> None:
        super().__init__(network.blueprint, network.step)
        self.network, self.addresses, self.precision = network, network.addresses, precision

    def scorer(self, batch: Batch, given: Arcs | None) -> Scorer:
        halved = self.precision == "bf16"
        with torch.no_grad(), torch.autocast(self.network.device.type, torch.bfloat16, halved):
            return self.network.scorer(batch, given)

    def arrays(self) -> dict[str, np.ndarray]:
        storage = getattr(torch, self.blueprint.config.training.storage)
        return {
            name: (value.to(storage) if value.is_floating_point() else value).cpu().numpy()
            for name, value in self.network.state_dict().items()
        }
