"""A network as a guide: its device and precision, and its weights in a model file."""

import contextlib
from collections.abc import Iterator, Mapping

import numpy as np
import torch

from ...parser.errors import ArcwiseError
from ..decoding.guide import Guide, Scorer
from ..decoding.states.batch import Arcs, Batch
from ..spec.blueprint import Blueprint
from ..spec.model_file import Misfit, stored
from .bilstm import BiLstmNetwork
from .devices import check_bf16, choose_device
from .ensemble import Ensemble
from .incremental import IncrementalNetwork
from .network import Network
from .pretrained.transformer import TorchEncoder, Transformer
from .tensors import to_numpy


def make_network(blueprint: Blueprint, pass_index: int) -> Network:
    """Make an untrained network for one pass, of the kind that the settings ask for."""
    if blueprint.config.network.members > 1:
        return Ensemble(blueprint, pass_index)
    if blueprint.config.network.encoder == "bilstm":
        return BiLstmNetwork(blueprint, pass_index)
    return IncrementalNetwork(blueprint, pass_index)


def load_network(
    blueprint: Blueprint, pass_index: int, arrays: Mapping[str, np.ndarray], device: str = "cpu"
) -> Network:
    """Make a network in eval mode, with its own copy of saved weights.

    Args:
        pass_index: Which pass the weights are for, from 0.
        arrays: The weights, by their names in the network.
        device: A torch device, or "auto".

    Raises:
        ArcwiseError: If the device cannot be used, or has too little memory.
        Misfit: If a weight is missing, unknown or of the wrong shape.
    """
    chosen = choose_device(device)
    with torch.inference_mode(False):  # so that it can be trained, wherever it was loaded
        with torch.device("meta"):  # allocates nothing, and leaves the random generator alone
            network = make_network(blueprint, pass_index)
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
    """Return a network's weights by name. On a CPU in float32, the arrays share its memory."""
    return {
        name: to_numpy(value) if value.is_floating_point() else value.cpu().numpy()
        for name, value in network.state_dict().items()
        if not name.endswith("._extra_state")  # a model file's header says the same
    }


class NeuralGuide(Guide):
    """Parses with torch, on whichever device the network is.

    Args:
        network: The network. It is not copied, so the guide follows any change to it.
        precision: "bf16" runs it under autocast; any other leaves it as it is.

    Raises:
        ArcwiseError: If bf16 is asked of a CPU that lacks it.
    """

    def __init__(self, network: Network, precision: str = "fp32") -> None:
        super().__init__(network.blueprint, network.step)
        self.network, self.addresses, self.precision = network, network.addresses, precision
        if precision == "bf16" and network.config.encoder == "bilstm":
            check_bf16(network.device)

    @contextlib.contextmanager
    def at_work(self) -> Iterator[Guide]:
        """Turn dropout off while parsing, even if someone is training the network."""
        training = [module for module in self.network.modules() if module.training]
        for module in training:
            module.training = False
        try:
            yield self
        finally:
            for module in training:
                module.training = True

    def scorer(self, batch: Batch, given_arcs: Arcs | None) -> Scorer:
        """Encode a batch, and return what scores its transitions and labels."""
        in_bf16 = self.precision == "bf16"
        with torch.no_grad(), torch.autocast(self.network.device.type, torch.bfloat16, in_bf16):
            return self.network.scorer(batch, given_arcs)

    def pretrained_encoder(self) -> TorchEncoder | None:
        """Return the network's transformer, ready to read, if it has one."""
        found = (each for each in self.network.modules() if isinstance(each, Transformer))
        return next(map(TorchEncoder, found), None)

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the weights as a model file keeps them."""
        return stored(weights_of(self.network), self.blueprint.config.training.storage)
