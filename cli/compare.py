"""arcwise compare"""

import argparse
from pathlib import Path

from ..data.extras import require
from ..data.scores import SCHEMES
from ..models.comparison.grid import Cell, Treebank, run_cell
from ..models.comparison.plots import write_plots
from ..models.comparison.report import write_reports
from ..models.spec.config import GUIDES, Config, preset_names
from ..models.training import Hardware
from ..parser.errors import ArcwiseError, unknown
from . import options
from .program import log

NIVRE_2008 = (
    "list-nonprojective",
    *(
        f"{system}:{encoding}"
        for system in ("list-projective", "arc-eager", "arc-standard")
        for encoding in ("baseline", "head")
    ),
)


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "treebanks",
        nargs="+",
        metavar="TREEBANK",
        help="a UD folder or file prefix, or TRAIN[,DEV],TEST",
    )
    add("-o", "--output", type=Path, default=Path("comparison"), metavar="FOLDER")
    add("--systems", nargs="+", default=[], metavar="NAME[:baseline|head]")
    add("--nivre2008", action="store_true", help="add the seven parsers of Nivre (2008)")
    add(
        "--guides",
        nargs="+",
        default=["neural"],
        metavar="GUIDE",
        help="a guide, preset or TOML file, then any ,KEY=VALUE",
    )
    add("--scheme", choices=SCHEMES, default="conll18")
    add("--accelerator", default="auto", metavar="A")
    add("--precision", default="32-true", metavar="P", help="of neural training")
    options.add_settings(command)
    options.add_threads(command)
    options.add_encoding(command)


def _config(arguments: argparse.Namespace, system: str, guide: str) -> Config:
    name, *assignments = guide.split(",")
    if name in preset_names():
        base = {"preset": name, "config": None}
    elif name == "neural":
        base = {"preset": None, "config": None}
    elif Path(name).is_file():
        base = {"preset": None, "config": name}
    else:
        raise ArcwiseError(unknown("guide, preset or file", name, {*GUIDES, *preset_names()}))
    system, _, encoding = system.partition(":")
    chosen = {
        "system": system or None,
        "pseudo_projective": encoding or None,
        "set": arguments.set + assignments,
    }
    return options.make_config(argparse.Namespace(**vars(arguments) | base | chosen))


def run(arguments: argparse.Namespace) -> None:
    for module in ("scipy", "matplotlib"):
        require(module, "baselines")
    systems = dict.fromkeys([*NIVRE_2008 * arguments.nivre2008, *arguments.systems] or [""])
    parsers = []
    for guide in dict.fromkeys(arguments.guides):
        for system in systems:
            config = _config(arguments, system, guide)
            if config.guide == "grammar" and config.system not in ("arc-eager", "auto"):
                log.warning(f"warning: the grammar guide is for arc-eager only; skipping {system}")
            else:
                parsers.append((system, guide, config))
    if not parsers:
        raise ArcwiseError("there is nothing to compare")
    treebanks = [Treebank.read(spec, arguments.encoding) for spec in arguments.treebanks]
    arguments.output.mkdir(parents=True, exist_ok=True)
    options.check_output(str(arguments.output / "results.md"))
    hardware = Hardware(
        arguments.accelerator, precision=arguments.precision, threads=options.cores(arguments)
    )
    groups = [
        [
            run_cell(
                Cell(treebank, *parser),
                arguments.output,
                arguments.scheme,
                hardware,
                not arguments.quiet,
            )
            for parser in parsers
        ]
        for treebank in treebanks
    ]
    options.say(write_reports(groups, arguments.output, arguments.scheme))
    write_plots(groups, arguments.output)
