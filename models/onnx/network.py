"""One BiLSTM network, from the arrays of a model file. A test holds it to `BiLstmNetwork`."""

from collections.abc import Mapping

import numpy as np

from ...data.features.vocabulary import ABSENT
from ...parser.features import Address
from ..decoding.batch import Arcs, Batch
from ..decoding.slots import SlotScorer
from ..decoding.word_inputs import given_kinds
from ..spec.blueprint import Blueprint
from ..spec.labels import label_parts
from ..spec.model_file import under
from .encoder import Encoder
from .graph import Graph, Session, integers
from .operators import MIDDLE, STEP, linear


class OnnxNetwork:
    def __init__(self, blueprint: Blueprint, arrays: Mapping[str, np.ndarray], int8: bool) -> None:
        self.blueprint, self.config, self.int8 = blueprint, blueprint.config.network, int8
        self.addresses = [Address.parse(address) for address in blueprint.system.addresses]
        small = (name for name in arrays if not name.endswith(".table"))
        weights = {name: arrays[name].astype(np.float32, copy=False) for name in small}
        table, self.given = (
            arrays["embedder.table"].astype(np.float32),
            weights.get("embedder.given"),
        )
        table[ABSENT] = 0  # the network gives this row no weight
        self.output, slots = (
            _linear(weights, "layer.transition_output"),
            _linear(weights, "layer.slots"),
        )
        self.encoder = Encoder(table, under("lstm", weights), slots, int8)
        self.labeller = self._labeller(weights)
        self.tagger = self._tagger(weights) if blueprint.tags else None

        no_token = np.tanh(weights["layer.no_token"])
        self.no_slots = no_token @ slots[0].T + slots[1]
        self.no_token = (np.rint(no_token / STEP) + MIDDLE).astype(np.uint8) if int8 else no_token

    def _labeller(self, weights: Mapping[str, np.ndarray]) -> Session:
        graph, hidden = Graph(), self.config.hidden
        ends = graph(
            "Gather",
            graph.input("tokens", self.encoder.stored_type, 2),
            graph.input("arcs", "int64", 2),
        )
        ends = graph("Reshape", ends, integers(0, -1))  # (arcs, the head's and the word's width)
        weight, bias = _linear(weights, "layer.arc_ends")
        weight, bias = np.hstack([weight[:hidden], weight[hidden:]]), bias[:hidden] + bias[hidden:]
        gate = linear(graph, ends, weight[: hidden // 2], bias[: hidden // 2], self.int8)
        value = linear(graph, ends, weight[hidden // 2 :], bias[hidden // 2 :], self.int8)
        pairs = label_parts(self.blueprint.labels)[1]
        weight, bias = (each[pairs].sum(1) for each in _linear(weights, "layer.label_output.parts"))
        gated = graph("Mul", graph("Relu", gate), value)
        return Session(graph, [linear(graph, gated, weight, bias, int8=False)])

    def _tagger(self, weights: Mapping[str, np.ndarray]) -> Session:
        graph = Graph()
        tokens = graph.input("tokens", self.encoder.stored_type, 2)
        outputs = [
            linear(graph, tokens, *_linear(weights, f"taggers.{name}"), self.int8)
            for name in self.blueprint.tags
        ]
        return Session(graph, outputs)

    def tags(self, tokens: np.ndarray) -> dict[str, np.ndarray]:
        if self.tagger is None:
            return {}
        return dict(zip(self.blueprint.tags, self.tagger({"tokens": tokens}), strict=True))

    def _sums_by_node(
        self, batch: Batch, given: Arcs | None, vectors: np.ndarray | None
    ) -> np.ndarray:
        sums = self.encoder.sums(batch.values)
        if vectors is not None:
            sums += vectors
        if self.given is not None:
            sums += self.given[given_kinds(batch, given)]
        return sums

    def scorer(self, batch: Batch, given: Arcs | None, vectors: np.ndarray | None) -> SlotScorer:
        """`vectors` is what pretrained ones add to each node."""
        encoder = self.encoder
        if vectors is None and self.given is None:  # then equal words have equal embeddings
            if self not in (kept := batch.window.kept):
                kept[self] = encoder.embeddings(encoder.sums(batch.window.rows))
            embeddings, kinds = kept[self], batch.kinds
        else:
            embeddings = encoder.embeddings(self._sums_by_node(batch, given, vectors))
            kinds = np.arange(batch.size)
        tokens = np.empty((batch.size, self.no_token.size), self.no_token.dtype)
        slots = np.empty((batch.size, self.no_slots.size), np.float32)
        tokens[-1:], slots[-1:] = self.no_token, self.no_slots
        for nodes, *results in encoder.run(embeddings, kinds, (batch.lengths + 1).tolist()):
            tokens[nodes], slots[nodes] = results
        return OnnxScorer(self, tokens, slots)


def _linear(weights: Mapping[str, np.ndarray], name: str) -> tuple[np.ndarray, np.ndarray]:
    return weights[f"{name}.weight"], weights[f"{name}.bias"]


class OnnxScorer(SlotScorer):
    arcs_at_once = 512

    def __init__(self, network: OnnxNetwork, tokens: np.ndarray, slots: np.ndarray) -> None:
        super().__init__(network.addresses, slots, *network.output)
        self.network, self.tokens = network, tokens

    def labels_after(self, heads: np.ndarray, words: np.ndarray) -> np.ndarray:
        arcs = np.array([heads, words], np.int64).T
        return self.network.labeller({"tokens": self.tokens, "arcs": arcs})[0]

    def tags(self) -> dict[str, np.ndarray]:
        return self.network.tags(self.tokens)
