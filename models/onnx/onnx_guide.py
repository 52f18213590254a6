"""The guide that parses in ONNX Runtime, and the choice between it and torch."""

import contextlib
import threading
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

import numpy as np

from ...data.sentences.columns import Columns
from ...parser.errors import ArcwiseError, unknown
from ..decoding.batch import Arcs, Batch
from ..decoding.guide import Guide, Scorer, Vote
from ..decoding.single_sentence import SingleSentenceScorer
from ..decoding.word_inputs import form_rows, vector_numbers, vector_rows
from ..encoders.description import EncoderDescription, with_encoder_folder
from ..encoders.subwords import WordEncoder
from ..spec.blueprint import Blueprint
from ..spec.model_file import stored, under
from .network import OnnxNetwork
from .pretrained import TRANSFORMER, EncoderProjection, encoder_weights
from .shapes import check_shapes
from .single_sentence import SingleSentenceNetwork, SingleSentenceVote

if TYPE_CHECKING:
    from ..neural.network import Network

PROJECTIONS = 6 << 20  # numbers held for one batch
ENCODED_WORDS = 3000  # in one batch, since a transformer gives thousands of numbers for each
PRECISIONS = ("auto", "fp32", "bf16", "int8")
_LOADING = threading.Lock()


class OnnxGuide(Guide):
    batch_sentences = 4096

    def __init__(
        self,
        blueprint: Blueprint,
        step: int,
        weights: Mapping[str, np.ndarray],
        int8: bool,
        network: "Network | None" = None,
        encoder: WordEncoder | None = None,
    ) -> None:
        super().__init__(blueprint, step)
        self.weights, self.int8, self.lent = weights, int8, network
        self.encoder = encoder
        self.latest = self  # the guide with the weights that the lent network last had
        count = blueprint.config.network.members
        members = (
            [under(f"networks.{k}", weights) for k in range(count)] if count > 1 else [weights]
        )
        for k, member in enumerate(members):
            check_shapes(blueprint, step, member, holds_vectors=not k)
        self.members = [OnnxNetwork(blueprint, member, int8) for member in members]
        self.addresses = self.members[0].addresses
        self.batch_words = PROJECTIONS // (count * self.members[0].no_slots.size)
        self.vector_numbers, self.vectors = vector_numbers(blueprint), None
        if vectors := under("embedder.pretrained.vectors", members[0]):
            table, projection = vectors["table"], vectors["projection.weight"]
            self.vectors = np.matmul(table, projection.T, dtype=np.float32)
        self.projections = [EncoderProjection(x, members[0]) for x in members] if encoder else []
        if encoder:
            self.batch_words = min(self.batch_words, ENCODED_WORDS)

    def __reduce__(self) -> tuple[Any, ...]:
        return OnnxGuide, (
            self.blueprint,
            self.step,
            self.weights,
            self.int8,
            self.lent,
            self.encoder,
        )

    @property
    def network(self) -> "Network":
        """The same network in torch. Whoever asks for it may change it, and parsing follows."""
        from ..neural.torch_guide import load_network

        with _LOADING:
            if self.lent is None:
                self.weights = stored(self.weights, "float32")  # quicker to compare
                self.lent = load_network(self.blueprint, self.step, self.weights)
        return self.lent

    def batches(self, lengths: np.ndarray) -> Iterable[Sequence[int]]:
        """Longest first. Padding is only within a tile of the encoder, so it does not count."""
        order = (-lengths).argsort(kind="stable")
        parts = (lengths[order] + 1).cumsum() // self.batch_words
        return [part.tolist() for part in np.split(order, np.flatnonzero(np.diff(parts)) + 1)]

    def at_work(self) -> AbstractContextManager[Guide]:
        if self.lent is None:
            return contextlib.nullcontext(self)
        from ..neural.torch_guide import NeuralGuide, weights_of

        if self.lent.device.type != "cpu":
            return NeuralGuide(self.lent).at_work()
        now, latest = weights_of(self.lent), self.latest
        changed = {name for name, x in latest.weights.items() if not np.array_equal(now[name], x)}
        if any(f"{TRANSFORMER}.model." in name for name in changed):  # no longer the converted one
            return NeuralGuide(self.lent).at_work()
        if changed:
            weights = stored(now, "float32")
            self.latest = OnnxGuide(
                self.blueprint, self.step, weights, self.int8, None, self.encoder
            )
        return contextlib.nullcontext(self.latest)

    def scorer(self, batch: Batch, given: Arcs | None) -> Scorer:
        pairs = zip(self.members, self._pretrained_sums(batch), strict=True)
        scorers = [member.scorer(batch, given, sums) for member, sums in pairs]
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

    def single_sentence_scorer(self, words: Columns) -> SingleSentenceScorer | None:
        if self.encoder:  # beside a transformer, there is no time to be saved here
            return None
        rows = self.blueprint.vocabulary.look_up_one(words)
        scorers = []
        for member in self.members:
            sums = np.add.reduce(member.encoder.table.take(rows.T, 0))
            if self.vectors is not None:
                sums += self.vectors[[0, *form_rows(words.column("FORM"), self.vector_numbers)]]
            scorers.append(SingleSentenceNetwork(member, sums))
        return SingleSentenceVote(scorers) if len(scorers) > 1 else scorers[0]

    def arrays(self) -> dict[str, np.ndarray]:
        if self.lent is None:
            return stored(self.weights, self.blueprint.config.training.storage)
        from ..neural.torch_guide import NeuralGuide

        return NeuralGuide(self.lent).arrays()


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
    step: int,
    arrays: Mapping[str, np.ndarray],
    device: str,
    precision: str,
    encoder: str | None = None,
) -> Guide:
    """Make the fastest guide for the weights of one pass of a neural model.

    Args:
        blueprint: The model.
        step: The index of the pass.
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
            return OnnxGuide(blueprint, step, arrays, precision != "fp32")
        from .transformer import int8_encoder

        if converted := int8_encoder(blueprint.config, description, encoder_weights(arrays)):
            return OnnxGuide(blueprint, step, arrays, int8=True, encoder=converted)
    from ..neural.torch_guide import NeuralGuide, load_network

    return NeuralGuide(load_network(blueprint, step, arrays, device), precision)


def make_guide(network: "Network", precision: str, frozen: WordEncoder | None = None) -> Guide:
    """Make the fastest guide for a network's present weights.

    Args:
        network: The network, on any device.
        precision: One of `PRECISIONS`.
        frozen: Gives the vectors of the network's transformer, so that it need not run.
    """
    from ..neural.torch_guide import NeuralGuide, weights_of

    blueprint = network.blueprint
    plain = "transformer" not in blueprint.pretrained
    if frozen or (_can_serve(blueprint, network.device.type, precision) and plain):
        weights = weights_of(network)
        own = {name: x for name, x in weights.items() if f"{TRANSFORMER}.model." not in name}
        weights, int8 = stored(own, "float32"), precision != "fp32"
        return OnnxGuide(blueprint, network.step, weights, int8, encoder=frozen)
    return NeuralGuide(network, precision)
