"""Running the cells that are not done: one by one, side by side, or on a Dask cluster."""

import dataclasses
import sys
import tempfile
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed, wait
from functools import partial
from pathlib import Path
from typing import Any

from ...data.formats.conll import warn
from ...data.formats.files import atomic_writer
from ...parser.errors import ArcwiseError
from ...parser.plugins import LOADED, load_plugin
from ..spec.blueprint import log
from ..training import Hardware
from .cell_process import Task, run_apart
from .cells import MODEL, PARSED, RECORD, Cell, is_done, mark_done, run_cell


def run_cells(
    cells: Mapping[Path, Cell], hardware: Hardware, jobs: int, scheduler: str | None, progress: bool
) -> None:
    """Run the cells that are not done yet.

    Args:
        cells: Each cell, by its folder.
        hardware: What to train on. Its threads are shared among the cells that run at once.
        jobs: How many cells run at once on this machine.
        scheduler: The address of a Dask cluster to run them on instead.
        progress: Whether cells that run one by one show their epochs.
    """
    tasks = []
    for home, cell in cells.items():
        if is_done(home):
            log.info(f"{cell.title}: done already")
        else:
            tasks.append(Task(cell, home, hardware, list(LOADED)))
    if scheduler:
        _on_cluster(_longest_first(tasks, 1), scheduler)
    elif (jobs := min(jobs, len(tasks))) > 1:
        _side_by_side(_longest_first(tasks, max((hardware.threads or 1) // jobs, 1)), jobs)
    else:
        for number, task in enumerate(tasks, 1):
            count = f"cell {number} of {len(tasks)}: " if sys.stderr.isatty() else ""
            log.info(f"{count}{task.cell.title}")
            run_cell(task.cell, task.home, hardware, progress)


def _longest_first(tasks: list[Task], threads: int) -> list[Task]:
    """Order tasks so that no long one starts last, and give each so many threads."""

    def length(task: Task) -> tuple[bool, int]:
        return task.cell.config.guide == "neural", sum(map(len, task.cell.treebank.train))

    return [
        task._replace(hardware=dataclasses.replace(task.hardware, threads=threads))
        for task in sorted(tasks, key=length, reverse=True)
    ]


def _report(finished: Iterable[tuple[Task, list[str]]], count: int) -> None:
    cell = "cell " if sys.stderr.isatty() else ""
    for number, (task, warned) in enumerate(finished, 1):
        for message in warned:
            warn(message)
        log.info(f"{task.cell.title}: finished, {cell}{number} of {count}")


def _side_by_side(tasks: list[Task], jobs: int) -> None:
    log.info(f"{len(tasks)} cells to run, {jobs} at a time")
    processes: list[Any] = []
    pool = ThreadPoolExecutor(jobs)
    futures = {pool.submit(run_apart, task, processes.append): task for task in tasks}
    try:
        _report(((futures[each], each.result()) for each in as_completed(futures)), len(tasks))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        while running := [each for each in futures if each.running()]:
            for process in processes:
                process.kill()
            wait(running, timeout=0.1)


def _on_worker(task: Task, files: dict[str, bytes]) -> tuple[dict[str, bytes], list[str]] | str:
    """Run a cell on a Dask worker, given the files that its settings name.

    Returns the cell's own files and its warnings, or else the message of what went wrong.
    """
    with tempfile.TemporaryDirectory() as scratch:
        for key, content in files.items():
            (Path(scratch) / key).write_bytes(content)
        try:
            for plugin in task.plugins:
                load_plugin(plugin)
            config = task.cell.config.updated({key: f"{scratch}/{key}" for key in files})
            cell, home = task.cell._replace(config=config), Path(scratch) / "cell"
            warned = run_apart(task._replace(cell=cell, home=home))
        except ArcwiseError as error:
            return str(error)
        return {name: (home / name).read_bytes() for name in (MODEL, PARSED, RECORD)}, warned


def _on_cluster(tasks: list[Task], address: str) -> None:
    from ..serving.cluster import connect, distributed

    def named_files(task: Task) -> dict[str, bytes]:
        settings = task.cell.config.flat()
        paths = {key: Path(settings[key]) for key in ("features", "grammar.rules")}
        return {key: path.read_bytes() for key, path in paths.items() if path.is_file()}

    def kept(future: Any) -> tuple[Task, list[str]]:
        try:
            task, answer = futures.pop(future), future.result()
        except Exception as error:  # whatever a worker raised: it may even lack arcwise
            raise ArcwiseError(f"the cluster failed ({error}); run again to go on") from None
        if isinstance(answer, str):
            raise ArcwiseError(answer)
        task.home.mkdir(parents=True, exist_ok=True)
        for name, content in answer[0].items():
            with atomic_writer(task.home / name) as stream:
                stream.write(content)
        mark_done(task.home)
        return task, answer[1]

    with connect(address) as client:
        # Bound like this, Dask does not look through a task's sentences for other tasks.
        futures = {
            client.submit(partial(_on_worker, task, named_files(task)), pure=False): task
            for task in tasks
        }
        _report(map(kept, distributed.as_completed(list(futures), loop=client.loop)), len(tasks))
