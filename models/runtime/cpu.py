"""The BiLSTM network again, laid out for parsing on a CPU, in int8 or fp32.

Every layer's input lies in a known range, so int8 uses fixed scales and exact integer sums: a
word's vector does not depend on the rest of its batch. A test holds this to the scores of
`BiLstmNetwork`.
"""

from functools import cached_property, reduce
from typing import Any

import numpy as np
import torch

from ...data.vocabulary import ABSENT
from ..decoding.batch import Arcs, Batch
from ..decoding.guide import LateLabeller
from ..decoding.lockstep import Lockstep
from ..neural.bilstm import BiLstmNetwork
from ..neural.tensors import to_numpy
from ..spec.config import BOUND, EPSILON
from .cpu_lstm import Layer, Plan
from .products import LEVELS, TILE, Affine, sum_rows

ZERO, ONE, MINUS_ONE = (np.array(k, np.float32) for k in (0, 1, -1))


class CpuNetwork:
    """A snapshot of a network's weights."""

    @torch.no_grad()
    def __init__(self, network: BiLstmNetwork, int8: bool) -> None:
        self.network, self.int8 = network, int8
        pairs = zip(network.lstm.rightward, network.lstm.leftward, strict=True)
        self.layers = [Layer(pair, 1 if k else BOUND, int8) for k, pair in enumerate(pairs)]
        self.no_token = self.stored(to_numpy(network.layer.no_token.tanh()[0]))
        self.table = to_numpy(network.embedder.table)
        self.table[ABSENT] = 0  # the network gives this row no weight
        linears: dict[str, Any] = {"slots": network.layer.slots, "arc_ends": network.layer.arc_ends}
        linears |= network.taggers
        self.linears = {name: Affine(one.weight, one.bias, int8) for name, one in linears.items()}
        self.transition_output, self.label_output = (
            [to_numpy(each).T.copy() for each in weights]
            for weights in (
                network.layer.transition_output.parameters(),
                [
                    w[network.layer.label_output.pairs].sum(1)
                    for w in network.layer.label_output.parts.parameters()
                ],
            )
        )

    def stored(self, values: np.ndarray) -> np.ndarray:
        """Values in [-1, 1], as layers take them."""
        return np.rint(values * LEVELS).astype(np.int8) if self.int8 else values

    def embed(self, batch: Batch, given: Arcs | None) -> np.ndarray:
        """The embedder's output, over BOUND."""
        embedder, others = self.network.embedder, []
        if embedder.sources or embedder.given is not None:
            inputs = self.network.reader(batch, given)
            others = [to_numpy(source(inputs)) for source in embedder.sources]
            others += [to_numpy(embedder.given[inputs.given])] if embedder.given is not None else []
        width, parts = self.table.shape[1], []
        count = max(8 * TILE // width, 64)
        for start in range(0, batch.size, count):
            x = sum_rows(self.table, batch.values[start : start + count])
            for other in others:
                x += other[start : start + count]
            x -= np.einsum("ij->i", x)[:, None] / width
            x *= 1 / BOUND / np.sqrt(np.einsum("ij,ij->i", x, x)[:, None] / width + EPSILON)
            parts.append(self.stored(np.maximum(np.minimum(x, ONE, out=x), MINUS_ONE, out=x)))
        return np.concatenate(parts)

    @torch.inference_mode()
    def encode(self, batch: Batch, given: Arcs | None) -> np.ndarray:
        x = self.embed(batch, given)
        if len(batch.roots) == 1:
            x = reduce(lambda x, layer: layer.run_alone(x), self.layers, x[:-1])
            return np.concatenate([x, self.no_token[None]])
        order, plans = np.argsort(-batch.lengths, kind="stable"), []
        count = max(TILE // self.layers[0].width, 64)
        for start in range(0, len(order), count):
            roots, lengths = (a[order[start : start + count]] for a in (batch.roots, batch.lengths))
            position = np.arange(lengths[0] + 1)[:, None]
            real = position <= lengths
            nodes = np.array([(roots + position)[real], (roots + lengths - position)[real]])
            plans.append(Plan(nodes, real.sum(1).tolist()))
        for layer in self.layers:
            out = np.empty((batch.size, 2, layer.width), x.dtype)
            for plan in plans:
                layer.run(x, out, plan)
            x = out.reshape(batch.size, -1)
        x[-1] = self.no_token
        return x


class CpuScorer(LateLabeller):
    arcs_at_once = 512

    def __init__(self, cpu: CpuNetwork, batch: Batch, given: Arcs | None) -> None:
        self.cpu, self.tokens, self.hidden = (
            cpu,
            cpu.encode(batch, given),
            cpu.network.config.hidden,
        )
        self.slots = cpu.linears["slots"](self.tokens).reshape(batch.size, -1, self.hidden)
        self.by_address = list(self.slots.swapaxes(0, 1))

    def _scores(self, hidden: np.ndarray, output: list[np.ndarray]) -> np.ndarray:
        half = self.hidden // 2
        gated = np.maximum(hidden[..., :half], ZERO)
        gated *= hidden[..., half:]
        scores = gated.dot(output[0])
        scores += output[1]
        return scores

    def transitions(self, state: Lockstep, legal: np.ndarray) -> np.ndarray:
        nodes, count = state.nodes(self.cpu.network.addresses), len(self.by_address)
        rows = nodes % len(self.slots) * count + np.arange(count)
        hidden = sum_rows(self.slots.reshape(-1, self.hidden), rows)
        return self._scores(hidden, self.cpu.transition_output)

    @cached_property
    def ends(self) -> np.ndarray:
        del self.slots, self.by_address  # the trees are complete
        return self.cpu.linears["arc_ends"](self.tokens).reshape(-1, 2, self.hidden)

    def labels_after(self, heads: np.ndarray, words: np.ndarray) -> np.ndarray:
        return self._scores(self.ends[heads, 0] + self.ends[words, 1], self.cpu.label_output)

    def tags(self) -> dict[str, np.ndarray]:
        return {
            name: self.cpu.linears[name](self.tokens) for name in self.cpu.network.blueprint.tags
        }
