"""The flags that say how `parse`, `show` and `search` read their input."""

import argparse
import sys
from collections.abc import Iterable

from ..data.formats.detection import FORMATS
from ..data.formats.files import STANDARD_STREAM
from ..data.formats.rows import ReadOptions
from . import options
from .program import log


def add_input_flags(command: argparse.ArgumentParser) -> None:
    """Add the flags for an input's format, columns and encoding."""
    add = command.add_argument
    add("--input-format", choices=FORMATS, default="auto", help="by default, by name and content")
    add("--text-column", metavar="NAME", help="a table's column of texts; by default text")
    add("--id-column", metavar="NAME", help="the column that names each row; by default id")
    add("--language-column", metavar="NAME", help="the column that names each row's language")
    add("--no-header", action="store_true", help="a table has none; its columns are 1, 2, ...")
    add("--normalize", "--normalise", action="store_true", help="compose accents (Unicode's NFC)")
    options.add_encoding(command)


def read_options(arguments: argparse.Namespace, keep_trees: bool = False) -> ReadOptions:
    """Gather the flags about a table's columns, and `--keep-columns` if the command has it."""
    return ReadOptions(
        arguments.text_column,
        arguments.id_column,
        keep_trees,
        language_column=arguments.language_column,
        keep_columns=getattr(arguments, "keep_columns", False),
        has_header=not arguments.no_header,
    )


def prompt_at_a_terminal(inputs: Iterable[str]) -> None:
    """Say what is expected, if the command is about to wait for someone to type."""
    if STANDARD_STREAM in inputs and sys.stdin.isatty():
        end = "Ctrl-Z and Enter" if sys.platform == "win32" else "Ctrl-D"
        log.info(f"Type or paste text, then press {end} on a new line. Or name a file to read.")
