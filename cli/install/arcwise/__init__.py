"""A neural transition-based dependency parser.

Examples:
    >>> import arcwise
    >>> parser = arcwise.load("en")
    >>> [word.deprel for word in parser("Snow fell.")[0]]
    ['nsubj', 'root', 'punct']

This file is installed as `arcwise/__init__.py`. Its names are imported on first use, because the
command line must limit the threads of NumPy before that is imported.
"""

import importlib
from typing import TYPE_CHECKING, Any

__all__ = ["ArcwiseError", "Parser", "Sentence", "Word", "__version__", "load", "search", "train"]

_MODULES = {
    "ArcwiseError": "arcwise.parser",
    "Parser": "arcwise.models",
    "Sentence": "arcwise.data",
    "Word": "arcwise.data",
    "search": "arcwise.data.search",
    "train": "arcwise.models",
}
_SUBPACKAGES = ("data", "models", "parser")

if TYPE_CHECKING:
    from arcwise.data import Sentence, Word
    from arcwise.data.search import search
    from arcwise.models import Parser, train
    from arcwise.parser import ArcwiseError

    __version__: str
    load = Parser.load
else:  # hidden from type checkers, which would otherwise accept any misspelt name

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("arcwise")
        if name == "load":
            return __getattr__("Parser").load
        if name in _SUBPACKAGES:
            return importlib.import_module(f"arcwise.{name}")
        if name in _MODULES:
            return getattr(importlib.import_module(_MODULES[name]), name)
        raise AttributeError(f"module 'arcwise' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES]
