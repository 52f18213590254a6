"""Writing an ONNX graph, and opening it in ONNX Runtime.

The format is a few nested Protocol Buffers messages, whose field numbers are those of onnx.proto.
The `onnx` package would write them too, but importing it takes longer than all the rest of a start.
"""

import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime

TYPES = {"float32": 1, "uint8": 2, "int8": 3, "int32": 6, "int64": 7, "bool": 9}
IR_VERSION, OPSETS = 8, {"": 17, "com.microsoft": 1}
Operand = str | np.ndarray  # a value's name, "" for one that is left out, or a constant


def _varint(number: int) -> bytes:
    number %= 1 << 64
    encoded = bytearray()
    while number > 127:
        encoded.append(number & 127 | 128)
        number >>= 7
    return bytes(encoded) + bytes([number])


def _field(number: int, value: int | float | str | bytes) -> bytes:
    if isinstance(value, int):
        return _varint(number << 3) + _varint(value)
    if isinstance(value, float):
        return _varint(number << 3 | 5) + struct.pack("<f", value)
    data = value.encode() if isinstance(value, str) else value
    return _varint(number << 3 | 2) + _varint(len(data)) + data


def _message(*fields: tuple[int, Any]) -> bytes:
    """A list is a repeated field."""
    return b"".join(
        _field(number, item)
        for number, value in fields
        for item in (value if isinstance(value, list) else [value])
    )


def _attribute(name: str, value: float | int | str | bytes | list[int]) -> bytes:
    """Bytes are a graph."""
    kinds = {float: (2, 1), int: (3, 2), str: (4, 3), bytes: (6, 5), list: (8, 7)}
    field, kind = kinds[type(value)]
    return _message((1, name), (field, value), (20, kind))


def integers(*values: int) -> np.ndarray:
    return np.array(values, np.int64)


class Graph:
    """Names start with `scope`, which keeps those of a loop's body apart from the rest."""

    def __init__(self, scope: str = "") -> None:
        self.scope = scope
        self.nodes: list[bytes] = []
        self.constants: list[bytes] = []
        self.inputs: list[bytes] = []

    def input(self, name: str, dtype: str, axes: int) -> str:
        tensor = _message((1, TYPES[dtype]), (2, _message((1, [b""] * axes))))
        self.inputs.append(_message((1, self.scope + name), (2, _message((1, tensor)))))
        return self.scope + name

    def __call__(self, operator: str, *operands: Operand, **attributes: Any) -> str:
        """Add a node, such as `Relu` or `com.microsoft.Gelu`, and return its output's name."""
        return self.several(1, operator, *operands, **attributes)[0]

    def several(
        self, count: int, operator: str, *operands: Operand, **attributes: Any
    ) -> list[str]:
        """The same, for a node with `count` outputs."""
        domain, _, operator = operator.rpartition(".")
        inputs = [each if isinstance(each, str) else self._constant(each) for each in operands]
        outputs = [f"{self.scope}{operator}{len(self.nodes)}.{k}" for k in range(count)]
        settings = [_attribute(*pair) for pair in attributes.items()]
        self.nodes.append(
            _message((1, inputs), (2, outputs), (4, operator), (5, settings), (7, domain))
        )
        return outputs

    def _constant(self, array: np.ndarray) -> str:
        name = f"{self.scope}constant{len(self.constants)}"
        content = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
        fields = (1, list(array.shape)), (2, TYPES[array.dtype.name]), (8, name), (9, content)
        self.constants.append(_message(*fields))
        return name

    def to_bytes(self, outputs: list[str]) -> bytes:
        named = [_message((1, name)) for name in outputs]
        return _message(
            (1, self.nodes), (2, "arcwise"), (5, self.constants), (11, self.inputs), (12, named)
        )


def open_session(model: bytes | Path, as_written: bool = False) -> onnxruntime.InferenceSession:
    """Open a model so that it runs on the calling thread. Threads and forks can then share it.

    Args:
        model: Its bytes, or its file.
        as_written: Whether to leave its nodes as they are, where ONNX Runtime would fuse some.
    """
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = False  # it would hold on to the most that it ever needed
    options.enable_mem_pattern = False  # it would keep a plan for every shape that it meets
    if as_written:
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.log_severity_level = 4  # failures are raised
    return onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])


class Session:
    """A `Graph` that is ready to run. Calling it with its inputs by name gives its `outputs`."""

    def __init__(self, graph: Graph, outputs: list[str]) -> None:
        opsets = [_message((1, domain), (2, version)) for domain, version in OPSETS.items()]
        model = _message((1, IR_VERSION), (7, graph.to_bytes(outputs)), (8, opsets))
        self.outputs, self.session = outputs, open_session(model, as_written=True)

    def __call__(self, inputs: Mapping[str, np.ndarray]) -> list[Any]:
        return self.session.run(self.outputs, inputs)  # type: ignore[return-value]
