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
from ..spec.blueprint import Blueprint
from ..spec.model_file import stored, under
from .network import OnnxNetwork
from .shapes import check_shapes
from .single_sentence import SingleSentenceNetwork, SingleSentenceVote

if TYPE_CHECKING:
    from ..neural.network import Network

PROJECTIONS = 6 << 20  # numbers held for one batch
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
    ) -> None:
        super().__init__(blueprint, step)
        self.weights, self.int8, self.lent = weights, int8, network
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

    def __reduce__(self) -> tuple[Any, ...]:
        return OnnxGuide, (self.blueprint, self.step, self.weights, self.int8, self.lent)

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
        if not all(np.array_equal(now[name], latest.weights[name]) for name in latest.weights):
            self.latest = OnnxGuide(self.blueprint, self.step, stored(now, "float32"), self.int8)
        return contextlib.nullcontext(self.latest)

    def scorer(self, batch: Batch, given: Arcs | None) -> Scorer:
        vectors = None
        if self.vectors is not None:
            vectors = self.vectors[vector_rows(batch, self.vector_numbers)]
        scorers = [each.scorer(batch, given, vectors) for each in self.members]
        return Vote(scorers) if len(scorers) > 1 else scorers[0]

    def single_sentence_scorer(self, words: Columns) -> SingleSentenceScorer:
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


def _serves(blueprint: Blueprint, device: str, precision: str) -> bool:
    """Whether the runtime can, and should, stand in for torch."""
    if precision not in PRECISIONS:
        raise ArcwiseError(unknown("precision", precision, PRECISIONS))
    able = blueprint.config.reads_with_bilstm and device.partition(":")[0] == "cpu"
    if precision == "int8" and not able:
        raise ArcwiseError("int8 is for the BiLSTM encoder on a CPU; choose auto, fp32 or bf16")
    return able and precision != "bf16" and "transformer" not in blueprint.pretrained


def load_guide(
    blueprint: Blueprint,
    step: int,
    arrays: Mapping[str, np.ndarray],
    device: str,
    precision: str,
    encoder: str | None = None,
) -> Guide:
    if device == "auto":
        from ..neural.devices import choose_device

        device = choose_device(device).type
    if _serves(blueprint, str(device), precision):
        return OnnxGuide(blueprint, step, arrays, precision != "fp32")
    from ..neural.torch_guide import NeuralGuide, load_network

    return NeuralGuide(load_network(blueprint, step, arrays, device), precision)


def make_guide(network: "Network", precision: str) -> Guide:
    """The fastest guide for the network's present weights, on the device where it is."""
    from ..neural.torch_guide import NeuralGuide, weights_of

    if _serves(network.blueprint, network.device.type, precision):
        weights = stored(weights_of(network), "float32")
        return OnnxGuide(network.blueprint, network.step, weights, precision != "fp32")
    return NeuralGuide(network, precision)
