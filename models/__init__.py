"""Trained parsers, and how to train them.

Names load on first use, so that parsing does not import Lightning, nor a baseline torch.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .config import Config
    from .neural.data_module import TreebankDataModule
    from .neural.module import ParserModule
    from .parser import Parser
    from .training import Hardware, train

__all__ = ["Config", "Hardware", "Parser", "ParserModule", "TreebankDataModule", "train"]

_HOMES = {
    "Config": "config",
    "Hardware": "training",
    "Parser": "parser",
    "ParserModule": "neural.module",
    "TreebankDataModule": "neural.data_module",
    "train": "training",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
