"""One BiLSTM network, from the arrays of a model file. A test holds it to `BiLstmNetwork`."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ...data.features.vocabulary import ABSENT
from ...parser.features import Address
from ..decoding.slots import SlotScorer
from ..decoding.states.batch import Arcs, Batch
from ..decoding.states.word_inputs import given_kinds
from ..spec.blueprint import Blueprint
from ..spec.config import BOUND
from ..spec.labels import label_parts
from ..spec.model_file import under
from .encoder import Encoder
from .graph import Graph, Session, integers
from .operators import INPUT_SCALE, INPUT_ZERO, linear


class Linear(NamedTuple):
    """The weights of one of torch's linear layers."""

    weight: np.ndarray  # (outputs, inputs)
    bias: np.ndarray  # (outputs,)

    @classmethod
    def named(cls, name: str, weights: Mapping[str, np.ndarray]) -> "Linear":
        """Pick the layer of this name from a network's weights."""
        return cls(weights[f"{name}.weight"], weights[f"{name}.bias"])


class OnnxNetwork:
    """The encoder, the labeller and the taggers of one network, as ONNX Runtime sessions.

    Args:
        arrays: The weights of a `BiLstmNetwork`, by their names in it.
        int8: Whether to quantise the weights and the activations.

    Attributes:
        no_token: The activations of the node that stands for "no token", (1, width).
        no_token_slots: Its projections for all addresses, (1, addresses * hidden).
    """

    def __init__(self, blueprint: Blueprint, arrays: Mapping[str, np.ndarray], int8: bool) -> None:
        self.blueprint, self.config, self.int8 = blueprint, blueprint.config.network, int8
        self.addresses = [Address.parse(address) for address in blueprint.system.addresses]
        small = (name for name in arrays if not name.endswith(".table"))
        weights = {name: arrays[name].astype(np.float32, copy=False) for name in small}
        table = arrays["embedder.table"].astype(np.float32)
        table[ABSENT] = 0  # torch leaves this row out of its sums
        self.arc_embeddings = weights.get("embedder.given")  # only a later pass has them
        self.transition_output = Linear.named("layer.transition_output", weights)
        slots = Linear.named("layer.slots", weights)
        self.encoder = Encoder(table, under("lstm", weights), slots, int8)
        self.labeller = self._label_session(weights)
        self.tagger = self._tag_session(weights) if blueprint.tags else None

        self.no_token = np.tanh(weights["layer.no_token"])
        self.no_token_slots = self.no_token @ slots.weight.T + slots.bias
        if int8:
            self.no_token = (np.rint(self.no_token / INPUT_SCALE) + INPUT_ZERO).astype(np.uint8)

    def _label_session(self, weights: Mapping[str, np.ndarray]) -> Session:
        """Build the graph from `tokens` and `arcs`, (arcs, 2), to logits, (arcs, labels)."""
        graph, hidden = Graph(), self.config.hidden
        tokens = graph.input("tokens", self.encoder.activation_type, 2)
        ends = graph("Gather", tokens, graph.input("arcs", "int64", 2))
        ends = graph("Reshape", ends, integers(0, -1))  # the head's vector, then the dependent's

        # Torch projects the two ends apart and adds them, which is one product of the joined ends.
        weight, bias = Linear.named("layer.arc_ends", weights)
        weight, bias = np.hstack([weight[:hidden], weight[hidden:]]), bias[:hidden] + bias[hidden:]
        gate = linear(graph, ends, weight[: hidden // 2], bias[: hidden // 2], self.int8)
        value = linear(graph, ends, weight[hidden // 2 :], bias[hidden // 2 :], self.int8)
        gated = graph("Mul", graph("Relu", gate), value)

        # A label's weights are the sum of those of its plain part and its mark.
        _, pairs = label_parts(self.blueprint.labels)
        by_part = Linear.named("layer.label_output.parts", weights)
        weight, bias = by_part.weight[pairs].sum(1), by_part.bias[pairs].sum(1)
        return Session(graph, [linear(graph, gated, weight, bias, int8=False)])

    def _tag_session(self, weights: Mapping[str, np.ndarray]) -> Session:
        """Build the graph from `tokens` to the logits of each predicted column."""
        graph = Graph()
        tokens = graph.input("tokens", self.encoder.activation_type, 2)
        outputs, width = [], 2 * self.config.lstm
        for name in self.blueprint.tags:
            x, (weight, bias) = tokens, Linear.named(f"taggers.{name}", weights)
            if weight.shape[1] > width:  # it reads the embeddings too, which here are shrunk
                own = graph.input("embeddings", self.encoder.activation_type, 2)
                x = graph("Concat", tokens, own, axis=1)
                weight = np.hstack([weight[:, :width], BOUND * weight[:, width:]])
            outputs.append(linear(graph, x, weight, bias, self.int8))
        return Session(graph, outputs)

    def tags(self, tokens: np.ndarray, embedded: Callable[[], np.ndarray]) -> dict[str, np.ndarray]:
        """Map activations, (nodes, width), to each predicted column's logits, (nodes, values).

        Args:
            embedded: Gives the same nodes' embeddings, as activations, if a tagger reads them.
        """
        if self.tagger is None:
            return {}
        inputs = {"tokens": tokens}
        if self.config.separate_features and "feats" in self.blueprint.tags:
            inputs["embeddings"] = embedded()
        return dict(zip(self.blueprint.tags, self.tagger(inputs), strict=True))

    def scorer(
        self, batch: Batch, given_arcs: Arcs | None, pretrained: np.ndarray | None
    ) -> SlotScorer:
        """Encode a batch, and return what scores its transitions, labels and tags.

        Args:
            batch: The sentences. It is quickest if the longest come first.
            given_arcs: The arcs that are there already, which only a later pass reads.
            pretrained: What any pretrained inputs add to each node, (nodes, embedding).
        """
        embeddings, rows = self._embeddings(batch, given_arcs, pretrained)
        tokens = np.empty((batch.size, self.no_token.size), self.no_token.dtype)
        slots = np.empty((batch.size, self.no_token_slots.size), np.float32)
        tokens[-1:], slots[-1:] = self.no_token, self.no_token_slots
        lengths = (batch.lengths + 1).tolist()  # with ROOT
        for nodes, vectors, projections in self.encoder.run(embeddings, rows, lengths):
            tokens[nodes], slots[nodes] = vectors, projections
        return OnnxScorer(self, tokens, slots, lambda: embeddings[rows])

    def _embeddings(
        self, batch: Batch, given_arcs: Arcs | None, pretrained: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return normalised embeddings, and each node's row among them."""
        encoder = self.encoder
        if pretrained is None and self.arc_embeddings is None:
            # Equal words then have equal embeddings, so these are made once for a whole window.
            cache = batch.window.kept
            if self not in cache:
                cache[self] = encoder.embeddings(encoder.sums(batch.window.rows))
            return cache[self], batch.kinds
        sums = encoder.sums(batch.values)
        if pretrained is not None:
            sums += pretrained
        if self.arc_embeddings is not None:
            sums += self.arc_embeddings[given_kinds(batch, given_arcs)]
        return encoder.embeddings(sums), np.arange(batch.size)


class OnnxScorer(SlotScorer):
    """Scores one batch for an `OnnxNetwork`.

    Args:
        tokens: The BiLSTM's activations, (nodes, width).
        slots: Their projections for each address, (nodes, addresses * hidden).
    """

    arcs_at_once = 512

    def __init__(
        self,
        network: OnnxNetwork,
        tokens: np.ndarray,
        slots: np.ndarray,
        embedded: Callable[[], np.ndarray],
    ) -> None:
        super().__init__(network.addresses, slots, *network.transition_output)
        self.network, self.tokens, self.embedded = network, tokens, embedded

    def labels_after(self, heads: np.ndarray, words: np.ndarray) -> np.ndarray:
        """Return the label logits of the arcs from `heads` to `words`: (arcs, labels)."""
        arcs = np.array([heads, words], np.int64).T
        return self.network.labeller({"tokens": self.tokens, "arcs": arcs})[0]

    def tags(self) -> dict[str, np.ndarray]:
        """Return the logits of each predicted column: (nodes, values)."""
        return self.network.tags(self.tokens, self.embedded)
