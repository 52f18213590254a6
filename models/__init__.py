"""Trained parsers, and how to train them.

Names load on first use, so that parsing does not import Lightning, nor a baseline torch.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

from . import moved

if TYPE_CHECKING:
    from .neural.layer.parser_layer import ParserLayer
    from .neural.layer.pooling import pool_subwords
    from .pipeline.parser import Parser
    from .spec.config import Config
    from .training import Hardware, train
    from .training.components import fit_components
    from .training.data_module import TreebankDataModule
    from .training.module import ParserModule

# ONNX Runtime reads this when it is first imported, and reports its use to Microsoft without it.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

moved.install()

__all__ = [
    "Config",
    "Hardware",
    "Parser",
    "ParserLayer",
    "ParserModule",
    "TreebankDataModule",
    "fit_components",
    "pool_subwords",
    "train",
]

_HOMES = {
    "Config": "spec.config",
    "Hardware": "training",
    "Parser": "pipeline.parser",
    "ParserLayer": "neural.layer",
    "ParserModule": "training.module",
    "TreebankDataModule": "training.data_module",
    "fit_components": "training.components",
    "pool_subwords": "neural.layer.pooling",
    "train": "training",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
