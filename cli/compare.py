"""arcwise compare"""

import argparse
import os
import re
from itertools import product
from pathlib import Path

from ..data.evaluation.scores import SCHEMES
from ..data.extras import require
from ..models.comparison.given import given_results, is_model
from ..models.comparison.grid import contenders, encoding_of, plan, read_result
from ..models.comparison.plots import write_plots
from ..models.comparison.report import make_report, write_record, write_report
from ..models.comparison.runners import run_cells
from ..models.comparison.treebank import Treebank
from ..models.spec.config import GUIDES, Config, preset_names
from ..models.training import Hardware
from ..models.training.run.output_lock import claimed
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


def _named_file(text: str) -> tuple[str, str]:
    """Read a value of `--predictions`. A file without a name goes by its own."""
    name, equals, file = text.partition("=")
    if not equals or Path(text).exists():
        return Path(text).stem, text
    if not (name.strip() and file):
        raise argparse.ArgumentTypeError(f"expected NAME=FILE, not {text!r}")
    return name, os.path.expanduser(file)  # a shell leaves a ~ after = as it is


def add_arguments(command: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add = command.add_argument
    add(
        "treebanks",
        nargs="+",
        metavar="TREEBANK",
        help="a UD folder or file prefix, or TRAIN[,DEV],TEST; with only --predictions, also TEST",
    )
    add("-o", "--output", type=Path, default=Path("comparison"), metavar="FOLDER")
    add("--systems", nargs="+", default=[], metavar="NAME[:baseline|head]")
    add("--nivre2008", action="store_true", help="add the seven parsers of Nivre (2008)")
    add(
        "--guides",
        nargs="+",
        default=[],
        metavar="GUIDE",
        help="a guide, preset or TOML file, then any ,KEY=VALUE",
    )
    add(
        "--predictions",
        "--models",
        nargs="+",
        action="extend",
        type=_named_file,
        default=[],
        metavar="NAME=FILE",
        help="another parser's trees for the test file, or a trained model; a name may be repeated",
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
    elif is_model(name) and not Path(name).is_dir():
        raise ArcwiseError(f"{name}: this is a trained model; add it with --models NAME={name}")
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


def _parsers(arguments: argparse.Namespace) -> list[tuple[str, str, Config]]:
    """List the system, the guide and the settings of each parser that is to be trained."""
    systems = [*NIVRE_2008 * arguments.nivre2008, *arguments.systems]
    if arguments.predictions and not (systems or arguments.guides):
        for flag in ("folds", "sizes", "epochs", "set"):
            if getattr(arguments, flag):
                raise ArcwiseError(f"--{flag} is for training; name what to train with --guides")
        return []
    guides = dict.fromkeys(arguments.guides or ["neural"])
    parsers = []
    for guide, system in product(guides, dict.fromkeys(systems or [""])):
        config = _config(arguments, system, guide)
        if config.guide == "grammar" and config.system not in ("arc-eager", "auto"):
            log.warning(f"warning: the grammar guide is for arc-eager only; skipping {system}")
        else:
            parsers.append((system, guide, config))
    if not parsers:
        raise ArcwiseError("there is nothing to compare")
    return [_alike(arguments, parser, parsers) for parser in parsers]


def _alike(
    arguments: argparse.Namespace,
    parser: tuple[str, str, Config],
    everyone: list[tuple[str, str, Config]],
) -> tuple[str, str, Config]:
    """Give a named system the encoding `head` under all guides, if their presets disagree on it."""
    system, guide, config = parser
    if system in ("", "auto") or ":" in system or config.guide == "grammar":
        return parser
    others = [each for named, _, each in everyone if named == system and each.guide != "grammar"]
    if len(set(map(encoding_of, others))) == 1 or not config.make_system().projective:
        return parser
    return f"{system}:head", guide, _config(arguments, f"{system}:head", guide)


def _sources(arguments: argparse.Namespace) -> dict[str, list[str]]:
    """Gather the files of `--predictions` by their names."""
    sources: dict[str, list[str]] = {}
    for name, file in arguments.predictions:
        if os.path.realpath(file) in map(os.path.realpath, sources.setdefault(name, [])):
            raise ArcwiseError(f"{file}: it is given twice for {name}, but is only one seed")
        sources[name].append(file)
    return sources


def run(arguments: argparse.Namespace) -> None:
    """Plan the grid, run its cells, and write the report."""
    for module in ("scipy", "matplotlib"):
        require(module, "baselines")
    parsers = _parsers(arguments)
    folder, folds, scheme = arguments.output, arguments.folds, arguments.scheme
    treebanks = [
        Treebank.read(spec, arguments.encoding, bool(folds), trains=bool(parsers))
        for spec in arguments.treebanks
    ]
    given = [  # before any training, since a file may be wrong
        result
        for name, sources in _sources(arguments).items()
        for result in given_results(name, sources, treebanks, scheme, arguments.encoding)
    ]
    entries = plan(treebanks, contenders(parsers, arguments.seeds), folds, arguments.sizes, folder)
    hardware = Hardware(
        arguments.accelerator, precision=arguments.precision, threads=options.cores(arguments)
    )
    jobs = _jobs(arguments, [config for *_, config in parsers])
    cells = dict(pair for entry in entries for own in entry.cells.values() for pair in own)
    folder.mkdir(parents=True, exist_ok=True)
    with claimed(folder / "results.md"):
        run_cells(cells, hardware, jobs, arguments.scheduler, not arguments.quiet)
        results = [*(read_result(entry, scheme) for entry in entries), *given]
        report = make_report(results, scheme)
        flags = {name: value for name, value in vars(arguments).items() if name != "run"}
        write_record(results, flags | {"output": str(folder), "jobs": jobs}, folder)
        options.say(write_report(report, folder))
        write_plots(report, folder)
