"""arcwise download"""

import argparse
from pathlib import Path

from ..data.download import RELEASE, SERVER, download, licence
from ..data.drawing.layout import visible
from . import options
from .program import log


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("treebank", metavar="TREEBANK", help="such as en_ewt or UD_English-EWT")
    add("--release", default=RELEASE, help=f"of Universal Dependencies; by default {RELEASE}")
    add(
        "--cache", type=Path, metavar="FOLDER", help="by default $ARCWISE_CACHE or ~/.cache/arcwise"
    )
    add("--server", default=SERVER, metavar="URL", help="a mirror of UD's GitHub organisation")


def run(arguments: argparse.Namespace) -> None:
    folder = download(
        arguments.treebank,
        arguments.release,
        arguments.cache,
        arguments.server,
        not arguments.quiet,
    )
    log.warning(f"{arguments.treebank} {arguments.release}, licence: {visible(licence(folder))}")
    log.info("\n".join(f"  {path.name}" for path in sorted(folder.iterdir())))
    options.say(str(folder))
