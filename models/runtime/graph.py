"""Writing an ONNX graph, and opening it in ONNX Runtime.

The format is a few nested Protocol Buffers messages, whose field numbers are those of onnx.proto.
The `onnx` package would write them too, but importing it takes longer than all the rest of a start.
"""

import struct
from collections.abc import Mapping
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


def _attribute(name: str, value: float | int | str | list[int]) -> bytes:
    field, kind = {float: (2, 1), int: (3, 2), str: (4, 3), list: (8, 7)}[type(value)]
    return _message((1, name), (field, value), (20, kind))


class Graph:
    def __init__(self) -> None:
        self.nodes: list[bytes] = []
        self.constants: list[bytes] = []
        self.inputs: list[bytes] = []

    def input(self, name: str, dtype: str, axes: int) -> str:
        tensor = _message((1, TYPES[dtype]), (2, _message((1, [b""] * axes))))
        self.inputs.append(_message((1, name), (2, _message((1, tensor)))))
        return name

    def __call__(self, operator: str, *operands: Operand, **attributes: Any) -> str:
        """Add a node, such as `Relu` or `com.microsoft.Gelu`, and return its output's name."""
        domain, _, operator = operator.rpartition(".")
        inputs = [each if isinstance(each, str) else self._constant(each) for each in operands]
        settings = [_attribute(*pair) for pair in attributes.items()]
        output = f"{operator}{len(self.nodes)}"
        self.nodes.append(
            _message((1, inputs), (2, output), (4, operator), (5, settings), (7, domain))
        )
        return output

    def _constant(self, array: np.ndarray) -> str:
        name, content = (
            f"constant{len(self.constants)}",
            array.astype(array.dtype.newbyteorder("<")),
        )
        fields = (1, list(array.shape)), (2, TYPES[array.dtype.name]), (8, name)
        self.constants.append(_message(*fields, (9, content.tobytes())))
        return name

    def model(self, outputs: list[str]) -> bytes:
        named = [_message((1, name)) for name in outputs]
        graph = _message(
            (1, self.nodes), (2, "arcwise"), (5, self.constants), (11, self.inputs), (12, named)
        )
        opsets = [_message((1, domain), (2, version)) for domain, version in OPSETS.items()]
        return _message((1, IR_VERSION), (7, graph), (8, opsets))


class Session:
    """A graph that runs on the calling thread, so threads and forked processes can share it."""

    def __init__(self, graph: Graph, outputs: list[str]) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_mem_pattern = False  # it would keep a plan for every shape that it meets
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
        options.log_severity_level = 4  # failures are raised
        self.outputs = outputs
        self.session = onnxruntime.InferenceSession(
            graph.model(outputs), options, ["CPUExecutionProvider"]
        )

    def __call__(self, inputs: Mapping[str, np.ndarray]) -> list[Any]:
        return list(self.session.run(self.outputs, inputs))
