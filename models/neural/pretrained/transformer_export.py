"""Handing a transformer to torch's ONNX exporter."""

import contextlib
import io
import logging
import warnings
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor, nn

from .transformer import Transformer

OPSET = 20  # the first with Gelu


class _Layers(nn.Module):
    """What is exported: from unpadded windows of subwords to the layers that are read."""

    def __init__(self, transformer: Transformer) -> None:
        super().__init__()
        self.transformer = transformer

    def forward(self, ids: Tensor) -> Tensor:
        return self.transformer.layers(ids)


def export_layers(transformer: Transformer) -> Any:
    """Export `Transformer.layers` in float32, with adapters merged in.

    Returns:
        An `onnx_ir.Model`, whose input `ids` is (windows, subwords), of any size.

    Raises:
        Exception: Whatever the exporter raises for an architecture that it cannot trace.
    """
    with _silence(), torch.inference_mode(False), torch.random.fork_rng([]):
        merged = transformer.merged().cpu()
        merged.model.set_attn_implementation("eager")
        example = torch.full((2, min(transformer.description.window, 7)), 3)
        dynamic = torch.export.Dim.DYNAMIC
        program: Any = torch.onnx.export(
            _Layers(merged).eval(),
            (example,),
            dynamo=True,
            input_names=["ids"],
            dynamic_shapes=({0: dynamic, 1: dynamic},),
            opset_version=OPSET,
            optimize=True,  # torch 2.6 would leave the weights behind nodes that transpose them
            verbose=False,
        )
    return program.model


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    """Hold back the exporter's warnings and traces, which would mean nothing to a user."""
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(io.StringIO()):
            yield
    finally:
        logging.disable(before)
