"""One BiLSTM layer, for parsing on a CPU.

Sentences come longest first, so those still being read at any position are a prefix of the
batch and nothing is padded. Torch multiplies the matrices. NumPy does the rest, since its calls
cost less and its tanh is quick on every make of CPU.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from .products import LEVELS, Affine

HALF, ONE, HALF_LEVELS = (np.array(k, np.float32) for k in (0.5, 1, LEVELS / 2))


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
        self.sum_type = np.int32 if int8 else np.float32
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

    def _stepper(self, gates: np.ndarray, cell: np.ndarray) -> Callable[[], np.ndarray]:
        """A function that turns the sums in `gates` into the next state, and updates `cell`."""
        i, f, o, g, sigmoids = gates[0], gates[1], gates[2], gates[3], gates[:3]
        int8, scale, bias = self.int8, self.scale, self.bias
        add, multiply, tanh = np.add, np.multiply, np.tanh

        def step() -> np.ndarray:  # the last argument of each call takes its result
            if int8:
                multiply(gates, scale, gates)
            tanh(add(gates, bias, gates), gates)
            add(sigmoids, ONE, sigmoids)  # each is now twice its gate
            add(multiply(cell, f, cell), multiply(g, i, g), cell)
            multiply(o, tanh(multiply(cell, HALF, cell), g), o)
            return np.rint(multiply(o, HALF_LEVELS, o), o) if int8 else multiply(o, HALF, o)

        return step

    def run(self, x: np.ndarray, out: np.ndarray, plan: Plan) -> None:
        """Fill the plan's rows of `out`, which is (nodes, direction, width)."""
        width, (rightward, leftward), (nodes, counts) = self.width, self.directions, plan
        below, states = x.take(nodes.T, 0), np.empty((nodes.shape[1], 2, width), x.dtype)
        all_inputs = np.zeros((2, counts[0], x.shape[1] + width), x.dtype)  # and the last state
        all_sums = np.empty((2, counts[0], 4 * width), self.sum_type)
        by_gate, room = self.by_gate(all_sums), np.empty(all_sums.size, np.float32)
        cell, start = np.zeros((counts[0], 2, width), np.float32), 0
        for rows, alike in groupby(counts):  # until more sentences end
            sums, inputs = by_gate[:, :rows], all_inputs[:, :rows].swapaxes(0, 1)
            words, state = inputs[:, :, :-width], inputs[:, :, -width:]
            right_inputs, left_inputs = map(torch.from_numpy, all_inputs[:, :rows])
            right_sums, left_sums = map(torch.from_numpy, all_sums[:, :rows])
            step = self._stepper(gates := room[: sums.size].reshape(sums.shape), cell[:rows])
            for _ in alike:
                now, start = slice(start, start + rows), start + rows
                words[...] = below[now]
                rightward.multiply(right_inputs, rightward.weight, out=right_sums)
                leftward.multiply(left_inputs, leftward.weight, out=left_sums)
                gates[...] = sums
                state[...] = step()
                states[now] = state
        out[nodes[0], 0], out[nodes[1], 1] = states[:, 0], states[:, 1]

    @cached_property
    def _joined(self) -> tuple[Tensor, Tensor]:
        """The weights of the words and of the last state, with columns (gate, direction, width)."""
        both = torch.stack([each.weight.T.unflatten(0, (4, -1)) for each in self.directions], 1)
        both = both.flatten(0, 2)
        return both[:, : -self.width].clone().T, both[:, -self.width :].clone().T

    def run_alone(self, x: np.ndarray) -> np.ndarray:
        """The same sums for one sentence, whose time goes on calls: one product serves all its
        words, and one at each step serves both directions."""
        width, (inward, recurrent) = self.width, self._joined
        multiply: Any = torch._int_mm if self.int8 else torch.mm
        words = multiply(torch.from_numpy(x), inward).numpy().astype(np.float32)
        words = words.reshape(len(x), 4, 1, 2, width)
        words[..., 1, :] = words[::-1, ..., 1, :]
        state, products = np.zeros((2, width), x.dtype), np.empty((2, 8 * width), self.sum_type)
        sums = products.reshape(2, 4, 1, 2, width).diagonal(0, 0, 3).swapaxes(2, 3)
        gates, states = np.empty(sums.shape, np.float32), np.empty((len(x), 2, width), x.dtype)
        step = self._stepper(gates, np.zeros((1, 2, width), np.float32))
        last, out = torch.from_numpy(state), torch.from_numpy(products)
        for position, word in enumerate(words):
            multiply(last, recurrent, out=out)
            gates[...] = sums
            gates += word
            state[...] = step()
            states[position] = state
        return np.concatenate([states[:, 0], states[::-1, 1]], 1)
