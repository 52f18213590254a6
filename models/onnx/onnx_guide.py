"""The guide that parses in ONNX Runtime, and the choice between it and torch."""

import contextlib
import threading
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

import numpy as np

from ...parser.errors import ArcwiseError, unknown
from ..decoding.guide import Guide, Scorer, Vote
from ..decoding.search.single_sentence import SingleSentenceScorer
from ..decoding.states.batch import Arcs, Batch, Window
from ..decoding.states.word_inputs import form_rows, vector_numbers, vector_rows
from ..encoders.description import EncoderDescription, with_encoder_folder
from ..encoders.subwords import UnpaddedEncoder, WordEncoder
from ..spec.blueprint import Blueprint
from ..spec.model_file import Misfit, stored, under
from .network import OnnxNetwork
from .pretrained import TRANSFORMER, VECTORS, EncoderProjection, encoder_weights, member_prefixes
from .shapes import check_shapes
from .single_sentence import SingleSentenceNetwork, SingleSentenceVote

if TYPE_CHECKING:
    from ..neural.network import Network

PROJECTIONS = 6 << 20  # numbers that are held for one batch: its nodes' projections by address
ENCODED_WORDS = 3000  # in one batch, since a transformer gives thousands of numbers for each
PRECISIONS = ("auto", "fp32", "bf16", "int8")
_LOADING = threading.Lock()


class OnnxGuide(Guide):
    """Parses with the weights of a BiLSTM network or an ensemble, on a CPU and without torch.

    Args:
        pass_index: Which pass the weights are for, from 0.
        weights: By their names in the torch network.
        int8: Whether to quantise the weights and the activations.
        torch_network: The same network in torch, if someone has asked for it already.
        encoder: Runs the model's transformer, if it has one.

    Raises:
        Misfit: If a weight is missing, unknown or of the wrong shape.
    """

    batch_sentences = 4096

    def __init__(
        self,
        blueprint: Blueprint,
        pass_index: int,
        weights: Mapping[str, np.ndarray],
        int8: bool,
        torch_network: "Network | None" = None,
        encoder: WordEncoder | None = None,
    ) -> None:
        super().__init__(blueprint, pass_index)
        check_shapes(blueprint, pass_index, weights)
        self.weights, self.int8 = weights, int8
        self.torch_network, self.encoder = torch_network, encoder
        self.latest = self  # the guide with the weights that `torch_network` last had
        members = [
            under(prefix.removesuffix("."), weights) if prefix else weights
            for prefix in member_prefixes(blueprint)
        ]
        self.members = [OnnxNetwork(blueprint, member, int8) for member in members]
        self.addresses = self.members[0].addresses
        self.batch_words = PROJECTIONS // (len(members) * self.members[0].no_token_slots.size)

        self.vector_numbers = vector_numbers(blueprint)
        self.vectors = None  # the pretrained word vectors, projected to the embedding's size
        if vectors := under(VECTORS, members[0]):
            table, projection = vectors["table"], vectors["projection.weight"]
            self.vectors = np.matmul(table, projection.T, dtype=np.float32)
        self.projections: list[EncoderProjection] = []
        if encoder:
            self.projections = [EncoderProjection(member, members[0]) for member in members]
            self.batch_words = min(self.batch_words, ENCODED_WORDS)

    def __reduce__(self) -> tuple[Any, ...]:
        """Copy the guide by building it again, since sessions cannot be copied."""
        arguments = self.blueprint, self.step, self.weights, self.int8
        return OnnxGuide, (*arguments, self.torch_network, self.encoder)

    @property
    def network(self) -> "Network":
        """The same network in torch. Whoever asks for it may change it, and parsing follows."""
        from ..neural.torch_guide import load_network

        with _LOADING:
            if self.torch_network is None:
                self.weights = stored(self.weights, "float32")  # quicker for `at_work` to compare
                self.torch_network = load_network(self.blueprint, self.step, self.weights)
        return self.torch_network

    def pretrained_encoder(self) -> UnpaddedEncoder | None:
        return self.encoder if isinstance(self.encoder, UnpaddedEncoder) else None

    def batches(self, lengths: np.ndarray) -> Iterable[Sequence[int]]:
        """Group the numbers of sentences into batches of `batch_words` nodes, longest first.

        Padding does not count, since the encoder pads only sentences of similar length together.
        """
        order = (-lengths).argsort(kind="stable")
        batch_of = (lengths[order] + 1).cumsum() // self.batch_words
        borders = np.flatnonzero(np.diff(batch_of)) + 1
        return [batch.tolist() for batch in np.split(order, borders)]

    def at_work(self) -> AbstractContextManager[Guide]:
        """Return the guide to parse with now, which follows any change to `network`.

        New values are built into new sessions. Torch itself takes over if the network has left
        the CPU, if its transformer has changed, or if it has gained or lost a weight.
        """
        network = self.torch_network
        if network is None:
            return contextlib.nullcontext(self)
        from ..neural.torch_guide import NeuralGuide, weights_of

        if network.device.type != "cpu":
            return NeuralGuide(network).at_work()
        now, before = weights_of(network), self.latest.weights
        if now.keys() != before.keys():
            return NeuralGuide(network).at_work()
        changed = [name for name in now if not np.array_equal(now[name], before[name])]
        if any(map(_is_in_transformer, changed)):
            return NeuralGuide(network).at_work()
        if changed:
            weights = stored(now, "float32")
            self.latest = OnnxGuide(
                self.blueprint, self.step, weights, self.int8, encoder=self.encoder
            )
        return contextlib.nullcontext(self.latest)

    def scorer(self, batch: Batch, given_arcs: Arcs | None) -> Scorer:
        """Encode a batch, and return what scores its transitions, labels and tags."""
        pairs = zip(self.members, self._pretrained_sums(batch), strict=True)
        scorers = [member.scorer(batch, given_arcs, sums) for member, sums in pairs]
        return Vote(scorers) if len(scorers) > 1 else scorers[0]

    def _pretrained_sums(self, batch: Batch) -> list[np.ndarray | None]:
        """Return, for each member, what pretrained inputs add to each node, if there are any."""
        vectors = None
        if self.vectors is not None:
            vectors = self.vectors[vector_rows(batch, self.vector_numbers)]
        if not self.encoder:
            return [vectors] * len(self.members)
        encoded, by_member = self.encoder([each.forms for each in batch.sentences]), []
        for projection in self.projections:
            sums = np.zeros((batch.size, len(projection.bias)), np.float32)
            sums[batch.words] = projection(encoded, batch.lengths)
            by_member.append(sums if vectors is None else sums + vectors)
        return by_member

    def single_sentence_scorer(self, window: Window) -> SingleSentenceScorer | None:
        """Encode one sentence more quickly than as a batch, or return None under a transformer."""
        if self.encoder:  # it takes nearly all the time, so there is none to be saved here
            return None
        rows = window.blueprint.vocabulary.look_up_one(window.columns)
        scorers = []
        for member in self.members:
            sums = np.add.reduce(member.encoder.table.take(rows.T, 0))
            if self.vectors is not None:  # ROOT has the row of unknown words
                sums += self.vectors[[0, *form_rows(window.column("FORM"), self.vector_numbers)]]
            scorers.append(SingleSentenceNetwork(member, sums))
        return SingleSentenceVote(scorers) if len(scorers) > 1 else scorers[0]

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the weights as a model file keeps them, with any change to `network`."""
        if self.torch_network is None:
            return stored(self.weights, self.blueprint.config.training.storage)
        from ..neural.torch_guide import NeuralGuide

        return NeuralGuide(self.torch_network).arrays()


def _is_in_transformer(weight: str) -> bool:
    return f"{TRANSFORMER}.model." in weight


def _can_serve(blueprint: Blueprint, device: str, precision: str) -> bool:
    """Tell whether ONNX Runtime can stand in for torch. It runs a transformer only in int8."""
    if precision not in PRECISIONS:
        raise ArcwiseError(unknown("precision", precision, PRECISIONS))
    able = blueprint.config.reads_with_bilstm and device.partition(":")[0] == "cpu"
    if precision == "int8" and not able:
        raise ArcwiseError("int8 is for the BiLSTM encoder on a CPU; choose auto, fp32 or bf16")
    if able and (description := EncoderDescription.of(blueprint)):
        # The transformers of formats 1 and 2, which have no checksum, keep the trees they gave.
        return precision == "int8" or (precision == "auto" and bool(description.checksum))
    return able and precision != "bf16"


def load_guide(
    blueprint: Blueprint,
    pass_index: int,
    arrays: Mapping[str, np.ndarray],
    device: str,
    precision: str,
    encoder: str | None = None,
) -> Guide:
    """Make the fastest guide for the weights of one pass of a neural model.

    Args:
        pass_index: Which pass the weights are for, from 0.
        arrays: Its weights, from the model file.
        device: A torch device, or "auto".
        precision: One of `PRECISIONS`.
        encoder: A folder with a copy of the model's pretrained encoder.

    Raises:
        ArcwiseError: If the device, the precision or the encoder will not do.
        Misfit: If the weights are not those that the blueprint implies.
    """
    if device == "auto":
        from ..neural.devices import choose_device

        device = choose_device(device).type
    blueprint = with_encoder_folder(blueprint, encoder)
    if _can_serve(blueprint, str(device), precision):
        if not (description := EncoderDescription.of(blueprint)):
            return OnnxGuide(blueprint, pass_index, arrays, precision != "fp32")
        from .transformer import int8_encoder

        if converted := int8_encoder(blueprint.config, description, encoder_weights(arrays)):
            return OnnxGuide(blueprint, pass_index, arrays, int8=True, encoder=converted)
    from ..neural.torch_guide import NeuralGuide, load_network

    return NeuralGuide(load_network(blueprint, pass_index, arrays, device), precision)


def make_guide(network: "Network", precision: str, frozen: WordEncoder | None = None) -> Guide:
    """Make the fastest guide for a network's present weights.

    Args:
        network: The network, on any device.
        precision: One of `PRECISIONS`.
        frozen: Gives the vectors of the network's transformer, so that it need not run.
    """
    from ..neural.torch_guide import NeuralGuide, weights_of

    blueprint = network.blueprint
    has_transformer = "transformer" in blueprint.pretrained
    if frozen or (_can_serve(blueprint, network.device.type, precision) and not has_transformer):
        own = {name: x for name, x in weights_of(network).items() if not _is_in_transformer(name)}
        weights, int8 = stored(own, "float32"), precision != "fp32"
        with contextlib.suppress(Misfit):  # only torch can run a network that someone has changed
            return OnnxGuide(blueprint, network.step, weights, int8, encoder=frozen)
    return NeuralGuide(network, precision)
