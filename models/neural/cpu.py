"""The BiLSTM network again, laid out for parsing on a CPU, in int8 or fp32.

Sentences come longest first, so those still being read at any position are a prefix of the
batch and nothing is padded. Every layer's input lies in a known range, so int8 uses fixed scales
and exact integer sums: a word's vector does not depend on the rest of its batch.
A test holds this to the scores of `BiLstmNetwork`.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..batch import Arcs, Batch
from ..guide import LateLabeller
from ..lockstep import FEW, Lockstep
from .bilstm import BiLstmNetwork
from .encoder import BOUND

LEVELS = 127
TILE = 1 << 14  # rows times width of what is worked on at a time, so that it stays in the cache


def has_int8() -> bool:
    """Whether torch multiplies int8 matrices quickly here. Elsewhere it is slower than fp32."""
    supported = getattr(torch.cpu, "_is_vnni_supported", None)
    return bool(supported and supported() and torch.backends.mkldnn.is_available())


class Affine:
    """Linear layers, (..., outputs, inputs), for inputs in [-1, 1], which int8 holds times LEVELS."""

    def __init__(self, weight: Tensor, bias: Tensor, int8: bool) -> None:
        self.int8, self.bias = int8, bias.unsqueeze(-2)
        self.multiply: Any = torch._int_mm if int8 else torch.mm
        self.sum_type = torch.int32 if int8 else torch.float32
        if int8:
            scale = weight.abs().amax(-1, keepdim=True).clamp(min=1e-12) / LEVELS
            weight, self.scale = (weight / scale).round().to(torch.int8), scale.mT / LEVELS
        self.weight = weight.mT

    def finish(self, sums: Tensor, out: Tensor) -> None:
        if self.int8:
            torch.addcmul(self.bias, out.copy_(sums), self.scale, out=out)
        else:
            torch.add(sums, self.bias, out=out)

    def __call__(self, x: Tensor) -> Tensor:
        out = torch.empty(len(x), self.weight.shape[1], dtype=torch.float32)
        count = max(8 * TILE // out.shape[1], 64)
        for rows, part in zip(x.split(count), out.split(count), strict=True):
            self.finish(self.multiply(rows, self.weight), part)
        return out


class Plan(NamedTuple):
    """The order in which some sentences are read."""

    nodes: Tensor  # (direction, rows): those of the first step, then of the second, ...
    counts: list[int]  # the rows of each step


class Layer:
    """Both directions of one LSTM layer, with the three sigmoid gates side by side."""

    def __init__(self, directions: tuple[Any, Any], input_scale: float, int8: bool) -> None:
        def arranged(rows: Tensor) -> Tensor:
            i, f, g, o = rows.chunk(4)
            return torch.cat([i, f, o, g])

        weights = [torch.cat([d.weight_ih_l0 * input_scale, d.weight_hh_l0], 1) for d in directions]
        biases = [d.bias_ih_l0 + d.bias_hh_l0 for d in directions]
        self.gates = Affine(
            *(torch.stack([*map(arranged, each)]) for each in (weights, biases)), int8
        )
        self.weights, self.width = self.gates.weight.unbind(), directions[0].hidden_size
        self.zero = torch.zeros((), dtype=torch.float32)

    def run(self, x: Tensor, out: Tensor, plan: Plan) -> None:
        """Fill the plan's rows of `out`, which is (nodes, direction, width)."""
        width, affine, (nodes, counts) = self.width, self.gates, plan
        inputs = x.new_empty(*nodes.shape, x.shape[1] + width)  # from below, then the last state
        inputs[:, :, :-width] = x.index_select(0, nodes.flatten()).unflatten(0, nodes.shape)
        states = x.new_empty(*nodes.shape, width)
        all_sums = torch.empty(2, counts[0], 4 * width, dtype=affine.sum_type)
        all_gates = torch.empty_like(all_sums, dtype=torch.float32)
        memory = all_gates.new_zeros(2, 2, counts[0], width)
        views = (
            inputs[0].split(counts),
            inputs[1].split(counts),
            inputs[:, :, -width:].split(counts, 1),
        )
        rows, last = 0, x.new_zeros(2, counts[0], width)
        for count, rightward, leftward, previous, state in zip(
            counts, *views, states.split(counts, 1), strict=True
        ):
            if count != rows:  # some sentences have ended
                rows, last = count, last[:, :count]
                sums, gates, (cell, hidden) = (
                    all_sums[:, :rows],
                    all_gates[:, :rows],
                    memory[:, :, :rows],
                )
                (i, f, o, g), sigmoids, (right, left) = (
                    gates.chunk(4, 2),
                    gates[:, :, :-width],
                    sums,
                )
            previous.copy_(last)
            affine.multiply(rightward, self.weights[0], out=right)
            affine.multiply(leftward, self.weights[1], out=left)
            affine.finish(sums, gates)
            sigmoids.sigmoid_()
            cell.mul_(f).addcmul_(i, hidden.copy_(g).tanh_())
            torch.tanh(cell, out=hidden)
            if affine.int8:
                last = state.copy_(
                    torch.addcmul(self.zero, hidden, o, value=LEVELS, out=hidden).round_()
                )
            else:
                last = torch.mul(hidden, o, out=state)
        for direction in (0, 1):
            out.numpy()[nodes[direction].numpy(), direction] = states[direction].numpy()


class CpuNetwork:
    """A snapshot of a network's weights."""

    @torch.inference_mode()
    def __init__(self, network: BiLstmNetwork, int8: bool) -> None:
        self.network, self.int8 = network, int8
        pairs = zip(network.lstm.rightward, network.lstm.leftward, strict=True)
        self.layers = [Layer(pair, 1 if k else BOUND, int8) for k, pair in enumerate(pairs)]
        self.no_token = self.stored(network.no_token.tanh()[0], 1)
        linears: dict[str, Any] = {
            "slots": network.slots,
            "arc_ends": network.arc_ends,
            **network.taggers,
        }
        self.linears = {
            name: Affine(each.weight.clone(), each.bias.clone(), int8)
            for name, each in linears.items()
        }
        self.transition_output = [
            p.detach().numpy().T.copy() for p in network.transition_output.parameters()
        ]
        self.label_output = [p.numpy().T.copy() for p in network.label_output.weights()]

    def stored(self, values: Tensor, bound: float) -> Tensor:
        return (
            values.mul_(LEVELS / bound).round_().to(torch.int8) if self.int8 else values.div_(bound)
        )

    @torch.inference_mode()
    def encode(self, batch: Batch, given: Arcs | None) -> Tensor:
        x = self.stored(self.network.embedder(batch, given), BOUND)
        order, plans = np.argsort(-batch.lengths, kind="stable"), []
        count = max(TILE // self.layers[0].width, 64)
        for start in range(0, len(order), count):
            roots, lengths = (a[order[start : start + count]] for a in (batch.roots, batch.lengths))
            position = np.arange(lengths[0] + 1)[:, None]
            real = position <= lengths
            nodes = np.array([(roots + position)[real], (roots + lengths - position)[real]])
            plans.append(Plan(torch.from_numpy(nodes), real.sum(1).tolist()))
        for layer in self.layers:
            out = x.new_empty(batch.size, 2, layer.width)
            for plan in plans:
                layer.run(x, out, plan)
            x = out.flatten(1)
        x[-1] = self.no_token
        return x

    @torch.inference_mode()
    def linear(self, name: str, x: Tensor) -> np.ndarray:
        return self.linears[name](x).numpy()


class CpuScorer(LateLabeller):
    arcs_at_once = 512

    def __init__(self, cpu: CpuNetwork, batch: Batch, given: Arcs | None) -> None:
        self.cpu, self.tokens, self.hidden = (
            cpu,
            cpu.encode(batch, given),
            cpu.network.config.hidden,
        )
        self.slots = cpu.linear("slots", self.tokens).reshape(batch.size, -1, self.hidden)
        self.columns = np.arange(self.slots.shape[1])

    def _scores(self, hidden: np.ndarray, output: list[np.ndarray]) -> np.ndarray:
        half = self.hidden // 2
        gated = np.maximum(hidden[:, :half], 0)
        gated *= hidden[:, half:]
        scores = gated @ output[0]
        scores += output[1]
        return scores

    def transitions(self, state: Lockstep, legal: np.ndarray) -> np.ndarray:
        nodes = self.cpu.network.observe(state)
        if len(nodes) < FEW:
            hidden = np.add.reduce(self.slots[nodes, self.columns], 1)
        else:  # the same sum, without the copy
            rows = np.ascontiguousarray(nodes % len(self.slots) * len(self.columns) + self.columns)
            table = torch.from_numpy(self.slots).flatten(0, 1)
            hidden = torch.nn.functional.embedding_bag(
                torch.from_numpy(rows), table, mode="sum"
            ).numpy()
        return self._scores(hidden, self.cpu.transition_output)

    @cached_property
    def ends(self) -> np.ndarray:
        del self.slots  # the trees are complete
        return self.cpu.linear("arc_ends", self.tokens).reshape(-1, 2, self.hidden)

    def labels_after(self, heads: np.ndarray, words: np.ndarray) -> np.ndarray:
        return self._scores(self.ends[heads, 0] + self.ends[words, 1], self.cpu.label_output)

    def tags(self) -> dict[str, np.ndarray]:
        return {
            name: self.cpu.linear(name, self.tokens).argmax(1) for name in self.cpu.network.taggers
        }
