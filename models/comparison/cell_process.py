"""A cell in a process of its own, where it has the random generators and the threads to itself.

The parent writes the task to this program's standard input, and keeps that open while it lives.
"""

import contextlib
import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ...parser.errors import ArcwiseError
from ...parser.plugins import Plugin, load_plugin
from ..training import Hardware
from .cells import Cell, run_cell


class Task(NamedTuple):
    """All that another process needs to run a cell."""

    cell: Cell
    home: Path
    hardware: Hardware
    plugins: list[Plugin]


def run_apart(task: Task, started: Callable[[Any], None] = lambda process: None) -> list[str]:
    """Run a cell in a new process, and return its warnings.

    Args:
        started: Is given the process, so that the caller can end it.

    Raises:
        ArcwiseError: If the cell fails, or its process dies.
    """
    threads = str(task.hardware.threads or 1)
    environment = {**os.environ, "OMP_NUM_THREADS": threads, "MKL_NUM_THREADS": threads}
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    pipe, answer = subprocess.PIPE, b""
    with (
        contextlib.suppress(BrokenPipeError),
        subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment) as process,
    ):
        started(process)
        assert process.stdin and process.stdout
        pickle.dump(task, process.stdin)
        process.stdin.flush()
        answer = process.stdout.read()
    if not answer:
        raise ArcwiseError(f"{task.cell.title}: its process died; run again to go on")
    error, *warned = json.loads(answer)
    if error:
        raise ArcwiseError(error)
    return warned


def serve() -> None:
    """Be that process: read a task from standard input, run it, and answer in JSON."""

    def follow_parent() -> None:
        os.read(parent, 1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever else is printed
    task, error = pickle.load(sys.stdin.buffer), ""
    # On Windows, a read that blocks on descriptor 0 would hang the import of SciPy.
    parent = os.dup(0)
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)
    threading.Thread(target=follow_parent, daemon=True).start()
    with warnings.catch_warnings(record=True) as caught:
        try:
            for plugin in task.plugins:
                load_plugin(plugin)
            run_cell(task.cell, task.home, task.hardware, progress=False)
        except (ArcwiseError, OSError) as failure:
            error = str(failure)
    json.dump([error, *dict.fromkeys(str(each.message) for each in caught)], answers)
    answers.close()
