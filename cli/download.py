"""The command `arcwise download`."""

import argparse
from pathlib import Path

from ..data.drawing.layout import visible
from ..data.ud.download import RELEASE, SERVER, download, licence
from . import options
from .program import log


def add_arguments(command: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    command.add_argument("treebank", metavar="TREEBANK", help="such as en_ewt or UD_English-EWT")
    add_source(command)


def add_source(command: argparse.ArgumentParser) -> None:
    """Declare the flags that say where treebanks come from, and where they are kept."""
    add = command.add_argument
    add("--release", default=RELEASE, help=f"of Universal Dependencies; by default {RELEASE}")
    add(
        "--cache", type=Path, metavar="FOLDER", help="by default $ARCWISE_CACHE or ~/.cache/arcwise"
    )
    add("--server", default=SERVER, metavar="URL", help="a mirror of UD's GitHub organisation")


def fetch(name: str, arguments: argparse.Namespace) -> Path:
    """Download a treebank as the flags of `add_source` say, show its licence, and return where."""
    folder = download(
        name, arguments.release, arguments.cache, arguments.server, not arguments.quiet
    )
    log.warning(f"{name} {arguments.release}, licence: {visible(licence(folder))}")
    return folder


def run(arguments: argparse.Namespace) -> None:
    """Fetch the treebank, and print its folder."""
    folder = fetch(arguments.treebank, arguments)
    log.info("\n".join(f"  {path.name}" for path in sorted(folder.iterdir())))
    options.say(str(folder))
