"""The BiLSTM network again, laid out for parsing on a CPU, in int8 or fp32.

Sentences come longest first, so those still being read at any position are a prefix of the
batch and nothing is padded. Every layer's input lies in a known range, so int8 uses fixed scales
and exact integer sums: a word's vector does not depend on the rest of its batch.
A test holds this to the scores of `BiLstmNetwork`.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..batch import Arcs, Batch
from ..guide import Scorer
from ..lockstep import Lockstep
from .bilstm import BiLstmNetwork
from .encoder import BOUND

LEVELS = 127
TILE = 128  # rows worked on at a time, so that they stay in the cache
SMALL = 3  # up to this many rows, NumPy's product costs less than a call into torch


def has_int8() -> bool:
    """Whether torch multiplies int8 matrices quickly here. Elsewhere it is slower than fp32."""
    supported = getattr(torch.cpu, "_is_vnni_supported", None)
    return bool(supported and supported() and torch.backends.mkldnn.is_available())


class Dense:
    """`x @ weight.T` for inputs in [-1, 1]. In int8 they come multiplied by LEVELS, and the
    product must still be multiplied by `scale`."""

    def __init__(self, weight: Tensor, int8: bool, scale: Tensor | None = None) -> None:
        self.int8 = int8
        if int8:
            scale = row_scale(weight) if scale is None else scale
            self.weight = (weight / scale[:, None]).round().to(torch.int8).T
            self.scale = (scale / LEVELS).numpy()
        else:
            self.weight = weight.T.contiguous()
        self.floats = self.weight.float().contiguous().numpy()

    def product(self, x: np.ndarray, out: np.ndarray) -> np.ndarray:
        if len(x) <= SMALL and x.shape[1] * LEVELS**2 < 1 << 24:  # sums that fp32 holds exactly
            out[:] = x.astype(np.float32, copy=False) @ self.floats
        else:
            multiply = torch._int_mm if self.int8 else torch.mm
            multiply(torch.from_numpy(x), self.weight, out=torch.from_numpy(out))
        return out

    def __call__(self, x: np.ndarray, bias: np.ndarray) -> np.ndarray:
        out = np.empty((len(x), len(bias)), np.float32)
        sums = np.empty((TILE, len(bias)), np.int32 if self.int8 else np.float32)
        for start in range(0, len(x), TILE):
            part = out[start : start + TILE]
            part[:] = self.product(x[start : start + TILE], sums[: len(part)])
            if self.int8:
                part *= self.scale
            part += bias
        return out


def row_scale(weight: Tensor) -> Tensor:
    return weight.abs().amax(1).clamp(min=1e-12) / LEVELS


class Layer:
    """Both directions of one LSTM layer. Gates are ordered input, forget, output, candidate,
    and the first three are halved, since sigmoid(x) = (1 + tanh(x / 2)) / 2."""

    def __init__(self, directions: tuple[Any, Any], input_scale: float, int8: bool) -> None:
        self.width, self.int8, self.inputs, self.recurrent = directions[0].hidden_size, int8, [], []

        def arranged(rows: Tensor) -> Tensor:
            i, f, g, o = rows.detach().chunk(4)
            return torch.cat([i / 2, f / 2, o / 2, g])

        for lstm in directions:
            inputs, recurrent = arranged(lstm.weight_ih_l0) * input_scale, arranged(lstm.weight_hh_l0)
            scale = row_scale(torch.cat([inputs, recurrent], 1))
            self.inputs.append(Dense(inputs, int8, scale))
            self.recurrent.append(Dense(recurrent, int8, scale))
        self.bias = np.stack([arranged(d.bias_ih_l0 + d.bias_hh_l0).numpy() for d in directions])[:, None]
        self.scale = np.stack([dense.scale for dense in self.inputs])[:, None] if int8 else None

    def _input_sums(self, x: np.ndarray, nodes: np.ndarray, edges: list[int]) -> Iterator[np.ndarray]:
        """Each step's share of the gates that comes from below, for several steps at a time."""
        sums = np.empty((2, max(TILE, edges[1]), 4 * self.width), np.int32 if self.int8 else np.float32)
        first = last = 0
        for start, end in pairwise(edges):
            if end > last:
                first, last = start, min(start + sums.shape[1], edges[-1])
                for d, dense in enumerate(self.inputs):
                    dense.product(x[nodes[d, first:last]], sums[d, : last - first])
            yield sums[:, start - first : end - first]

    def run(self, x: np.ndarray, out: np.ndarray, nodes: np.ndarray, edges: list[int]) -> None:
        """Step t reads `nodes[direction, edges[t]:edges[t + 1]]`. `out` is (nodes, 2, width)."""
        width, rows = self.width, edges[1]
        states = np.empty((2, edges[-1], width), x.dtype)
        cell, all_gates = np.zeros((2, rows, width), np.float32), np.empty((2, rows, 4 * width), np.float32)
        recurrent = np.empty(all_gates.shape, np.int32 if self.int8 else np.float32)
        for t, sums in enumerate(self._input_sums(x, nodes, edges)):
            count = sums.shape[1]
            if t:
                for d, dense in enumerate(self.recurrent):
                    dense.product(states[d, edges[t - 1] : edges[t - 1] + count], recurrent[d, :count])
                sums += recurrent[:, :count]
            gates, cell = all_gates[:, :count], cell[:, :count]
            gates[:] = sums
            if self.int8:
                gates *= self.scale
            gates += self.bias
            np.tanh(gates, out=gates)
            gates[:, :, : 3 * width] += 1  # now twice the sigmoid
            cell *= gates[:, :, width : 2 * width]
            cell += gates[:, :, :width] * gates[:, :, 3 * width :]
            cell *= 0.5
            state = np.tanh(cell)
            state *= gates[:, :, 2 * width : 3 * width]
            state *= LEVELS / 2 if self.int8 else 0.5
            states[:, edges[t] : edges[t + 1]] = np.rint(state, out=state) if self.int8 else state
        for d in (0, 1):
            out[nodes[d], d] = states[d]


class CpuNetwork:
    """A snapshot of a network's weights."""

    @torch.no_grad()
    def __init__(self, network: BiLstmNetwork, int8: bool) -> None:
        self.network, self.int8 = network, int8
        pairs = zip(network.lstm.rightward, network.lstm.leftward, strict=True)
        self.layers = [Layer(pair, 1 if k else BOUND, int8) for k, pair in enumerate(pairs)]
        self.no_token = self.stored(network.no_token.tanh().numpy())
        linears = {"slots": network.slots, "arc_ends": network.arc_ends, **network.taggers}
        self.linears: dict[str, tuple[Dense, np.ndarray]] = {
            name: (Dense(linear.weight.detach(), int8), linear.bias.detach().numpy())
            for name, linear in linears.items()
        }
        self.transition_output = [p.detach().numpy().T.copy() for p in network.transition_output.parameters()]
        self.label_output = [p.numpy().T.copy() for p in network.label_output.weights()]

    def stored(self, values: np.ndarray) -> np.ndarray:
        return np.rint(values * LEVELS).astype(np.int8) if self.int8 else values

    def encode(self, batch: Batch, given: Arcs | None) -> np.ndarray:
        with torch.no_grad():
            x = self.stored(self.network.embedder(batch, given).div_(BOUND).numpy())
        order, plans = np.argsort(-batch.lengths, kind="stable"), []
        for start in range(0, len(order), TILE):
            roots, lengths = (a[order[start : start + TILE]] for a in (batch.roots, batch.lengths))
            position = np.arange(lengths[0] + 1)[:, None]
            real = position <= lengths
            nodes = np.stack([(roots + position)[real], (roots + lengths - position)[real]])
            plans.append((nodes, [0, *np.cumsum(real.sum(1)).tolist()]))
        for layer in self.layers:
            out = np.empty((batch.size, 2, layer.width), x.dtype)
            for nodes, edges in plans:
                layer.run(x, out, nodes, edges)
            x = out.reshape(batch.size, -1)
        x[-1] = self.no_token
        return x

    def linear(self, name: str, x: np.ndarray) -> np.ndarray:
        dense, bias = self.linears[name]
        return dense(x, bias)


class CpuScorer(Scorer):
    def __init__(self, cpu: CpuNetwork, batch: Batch, given: Arcs | None) -> None:
        self.cpu, self.tokens = cpu, cpu.encode(batch, given)
        self.slots = self._table("slots")

    def _table(self, name: str) -> np.ndarray:
        return self.cpu.linear(name, self.tokens).reshape(-1, self.cpu.network.config.hidden)

    def _scores(self, table: np.ndarray, nodes: np.ndarray, output: list[np.ndarray]) -> np.ndarray:
        count = nodes.shape[1]
        rows = nodes % len(self.tokens) * count + np.arange(count)
        if len(rows) <= SMALL:
            hidden = table.take(rows, 0).sum(1)
        else:
            bags = torch.from_numpy(np.ascontiguousarray(rows))
            hidden = torch.nn.functional.embedding_bag(bags, torch.from_numpy(table), mode="sum").numpy()
        half = hidden.shape[1] // 2
        gated = np.maximum(hidden[:, :half], 0)
        gated *= hidden[:, half:]
        return gated @ output[0] + output[1]

    def transitions(self, state: Lockstep, legal: np.ndarray) -> np.ndarray:
        return self._scores(self.slots, self.cpu.network.observe(state), self.cpu.transition_output)

    def labels_after(self, heads: np.ndarray, words: np.ndarray) -> np.ndarray:
        del self.slots
        return self._scores(self._table("arc_ends"), np.stack([heads, words], 1), self.cpu.label_output)

    def tags(self) -> dict[str, np.ndarray]:
        return {name: self.cpu.linear(name, self.tokens).argmax(1) for name in self.cpu.network.taggers}
