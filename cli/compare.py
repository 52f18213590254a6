"""arcwise compare"""

import argparse
import re
from pathlib import Path

from ..data.evaluation.scores import SCHEMES
from ..data.extras import require
from ..models.comparison.grid import contenders, plan, read_result
from ..models.comparison.plots import write_plots
from ..models.comparison.report import make_report, write_record, write_report
from ..models.comparison.runners import run_cells
from ..models.comparison.treebank import Treebank
from ..models.spec.config import GUIDES, Config, preset_names
from ..models.training import Hardware
from ..parser.errors import ArcwiseError, unknown
from ..parser.systems import installed_systems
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


def _size(text: str) -> int | float:
    """Read a value of `--sizes`: a number of sentences, or a share such as 25%."""
    if not re.fullmatch(r"\d+(\.\d+)?%", text):
        return options.positive(text)
    if not 0 < (percent := float(text[:-1])) <= 100:
        raise argparse.ArgumentTypeError(f"expected a share above 0% and up to 100%, not {text!r}")
    return percent / 100


def add_arguments(command: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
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
    add("--seeds", type=options.positive, default=1, metavar="N", help="train each parser N times")
    add("--folds", type=options.positive, metavar="K", help="cross-validate on the training file")
    add(
        "--sizes",
        nargs="+",
        type=_size,
        default=[],
        metavar="N",
        help="learning curves: also train on so many sentences, or on a share such as 25%%",
    )
    add("--jobs", type=options.positive, metavar="N", help="cells at once; by default one a core")
    add("--scheduler", metavar="ADDRESS", help="run the cells on this Dask cluster")
    add("--scheme", choices=SCHEMES, default="conll18")
    add("--accelerator", default="auto", metavar="A")
    add("--precision", default="32-true", metavar="P", help="of neural training")
    options.add_settings(command)
    options.add_threads(command)
    options.add_encoding(command)


def _config(arguments: argparse.Namespace, system: str, guide: str) -> Config:
    """Make the settings of one parser, from its system and guide as the user wrote them."""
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
    # These are the networks' alone: a baseline keeps its own.
    epochs = [f"training.epochs={arguments.epochs}"] if arguments.epochs else []
    chosen = {
        "system": system or None,
        "pseudo_projective": encoding or None,
        "epochs": None,
        "set": [*epochs, *arguments.set, *assignments],
    }
    return options.make_config(argparse.Namespace(**vars(arguments) | base | chosen))


def _jobs(arguments: argparse.Namespace, configs: list[Config]) -> int:
    """Choose how many cells run at once.

    By default that is one for each core. It is one if they would share a GPU, or if a system was
    registered by the program that called us, since no other process could find it.
    """
    if arguments.jobs:
        return arguments.jobs
    for config in configs:
        module = type(config.make_system()).__module__
        if not module.startswith("arcwise") and config.system not in installed_systems().names:
            return 1
        if config.guide == "neural" and arguments.accelerator != "cpu":
            from ..models.neural.devices import choose_device

            if arguments.accelerator != "auto" or choose_device("auto").type != "cpu":
                return 1
    return options.cores(arguments)


def run(arguments: argparse.Namespace) -> None:
    """Plan the grid, run its cells, and write the report."""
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
    folder, folds, scheme = arguments.output, arguments.folds, arguments.scheme
    treebanks = [
        Treebank.read(spec, arguments.encoding, bool(folds)) for spec in arguments.treebanks
    ]
    entries = plan(treebanks, contenders(parsers, arguments.seeds), folds, arguments.sizes, folder)
    folder.mkdir(parents=True, exist_ok=True)
    options.check_output(str(folder / "results.md"))
    hardware = Hardware(
        arguments.accelerator, precision=arguments.precision, threads=options.cores(arguments)
    )
    jobs = _jobs(arguments, [config for *_, config in parsers])
    cells = dict(pair for entry in entries for own in entry.cells.values() for pair in own)
    run_cells(cells, hardware, jobs, arguments.scheduler, not arguments.quiet)

    report = make_report([read_result(entry, scheme) for entry in entries], scheme)
    given = {name: value for name, value in vars(arguments).items() if name != "run"}
    write_record(entries, given | {"output": str(folder), "jobs": jobs}, folder)
    options.say(write_report(report, folder))
    write_plots(report, folder)
