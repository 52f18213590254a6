"""A network as a guide: its device and precision, and its weights in a model file."""

import contextlib
from collections.abc import Iterator, Mapping

import numpy as np
import torch

from ...parser.errors import ArcwiseError
from ..decoding.batch import Arcs, Batch
from ..decoding.guide import Guide, Scorer
from ..spec.blueprint import Blueprint
from ..spec.model_file import Misfit, stored
from .bilstm import BiLstmNetwork
from .devices import check_bf16, choose_device
from .ensemble import Ensemble
from .incremental import IncrementalNetwork
from .network import Network
from .tensors import to_numpy


def make_network(blueprint: Blueprint, step: int) -> Network:
    if blueprint.config.network.members > 1:
        return Ensemble(blueprint, step)
    bilstm = blueprint.config.network.encoder == "bilstm"
    return (BiLstmNetwork if bilstm else IncrementalNetwork)(blueprint, step)


def load_network(
    blueprint: Blueprint, step: int, arrays: Mapping[str, np.ndarray], device: str = "cpu"
) -> Network:
    """A network in eval mode, with its own copy of these weights."""
    chosen = choose_device(device)
    with torch.inference_mode(False):
        with torch.device("meta"):  # allocates nothing, and leaves the random generator alone
            network = make_network(blueprint, step)
        weights = {
            name: torch.from_numpy(array.astype(np.float32 if array.dtype.kind == "f" else int))
            for name, array in arrays.items()
        }
        try:
            network.load_state_dict(weights, assign=True)
        except RuntimeError as error:
            raise Misfit(error) from None
        try:
            return network.to(chosen).eval()
        except RuntimeError as error:  # out of memory, most likely
            cause = str(error).partition("\n")[0][:300]
            raise ArcwiseError(f"cannot move the model to {chosen}: {cause}") from None


def weights_of(network: Network) -> dict[str, np.ndarray]:
    """On a CPU in fp32, these arrays share the network's memory."""
    return {
        name: to_numpy(value) if value.is_floating_point() else value.cpu().numpy()
        for name, value in network.state_dict().items()
        if not name.endswith("._extra_state")  # the blueprint says it all
    }


class NeuralGuide(Guide):
    """Parses with torch, wherever the network is."""

    def __init__(self, network: Network, precision: str = "fp32") -> None:
        super().__init__(network.blueprint, network.step)
        self.network, self.addresses, self.precision = network, network.addresses, precision
        if precision == "bf16" and network.config.encoder == "bilstm":
            check_bf16(network.device)

    @contextlib.contextmanager
    def at_work(self) -> Iterator[Guide]:
        """Nothing is dropped, even if someone is training the network."""
        training = [module for module in self.network.modules() if module.training]
        for module in training:
            module.training = False
        try:
            yield self
        finally:
            for module in training:
                module.training = True

    def scorer(self, batch: Batch, given: Arcs | None) -> Scorer:
        halved = self.precision == "bf16"
        with torch.no_grad(), torch.autocast(self.network.device.type, torch.bfloat16, halved):
            return self.network.scorer(batch, given)

    def arrays(self) -> dict[str, np.ndarray]:
        return stored(weights_of(self.network), self.blueprint.config.training.storage)
