"""A network as a guide: its device and precision, and its weights in a model file."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch

from ...parser.errors import ArcwiseError, unknown
from ..batch import Arcs, Batch
from ..blueprint import Blueprint
from ..guide import Guide, Scorer
from .bilstm import BiLstmNetwork
from .cpu import CpuNetwork, CpuScorer
from .ensemble import Ensemble, Vote
from .incremental import IncrementalNetwork
from .network import Network
from .products import has_int8

PROJECTIONS = 16 << 20  # numbers held for one batch on a CPU
PRECISIONS = ("auto", "fp32", "bf16", "int8")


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


class CpuGuide(NeuralGuide):
    """Parses with a snapshot of the network, taken when the guide is made."""

    def __init__(self, network: Network, int8: bool) -> None:
        super().__init__(network)
        members: Any = network.members
        self.snapshots = [CpuNetwork(member, int8) for member in members]
        self.batch_words = PROJECTIONS // sum(member.slots.out_features for member in members)

    def scorer(self, batch: Batch, given: Arcs | None) -> Scorer:
        scorers = [CpuScorer(snapshot, batch, given) for snapshot in self.snapshots]
        return Vote(scorers) if len(scorers) > 1 else scorers[0]


def load_guide(
    blueprint: Blueprint, step: int, arrays: Mapping[str, np.ndarray], device: str, precision: str
) -> Guide:
    if precision not in PRECISIONS:
        raise ArcwiseError(unknown("precision", precision, PRECISIONS))
    with torch.device("meta"):  # allocates nothing, and leaves the random generator alone
        network = make_network(blueprint, step)
    weights = {
        name: torch.from_numpy(array).float()
        if array.dtype.kind == "f"
        else torch.from_numpy(array)
        for name, array in arrays.items()
    }
    network.load_state_dict(weights, assign=True)
    return make_guide(network.to(choose_device(device)).eval(), precision)


def make_guide(network: Network, precision: str) -> Guide:
    """The fastest guide for the network, on the device where it is."""
    if network.config.encoder == "bilstm" and network.device.type == "cpu" and precision != "bf16":
        return CpuGuide(network, precision == "int8" or (precision == "auto" and has_int8()))
    if precision == "int8":
        raise ArcwiseError("int8 is for the BiLSTM encoder on a CPU; choose auto, fp32 or bf16")
    return NeuralGuide(network, precision)
