"""Choosing the command, and turning what goes wrong into one message and an exit status."""

import argparse
import contextlib
import importlib
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from ..parser.errors import ArcwiseError
from ..parser.plugins import Plugin, load_plugin

COMMANDS = {
    "train": "train a model on a treebank",
    "parse": "parse running text, tables, pages, tokens or CoNLL-U",
    "eval": "score predicted trees against gold ones",
    "oracle": "report what a transition system can derive, and how",
    "compare": "train and score a grid of systems and guides",
    "show": "draw trees and derivations",
    "search": "find the trees that match a Grew request",
    "serve": "offer the parser as a web page and a web API",
    "info": "describe a model",
    "download": "fetch a Universal Dependencies treebank",
}
log = logging.getLogger("arcwise")


class Arguments(argparse.ArgumentParser):
    """An argument parser whose errors are one line."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


class Version(argparse.Action):
    """The flag `--version`. It looks the version up only when it is asked, which saves time."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print("arcwise", version("arcwise"))
        parser.exit()


def _bound_threads(argv: Sequence[str]) -> None:
    """Apply `--threads`. Numerical libraries size their pools on import, so this comes first."""
    early = Arguments(prog="arcwise", add_help=False, allow_abbrev=False)
    early.add_argument("--threads")
    threads = early.parse_known_args(argv)[0].threads
    if threads and threads.isdigit() and int(threads):
        for library in ("OMP", "MKL", "RAYON"):
            os.environ[f"{library}_NUM_THREADS"] = threads
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # NumPy's products are too small to share out
    # Threads that spin while they wait make training a hundred times slower on a busy machine.
    os.environ.setdefault("GOMP_SPINCOUNT", "3000")


def _arguments(argv: Sequence[str]) -> argparse.Namespace:
    top = Arguments(prog="arcwise", description="A transition-based dependency parser.")
    top.add_argument("--version", action=Version, nargs=0, help="show the version and exit")
    commands = top.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name in argv[:1]:  # only the chosen command is imported
            module = importlib.import_module(f".{name}", __package__)
            module.add_arguments(command)
            command.add_argument("-q", "--quiet", action="store_true", help="no progress reports")
            command.add_argument(
                "--plugin",
                action="append",
                default=[],
                metavar="FILE",
                help="run this Python file, which registers a transition system",
            )
            command.set_defaults(run=module.run)
    return top.parse_args(argv)


def _terminate(*_: Any) -> NoReturn:
    raise SystemExit(128 + signal.SIGTERM)  # unwinds, so that temporary files are removed


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line.

    Args:
        argv: Its words after the program's name. By default, those of this process.

    Returns:
        The exit status: 0, or 2 for bad input or usage.
    """
    argv = sys.argv[1:] if argv is None else list(argv)
    _bound_threads(argv)
    with contextlib.ExitStack() as cleanup:
        cleanup.enter_context(warnings.catch_warnings())
        warnings.showwarning = lambda message, *_, **__: log.warning(f"warning: {message}")
        log.addHandler(handler := logging.StreamHandler())
        cleanup.callback(log.removeHandler, handler)
        if threading.current_thread() is threading.main_thread():
            cleanup.callback(
                signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, _terminate)
            )
        try:
            arguments = _arguments(argv)
            follower = any(os.environ.get(name, "0") != "0" for name in ("RANK", "LOCAL_RANK"))
            log.setLevel(logging.WARNING if arguments.quiet or follower else logging.INFO)
            for path in map(Path, arguments.plugin):
                load_plugin(Plugin(str(path), path.read_bytes()))
            arguments.run(arguments)
            sys.stdout.flush()
            return 0
        except BrokenPipeError:
            _discard_output()
            return 128 + 13
        except KeyboardInterrupt:
            log.error("arcwise: interrupted")
            return 128 + signal.SIGINT
        except ArcwiseError as error:
            log.error(f"arcwise: error: {error}")
        except OSError as error:
            log.error(f"arcwise: error: {error.filename or 'output'}: {error.strerror or error}")
            if not error.filename:
                _discard_output()
        except MemoryError:
            log.error("arcwise: error: out of memory")
        return 2


def _discard_output() -> None:
    """Stop Python from failing again when it flushes standard output on exit."""
    with contextlib.suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
