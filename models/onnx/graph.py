"""Writing an ONNX graph, and opening it in ONNX Runtime.

The format is a few nested Protocol Buffers messages. The `onnx` package would write them too, but
importing it takes longer than all the rest of a start.
"""

import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime

IR_VERSION, OPSETS = 8, {"": 17, "com.microsoft": 1}
Operand = str | np.ndarray  # a value's name, "" for one that is left out, or a constant

# From onnx.proto: the numbers of element types, and those of the fields that we write.
TYPES = {"float32": 1, "uint8": 2, "int8": 3, "int32": 6, "int64": 7, "bool": 9}
FIELDS = {
    "Model": {"ir_version": 1, "graph": 7, "opset_import": 8},
    "OperatorSetId": {"domain": 1, "version": 2},
    "Graph": {"node": 1, "name": 2, "initializer": 5, "input": 11, "output": 12},
    "Node": {"input": 1, "output": 2, "op_type": 4, "attribute": 5, "domain": 7},
    "Attribute": {"name": 1, "f": 2, "i": 3, "s": 4, "g": 6, "ints": 8, "type": 20},
    "Tensor": {"dims": 1, "data_type": 2, "name": 8, "raw_data": 9},
    "ValueInfo": {"name": 1, "type": 2},
    "Type": {"tensor_type": 1},
    "TensorType": {"elem_type": 1, "shape": 2},
    "TensorShape": {"dim": 1},
}
# For an attribute of each Python type, its field and its AttributeType. Bytes are a graph.
ATTRIBUTES = {float: ("f", 1), int: ("i", 2), str: ("s", 3), bytes: ("g", 5), list: ("ints", 7)}
VARINT, SIZED, FLOAT = 0, 2, 5  # the wire types of Protocol Buffers


def _varint(number: int) -> bytes:
    """Encode a number in seven bits to a byte, lowest first. The eighth says that more follow."""
    number %= 1 << 64
    encoded = bytearray()
    while number > 127:
        encoded.append(number & 127 | 128)
        number >>= 7
    return bytes(encoded) + bytes([number])


def _field(number: int, value: int | float | str | bytes) -> bytes:
    """Encode a field as its number and wire type, and then its value."""
    if isinstance(value, int):
        return _varint(number << 3 | VARINT) + _varint(value)
    if isinstance(value, float):
        return _varint(number << 3 | FLOAT) + struct.pack("<f", value)
    data = value.encode() if isinstance(value, str) else value
    return _varint(number << 3 | SIZED) + _varint(len(data)) + data


def _message(kind: str, **fields: Any) -> bytes:
    """Encode one of the messages in `FIELDS`. A list is a repeated field."""
    numbers = FIELDS[kind]
    return b"".join(
        _field(numbers[name], item)
        for name, value in fields.items()
        for item in (value if isinstance(value, list) else [value])
    )


def _attribute(name: str, value: float | int | str | bytes | list[int]) -> bytes:
    field, attribute_type = ATTRIBUTES[type(value)]
    return _message("Attribute", name=name, **{field: value}, type=attribute_type)


def integers(*values: int) -> np.ndarray:
    """Make an int64 constant, as operators take for shapes and axes."""
    return np.array(values, np.int64)


class Graph:
    """An ONNX graph that is being written. Values in it are passed around by their names.

    Args:
        scope: The start of all its names, which keeps those of a loop's body apart from the rest.

    Examples:
        >>> graph = Graph()
        >>> doubled = graph("Mul", graph.input("x", "int64", 1), integers(2))
        >>> Session(graph, [doubled])({"x": integers(3, 4)})[0].tolist()
        [6, 8]
    """

    def __init__(self, scope: str = "") -> None:
        self.scope = scope
        self.nodes: list[bytes] = []
        self.constants: list[bytes] = []
        self.inputs: list[bytes] = []

    def input(self, name: str, dtype: str, axes: int) -> str:
        """Declare an input with so many axes of any size, and return its name."""
        shape = _message("TensorShape", dim=[b""] * axes)
        tensor = _message("TensorType", elem_type=TYPES[dtype], shape=shape)
        name = self.scope + name
        self.inputs.append(
            _message("ValueInfo", name=name, type=_message("Type", tensor_type=tensor))
        )
        return name

    def __call__(self, operator: str, *operands: Operand, **attributes: Any) -> str:
        """Add a node, such as `Relu` or `com.microsoft.Gelu`, and return its output's name."""
        return self.several(1, operator, *operands, **attributes)[0]

    def several(
        self, count: int, operator: str, *operands: Operand, **attributes: Any
    ) -> list[str]:
        """Add a node that has `count` outputs, and return their names."""
        domain, _, operator = operator.rpartition(".")
        inputs = [each if isinstance(each, str) else self._constant(each) for each in operands]
        outputs = [f"{self.scope}{operator}{len(self.nodes)}.{k}" for k in range(count)]
        settings = [_attribute(name, value) for name, value in attributes.items()]
        node = _message(
            "Node",
            input=inputs,
            output=outputs,
            op_type=operator,
            attribute=settings,
            domain=domain,
        )
        self.nodes.append(node)
        return outputs

    def _constant(self, array: np.ndarray) -> str:
        """Store an array in the graph, and return its name."""
        name = f"{self.scope}constant{len(self.constants)}"
        content = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
        shape, data_type = list(array.shape), TYPES[array.dtype.name]
        self.constants.append(
            _message("Tensor", dims=shape, data_type=data_type, name=name, raw_data=content)
        )
        return name

    def to_bytes(self, outputs: list[str]) -> bytes:
        """Encode the graph, with the values of these names as its outputs."""
        return _message(
            "Graph",
            node=self.nodes,
            name="arcwise",
            initializer=self.constants,
            input=self.inputs,
            output=[_message("ValueInfo", name=name) for name in outputs],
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
    """A `Graph` that is ready to run."""

    def __init__(self, graph: Graph, outputs: list[str]) -> None:
        opsets = [_message("OperatorSetId", domain=name, version=v) for name, v in OPSETS.items()]
        model = _message(
            "Model", ir_version=IR_VERSION, graph=graph.to_bytes(outputs), opset_import=opsets
        )
        self.outputs, self.session = outputs, open_session(model, as_written=True)

    def __call__(self, inputs: Mapping[str, np.ndarray]) -> list[Any]:
        """Compute the outputs, in their order, from the graph's inputs by name."""
        return self.session.run(self.outputs, inputs)  # type: ignore[return-value]
