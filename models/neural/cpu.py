"""The BiLSTM network again, laid out for parsing on a CPU, in int8 or fp32.

Sentences come longest first, so those still being read at any position are a prefix of the
batch and nothing is padded. Every layer's input lies in a known range, so int8 uses fixed scales
and exact integer sums: a word's vector does not depend on the rest of its batch.
Torch multiplies the matrices. NumPy does the rest, since its calls cost less and its tanh is quick
on every make of CPU. A test holds this to the scores of `BiLstmNetwork`.
"""

from functools import cached_property, reduce
from itertools import groupby
from operator import add, getitem
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...data.vocabulary import ABSENT
from ..batch import Arcs, Batch
from ..guide import LateLabeller
from ..lockstep import Lockstep
from .bilstm import BiLstmNetwork
from .encoder import BOUND, EPSILON
from .network import to_numpy

LEVELS = 127
ZERO, HALF, ONE, HALF_LEVELS = (np.array(k, np.float32) for k in (0, 0.5, 1, LEVELS / 2))
TILE = 1 << 14  # rows times width of what is worked on at a time, so that it stays in the cache
FEW_ROWS = 32  # from here on, calls that cost more to make but less for each row are quicker


def has_int8() -> bool:
    """Whether torch multiplies int8 matrices quickly here. Elsewhere it is slower than fp32."""
    supported = getattr(torch.cpu, "_is_vnni_supported", None)
    return bool(supported and supported() and torch.backends.mkldnn.is_available())


def sum_rows(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`table[rows].sum(1)`, added from left to right."""
    if len(rows) < FEW_ROWS:
        return np.add.reduce(table.take(rows, 0), 1)
    bags = torch.from_numpy(np.ascontiguousarray(rows))
    return torch.nn.functional.embedding_bag(bags, torch.from_numpy(table), mode="sum").numpy()


class FloatProduct:
    """`torch.mm` for one matrix. Torch leaves fp32 to MKL, and oneDNN is up to twice as fast."""

    def __init__(self, weight: Tensor) -> None:
        self.onednn: Any = torch.ops.mkldnn
        usable = torch.backends.mkldnn.is_available() and hasattr(self.onednn, "_linear_pointwise")
        self.packed = self.onednn._reorder_linear_weight(weight, 128) if usable else None

    def __call__(self, x: Tensor, weight: Tensor, out: Tensor) -> None:
        if self.packed is None or 4 * x.shape[0] < FEW_ROWS:
            torch.mm(x, weight, out=out)
        else:
            out.copy_(self.onednn._linear_pointwise(x, self.packed, None, "none", [], ""))


class Affine:
    """A linear layer for inputs in [-1, 1], which int8 holds times LEVELS."""

    def __init__(self, weight: Tensor, bias: Tensor, int8: bool) -> None:
        weight, bias, self.int8 = weight.float(), bias.float(), int8
        self.multiply: Any = torch._int_mm if int8 else FloatProduct(weight)
        scale = torch.ones_like(bias)
        if int8:
            step = weight.abs().amax(1).clamp(min=1e-12) / LEVELS
            weight, scale = (weight / step[:, None]).round().to(torch.int8), step / LEVELS
        self.weight, self.scale = weight.clone().T, to_numpy(scale)
        self.bias = to_numpy(bias).copy()

    def __call__(self, x: np.ndarray) -> np.ndarray:
        out = np.empty((len(x), len(self.bias)), np.float32)
        count = max(8 * TILE // out.shape[1], 64)
        room = np.empty_like(out[:count], np.int32 if self.int8 else np.float32)
        for start in range(0, len(x), count):
            rows, part = torch.from_numpy(x[start : start + count]), out[start : start + count]
            self.multiply(rows, self.weight, out=torch.from_numpy(sums := room[: len(part)]))
            part[...] = sums
            if self.int8:
                part *= self.scale
            part += self.bias
        return out


class Plan(NamedTuple):
    """The order in which some sentences are read."""

    nodes: np.ndarray  # (direction, rows): those of the first step, then of the second, ...
    counts: list[int]  # the rows of each step


class Layer:
    """Both directions of one LSTM layer. One tanh serves all gates: σ(x) = (tanh(x/2) + 1) / 2."""

    def __init__(self, directions: tuple[Any, Any], input_scale: float, int8: bool) -> None:
        def arranged(rows: Tensor) -> Tensor:
            i, f, g, o = rows.chunk(4)
            return torch.cat([i / 2, f / 2, o / 2, g])

        self.int8, self.width = int8, directions[0].hidden_size
        self.directions = [
            Affine(
                arranged(torch.cat([each.weight_ih_l0 * input_scale, each.weight_hh_l0], 1)),
                arranged(each.bias_ih_l0 + each.bias_hh_l0),
                int8,
            )
            for each in directions
        ]
        self.scale = self.by_gate(np.stack([each.scale for each in self.directions])).copy()
        self.bias = self.by_gate(np.stack([each.bias for each in self.directions])).copy()

    def by_gate(self, sums: np.ndarray) -> np.ndarray:
        """A view of (direction, rows, gates) as (gate, rows, direction, width)."""
        return sums.reshape(2, -1, 4, self.width).transpose(2, 1, 0, 3)

    def run(self, x: np.ndarray, out: np.ndarray, plan: Plan) -> None:
        """Fill the plan's rows of `out`, which is (nodes, direction, width)."""
        width, (rightward, leftward), (nodes, counts) = self.width, self.directions, plan
        below, states = x.take(nodes.T, 0), np.empty((nodes.shape[1], 2, width), x.dtype)
        all_inputs = np.zeros((2, counts[0], x.shape[1] + width), x.dtype)  # and the last state
        all_sums = np.empty((2, counts[0], 4 * width), np.int32 if self.int8 else np.float32)
        by_gate, room = self.by_gate(all_sums), np.empty(all_sums.size, np.float32)
        cell = np.zeros((counts[0], 2, width), np.float32)
        start = 0
        for rows, alike in groupby(counts):  # until more sentences end
            cell, sums, inputs = cell[:rows], by_gate[:, :rows], all_inputs[:, :rows].swapaxes(0, 1)
            words, state = inputs[:, :, :-width], inputs[:, :, -width:]
            right_inputs, left_inputs = map(torch.from_numpy, all_inputs[:, :rows])
            right_sums, left_sums = map(torch.from_numpy, all_sums[:, :rows])
            gates = room[: sums.size].reshape(sums.shape)
            (i, f, o, g), sigmoids = gates, gates[:3]
            for _ in alike:
                step, start = slice(start, start + rows), start + rows
                words[...] = below[step]
                rightward.multiply(right_inputs, rightward.weight, out=right_sums)
                leftward.multiply(left_inputs, leftward.weight, out=left_sums)
                gates[...] = sums
                if self.int8:
                    gates *= self.scale
                gates += self.bias
                np.tanh(gates, gates)
                sigmoids += ONE  # each is now twice its gate
                cell *= f
                g *= i
                cell += g
                cell *= HALF
                o *= np.tanh(cell, g)
                o *= HALF_LEVELS if self.int8 else HALF
                state[...] = np.rint(o, o) if self.int8 else o
                states[step] = state
        out[nodes[0], 0], out[nodes[1], 1] = states[:, 0], states[:, 1]


class CpuNetwork:
    """A snapshot of a network's weights."""

    @torch.no_grad()
    def __init__(self, network: BiLstmNetwork, int8: bool) -> None:
        self.network, self.int8 = network, int8
        pairs = zip(network.lstm.rightward, network.lstm.leftward, strict=True)
        self.layers = [Layer(pair, 1 if k else BOUND, int8) for k, pair in enumerate(pairs)]
        self.no_token = self.stored(to_numpy(network.no_token.tanh()[0]))
        self.table = to_numpy(network.embedder.table)
        self.table[ABSENT] = 0  # the network gives this row no weight
        linears: dict[str, Any] = {"slots": network.slots, "arc_ends": network.arc_ends}
        linears |= network.taggers
        self.linears = {name: Affine(one.weight, one.bias, int8) for name, one in linears.items()}
        self.transition_output, self.label_output = (
            [to_numpy(each).reshape(len(each), -1).T.copy() for each in weights]
            for weights in (network.transition_output.parameters(), network.label_output.weights())
        )

    def stored(self, values: np.ndarray) -> np.ndarray:
        """Values in [-1, 1], as layers take them."""
        return np.rint(values * LEVELS).astype(np.int8) if self.int8 else values

    def embed(self, batch: Batch, given: Arcs | None) -> np.ndarray:
        """The embedder's output, over BOUND."""
        others = [to_numpy(each) for each in self.network.embedder.other_inputs(batch, given)]
        width, parts = self.table.shape[1], []
        count = max(8 * TILE // width, 64)
        for start in range(0, batch.size, count):
            x = sum_rows(self.table, batch.values[start : start + count])
            for other in others:
                x += other[start : start + count]
            x -= np.einsum("ij->i", x)[:, None] / width
            x *= 1 / BOUND / np.sqrt(np.einsum("ij,ij->i", x, x)[:, None] / width + EPSILON)
            parts.append(self.stored(np.maximum(np.minimum(x, ONE, out=x), -ONE, out=x)))
        return np.concatenate(parts)

    @torch.inference_mode()
    def encode(self, batch: Batch, given: Arcs | None) -> np.ndarray:
        x = self.embed(batch, given)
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
        self.by_address = list(self.slots.swapaxes(0, 1)[:, :, None])

    def _scores(self, hidden: np.ndarray, output: list[np.ndarray]) -> np.ndarray:
        half = self.hidden // 2
        gated = np.maximum(hidden[:, :half], ZERO)
        gated *= hidden[:, half:]
        scores = gated.dot(output[0])
        scores += output[1]
        return scores

    def transitions(self, state: Lockstep, legal: np.ndarray) -> np.ndarray:
        nodes, count = self.cpu.network.observe(state), len(self.by_address)
        if len(nodes) == 1:  # the same sum, in quicker calls
            hidden = reduce(add, map(getitem, self.by_address, nodes.tolist()[0]))
        else:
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
