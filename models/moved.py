"""Modules that a released manual named, and that have moved. Their old names still import."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "decoding.batch": "decoding.states.batch",
    "decoding.lockstep": "decoding.states.lockstep",
    "neural.pooling": "neural.layer.pooling",
    "neural.targets": "neural.layer.targets",
    "parser": "pipeline.parser",
    "parser_options": "pipeline.options",
    "spacy_component": "serving.spacy_component",
    "tracing": "pipeline.tracing",
    "training.checkpoints": "fitting.checkpoints",
    "training.hardware": "training.run.hardware",
}


class _OldNames:
    """An importer of last resort, which answers an old name with the module itself."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        moved = name.startswith(f"{__package__}.") and name.removeprefix(f"{__package__}.") in MOVED
        return ModuleSpec(name, self) if moved else None  # pyright: ignore[reportArgumentType]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = MOVED[module.__name__.removeprefix(f"{__package__}.")]
        sys.modules[module.__name__] = importlib.import_module(f".{home}", __package__)


def install() -> None:
    """Make the old names importable."""
    sys.meta_path.append(_OldNames())  # pyright: ignore[reportArgumentType]
