"""Finding a model's file, and reading it as today's format."""

import os
from pathlib import Path

import numpy as np

from ...data.formats.files import PathLike
from ...parser.errors import ArcwiseError
from ...parser.systems import UnknownSystem, find_system
from .blueprint import Blueprint
from .migration import renamed, with_marked_lifts
from .model_file import read_file, under

BUNDLED = {path.stem: path for path in sorted(Path(__file__).parent.parent.glob("*.arcwise"))}


def model_path(model: PathLike) -> PathLike:
    """A bundled model's name stands for its file, unless a file has that name."""
    if not isinstance(model, str | os.PathLike):
        raise ArcwiseError(f"expected the path of a model, not {model!r:.60}")
    named = isinstance(model, str) and model in BUNDLED and not Path(model).is_file()
    return BUNDLED[str(model)] if named else model


def read_model(path: PathLike) -> tuple[Blueprint, dict[str, np.ndarray]]:
    header, arrays = read_file(model_path(path), "model")
    try:
        if (system := header["blueprint"]["config"]["system"]) != "auto":
            find_system(system)
        blueprint = Blueprint.from_json(header["blueprint"])
    except UnknownSystem as error:
        raise ArcwiseError(
            f"{path}: this model needs the transition system {error.name!r}; install the package "
            "that has it, pass --plugin FILE, or call register_system"
        ) from None
    except (ArcwiseError, KeyError, TypeError, AttributeError) as error:
        raise ArcwiseError(f"{path}: cannot use this model: {error}") from None
    if header["format"] == 1:
        blueprint.config = with_marked_lifts(blueprint.config)
    if header["format"] == 1 and blueprint.config.reads_with_bilstm:
        arrays = {renamed(name): array for name, array in arrays.items()}
    blueprint.parts = under("pipeline", arrays)
    return blueprint, arrays
