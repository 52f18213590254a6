"""Rewriting an exported transformer so that it multiplies in int8.

Each token's activations get a scale of their own, so its vector does not depend on the other
sentences of its batch. A few dimensions of an encoder are far larger than the rest, and would use
up all of that scale, so they are multiplied in float32 (after Dettmers et al. 2022).
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ...data.extras import require
from .graph import open_session
from .operators import WEIGHT_LEVELS

ir = require("onnx_ir", "transformers")
OUTLIERS = 16  # dimensions of each product's input
ACTIVATION_LEVELS = 127
ONE, ZERO_POINT = np.array(1, np.float32), np.array(128, np.uint8)
SMALLEST_SCALE = np.array(1e-12, np.float32)  # so that a token of zeros divides by something
LARGE_TABLE = 1 << 20  # numbers; an embedding table of this size is kept in float16


def rewrite_in_int8(model: Any, sample: np.ndarray, scratch: Path) -> None:
    """Change a model in place: its products with weights, and its large embedding tables.

    Args:
        model: An `onnx_ir.Model` whose one input is `ids`.
        sample: Such an input, on which to find the outlier dimensions.
    """
    rewriter = _Rewriter(model.graph)
    remove_unused = require("onnx_ir.passes.common", "transformers").RemoveUnusedNodesPass()
    for node in list(model.graph):
        if node.op_type == "Gather" and _is_matrix(node.inputs[0]):
            rewriter.table(node)
    remove_unused(model)
    products = [x for x in model.graph if x.op_type == "MatMul" and _is_matrix(x.inputs[1])]
    outliers = _outliers(model, [node.inputs[0] for node in products], sample, scratch)
    for node in products:
        rewriter.product(node, outliers[node.inputs[0]])
    model.graph.opset_imports["com.microsoft"] = 1
    remove_unused(model)


def _outliers(
    model: Any, activations: list[Any], sample: np.ndarray, scratch: Path
) -> dict[Any, np.ndarray]:
    """Run the model on the sample, and return the largest dimensions of each of these values."""
    watched, outputs = list(dict.fromkeys(activations)), model.graph.outputs
    outputs.extend(watched)
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        ir.save(model, path := Path(folder) / "float32.onnx", external_data="float32.bin")
        results = open_session(path).run([each.name for each in watched], {"ids": sample})
    for _ in watched:
        outputs.pop()
    found = {}
    for value, result in zip(watched, map(np.asarray, results), strict=True):
        energy = np.square(result).reshape(-1, result.shape[-1]).mean(0)
        found[value] = np.sort(np.argsort(-energy)[: min(OUTLIERS, len(energy) // 2)])
    return found


def _is_matrix(value: Any) -> bool:
    """Tell whether a value is a constant matrix of float32."""
    weight = value.const_value
    return weight is not None and len(weight.shape) == 2 and weight.dtype == ir.DataType.FLOAT


class _Rewriter:
    """Replaces nodes of one graph. New nodes go just before the one that they replace."""

    def __init__(self, graph: Any) -> None:
        self.graph, self.names = graph, 0
        self.replaced: Any = None
        self.quantized: dict[Any, tuple[Any, Any, Any]] = {}  # query, key and value share one

    def product(self, node: Any, outliers: np.ndarray) -> None:
        """Replace `activations @ weight`. The weight gets a scale for each output."""
        self.replaced, weight = node, node.inputs[1].const_value.numpy()
        ordinary = np.ones(len(weight), np.float32)
        ordinary[outliers] = 0
        if (activations := node.inputs[0]) not in self.quantized:
            large = self._add("Gather", activations, outliers, axis=-1)
            rest = self._add("Mul", activations, ordinary)
            self.quantized[activations] = large, *self._by_token(rest)
        large, levels, token_scales = self.quantized[activations]

        small = weight * ordinary[:, None]
        scales = np.maximum(np.abs(small).max(0) / WEIGHT_LEVELS, SMALLEST_SCALE)
        operands = levels, np.rint(small / scales).astype(np.int8), ONE, scales, ZERO_POINT
        product = self._add("MatMulIntegerToFloat", *operands, domain="com.microsoft")
        product = self._add("Mul", product, token_scales)
        self._replace(self._add("Add", product, self._add("MatMul", large, weight[outliers])))

    def table(self, node: Any) -> None:
        """Halve a large embedding table."""
        self.replaced, table = node, node.inputs[0].const_value.numpy()
        if table.size >= LARGE_TABLE and node.attributes.get_int("axis", 0) == 0:
            rows = self._add("Gather", table.astype(np.float16), node.inputs[1])
            self._replace(self._add("Cast", rows, to=int(ir.DataType.FLOAT)))

    def _by_token(self, activations: Any) -> tuple[Any, Any]:
        """Quantize activations, and return them with each token's scale."""
        last_axis = np.array([-1], np.int64)
        highest = self._add("ReduceMax", activations, last_axis)
        lowest = self._add("ReduceMin", activations, last_axis)
        largest = self._add("Max", highest, self._add("Neg", lowest), SMALLEST_SCALE)
        scales = self._add("Div", largest, np.array(ACTIVATION_LEVELS, np.float32))
        scaled = self._add("Mul", activations, self._add("Reciprocal", scales))
        return self._add("QuantizeLinear", scaled, ONE, ZERO_POINT), scales

    def _add(self, operator: str, *operands: Any, domain: str = "", **attributes: int) -> Any:
        """Add a node, whose operands are values or arrays, and return its output."""
        inputs = [self._constant(x) if isinstance(x, np.ndarray) else x for x in operands]
        node = ir.node(operator, inputs, attributes, domain=domain, name=self._name())
        node.outputs[0].name = self._name()
        self.graph.insert_before(self.replaced, node)
        return node.outputs[0]

    def _constant(self, array: np.ndarray) -> Any:
        name = self._name()
        value = ir.val(name, const_value=ir.tensor(np.array(array, order="C"), name=name))
        self.graph.register_initializer(value)
        return value

    def _replace(self, result: Any) -> None:
        ir.convenience.replace_all_uses_with(self.replaced.outputs[0], result)

    def _name(self) -> str:
        self.names += 1
        return f"int8_{self.names}"
