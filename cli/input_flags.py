"""The flags that say how `parse` and `show` read their input."""

import argparse
import sys
from collections.abc import Iterable

from ..data.formats.detection import FORMATS
from ..data.formats.files import STANDARD_STREAM
from . import options
from .program import log


def add_input_flags(command: argparse.ArgumentParser) -> None:
    """Add the flags for an input's format, columns and encoding."""
    add = command.add_argument
    add("--input-format", choices=FORMATS, default="auto", help="by default, by name and content")
    add("--text-column", metavar="NAME", help="a table's column of texts; by default text")
    add("--id-column", metavar="NAME", help="the column that names each row; by default id")
    add("--normalize", "--normalise", action="store_true", help="compose accents (Unicode's NFC)")
    options.add_encoding(command)


def prompt_at_a_terminal(inputs: Iterable[str]) -> None:
    """Say what is expected, if the command is about to wait for someone to type."""
    if STANDARD_STREAM in inputs and sys.stdin.isatty():
        end = "Ctrl-Z and Enter" if sys.platform == "win32" else "Ctrl-D"
        log.info(f"Type or paste text, then press {end} on a new line. Or name a file to read.")
