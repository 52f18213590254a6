"""The flags with which `parse` and `show` load a model."""

import argparse
from typing import Any

from ..models.spec.loading import BUNDLED, model_path, named_language

MODEL_HELP = f"a language's code, a file, a folder, hf://OWNER/NAME, or {', '.join(BUNDLED)}"


def add_model_flags(command: argparse.ArgumentParser) -> None:
    """Add the flags that `load_options` reads."""
    add = command.add_argument
    add(
        "--language", metavar="L", help="a code, an English name or a treebank; by default detected"
    )
    add("--encoder", metavar="FOLDER", help="a local copy of the model's pretrained encoder")
    add(
        "--no-constraints",
        dest="constraints",
        action="store_false",
        help="allow trees that break the constraints learned from the treebank",
    )
    add(
        "--keep-whole",
        action="append",
        default=[],
        metavar="STRING",
        help="never cut this string into several tokens; may be repeated",
    )


def find_model(arguments: argparse.Namespace) -> None:
    """Replace the model's name with its file, so that any download happens once."""
    arguments.language = arguments.language or named_language(arguments.model)
    arguments.model = str(model_path(arguments.model))


def load_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments of `Parser.load` that the command line gives."""
    names = ("device", "precision", "encoder", "constraints", "keep_whole", "batch_words")
    names += ("language",)
    return {name: value for name, value in vars(arguments).items() if name in names}
