"""Flags that several commands share."""

import argparse
import json
import os
from collections.abc import Iterable
from typing import Any

from ..data.formats.files import STANDARD_STREAM, check_writable, write_text
from ..models.spec.config import Config, value_of
from ..parser.errors import ArcwiseError
from ..parser.systems import SYSTEMS

# The settings that each flag gives its value to.
SETTINGS_OF_FLAG = {
    "guide": ["guide"],
    "system": ["system"],
    "degree": ["degree"],
    "extract": ["extract"],
    "root": ["root"],
    "pseudo_projective": ["pseudo_projective"],
    "seed": ["seed"],
    "languages": ["languages"],
    "features": ["features"],
    "epochs": ["training.epochs", "classifier.epochs"],
    "held_out": ["training.held_out"],
    "accumulate": ["training.accumulate"],
    "vectors": ["network.vectors"],
    "transformer": ["network.transformer"],
    "rules": ["grammar.rules"],
    "lexicon": ["lemmas.lexicons"],
    "abbreviations": ["splitter.abbreviations"],
}
MAX_DEFAULT_WORKERS = 4  # processes that parse or search; each adds its own working memory


def positive(text: str) -> int:
    """Read a flag's value as a whole number above 0."""
    if not (text.isascii() and text.isdigit() and int(text)):
        raise argparse.ArgumentTypeError(f"expected a whole number above 0, not {text!r}")
    return int(text)


def whole(text: str) -> int:
    """Read a flag's value as a whole number, which may be 0."""
    return 0 if text == "0" else positive(text)


def cores(arguments: argparse.Namespace, most: int = 8) -> int:
    """Return how many cores to use: `--threads`, OMP_NUM_THREADS, or up to `most` of all."""
    if arguments.threads:
        return arguments.threads
    preferred = os.environ.get("OMP_NUM_THREADS", "")
    if preferred.isdecimal() and int(preferred):
        return int(preferred)
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(available or 1, most)


def add_encoding(command: argparse.ArgumentParser) -> None:
    """Declare `--encoding`."""
    command.add_argument("--encoding", metavar="E", help="of the input, if not UTF-8 or UTF-16")


def add_threads(command: argparse.ArgumentParser) -> None:
    """Declare `--threads`, which `cores` reads."""
    command.add_argument("--threads", type=positive, metavar="N", help="use at most N cores")


def add_max_words(command: argparse.ArgumentParser) -> None:
    """Declare `--max-words`."""
    command.add_argument(
        "--max-words", type=positive, metavar="N", help="the limit on sentence length"
    )


def add_system(command: argparse.ArgumentParser) -> None:
    """Declare the flags that choose a transition system."""
    command.add_argument("--system", metavar="NAME", help=", ".join(SYSTEMS))
    command.add_argument("--degree", type=int, choices=(1, 2, 3), help="of attardi's arcs")
    command.add_argument(
        "--extract", action=argparse.BooleanOptionalAction, help="attardi's Extract and Insert"
    )
    command.add_argument("--root", choices=("auto", "single", "multi"), help="dependents of ROOT")
    command.add_argument("--pseudo-projective", choices=("auto", "head", "baseline"))


def add_settings(command: argparse.ArgumentParser) -> None:
    """Declare `--set`, and the flags for the commonest settings."""
    command.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="one setting, such as network.lstm=200",
    )
    command.add_argument("--epochs", type=positive, metavar="N")
    command.add_argument("--seed", type=int, metavar="N")


def flag_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the settings that the flags give, by their dotted keys."""
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    settings = {key: given[flag] for flag in given for key in SETTINGS_OF_FLAG.get(flag, ())}
    if given.get("embed_encoder"):
        settings["network.embed_transformer"] = True
    if given.get("tagger"):
        settings["network.predict"] = ["upos", "feats"]
    if given.get("pipeline"):
        settings |= {"pipeline": True, "network.predict": ["upos", "xpos", "feats"]}
    for assignment in given.get("set", ()):
        key, equals, text = assignment.partition("=")
        if not equals:
            raise ArcwiseError(f"--set takes KEY=VALUE, not {assignment!r}")
        settings[key.strip()] = value_of(text)
    return settings


def make_config(arguments: argparse.Namespace, base: Config | None = None) -> Config:
    """Return the settings of a command line: a preset, then `--config`, then the flags.

    Args:
        base: The settings to start from without `--preset`. Without these too, the preset is the
            guide's own, or `pipeline` for `--pipeline`.

    Raises:
        ArcwiseError: If a setting is wrong, or the preset is for another guide.
    """

    def layered(config: Config) -> Config:
        if arguments.config:
            config = config.with_file(arguments.config)
        return config.updated(flag_settings(arguments))

    if arguments.preset:
        config = layered(preset := Config.preset(arguments.preset))
        if config.guide != preset.guide:
            raise ArcwiseError(
                f"the preset {arguments.preset} is for the guide {preset.guide}, not {config.guide}"
            )
        return config
    if not base and vars(arguments).get("pipeline"):
        return layered(Config.preset("pipeline"))
    config = layered(base or Config())
    return config if base or config.guide == "neural" else layered(Config.preset(config.guide))


def check_output(output: str, *inputs: str | None) -> None:
    """Do as `check_outputs` for one output. Inputs that are None are skipped."""
    check_outputs([output], [path for path in inputs if path])


def check_outputs(outputs: Iterable[str], inputs: Iterable[str], new_folders: bool = False) -> None:
    """Refuse an output that cannot be written, or that would replace one of these inputs."""

    def identity(path: str) -> tuple[int, int]:
        return (status := os.stat(path)).st_dev, status.st_ino

    taken = {identity(path) for path in inputs if os.path.isfile(path)}
    for output in outputs:
        if not new_folders or os.path.isdir(os.path.dirname(output)):
            check_writable(output)
        if os.path.isfile(output) and identity(output) in taken:
            raise ArcwiseError(f"{output}: the output would overwrite an input")


def say(text: str) -> None:
    """Print as UTF-8, whatever the locale."""
    write_text(STANDARD_STREAM, text + "\n")


def say_json(value: Any) -> None:
    """Print a value as indented JSON."""
    say(json.dumps(value, indent=2, ensure_ascii=False))
