"""Parsing chunks in several processes on this machine. Python's lock rules out threads.

Each process has a pipe of its own. The standard library's pools share one, and wait for ever
when a process is killed halfway through writing to it.
"""

import contextlib
import gc
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any

from ...parser.errors import ArcwiseError
from ...parser.plugins import LOADED, Plugin, load_plugin
from .jobs import Job, Parsed, in_order, parse_and_collect

Load = Callable[[], Any]
Work = Callable[[Any, Job, Any], Parsed]


class Workers:
    """Processes that parse jobs.

    Args:
        load: Loads the parser: once if the processes are forked, and else in each.
        work: What a process does with the result of `load`, a job and the options.
        may_fork: Whether they are forked on Linux. A forked process cannot use its parent's GPU.
    """

    def __init__(
        self,
        load: Load,
        options: Any,
        count: int,
        work: Work = parse_and_collect,
        may_fork: bool = True,
    ) -> None:
        parser, forks = load(), may_fork and sys.platform == "linux"  # a bad model fails here
        context: Any = multiprocessing.get_context("fork" if forks else "spawn")
        gc.freeze()  # or every collection would walk through all that was imported
        self.processes, self.idle = [], SimpleQueue[Any]()
        self.threads = ThreadPoolExecutor(count)
        try:
            self._start(context, count, (lambda: parser) if forks else load, work, options)
        except BaseException:
            self.close()
            raise

    def _start(self, context: Any, count: int, *task: Any) -> None:
        with _stops_held():
            for _ in range(count):
                ours, theirs = context.Pipe()
                given = theirs, *task, LOADED
                (process := context.Process(target=_serve, args=given, daemon=True)).start()
                self.processes.append(process)
                theirs.close()
                self.idle.put(ours)

    def parse(self, jobs: Iterable[Job]) -> Iterator[Parsed]:
        """Yield the result of each job, in order."""
        return in_order(
            lambda job: self.threads.submit(self._ask, job),
            jobs,
            lambda: len(self.processes) + 1,
        )

    def _ask(self, job: Job) -> Parsed:
        """Send a job to an idle process, and wait for its result. Each job has a thread."""
        pipe = self.idle.get()
        try:
            pipe.send(job)
            answer = pipe.recv()
        except (EOFError, OSError):
            raise ArcwiseError("a worker process died, perhaps for lack of memory") from None
        finally:
            self.idle.put(pipe)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        """End the processes, whatever they are doing."""
        for process in self.processes:
            process.kill()
        self.threads.shutdown(cancel_futures=True)
        for process in self.processes:
            process.join()


@contextlib.contextmanager
def _stops_held() -> Iterator[None]:
    """Keep Ctrl-C and SIGTERM until the block ends: Python drops an exception raised in a fork."""
    held: list[int] = []
    main = threading.current_thread() is threading.main_thread()
    stops = (signal.SIGINT, signal.SIGTERM) if main else ()
    before = {stop: signal.signal(stop, lambda number, _: held.append(number)) for stop in stops}
    try:
        yield
    finally:
        for stop, handler in before.items():
            signal.signal(stop, handler)
        for number in held:
            signal.raise_signal(number)


def _serve(pipe: Any, load: Load, work: Work, options: Any, plugins: list[Plugin]) -> None:
    """Be a worker: answer each job that comes through the pipe, until the parent goes."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=follow_parent, daemon=True).start()
    for plugin in plugins:
        load_plugin(plugin)
    parser = load()
    with contextlib.suppress(EOFError, OSError):  # the parent has gone
        while True:
            job = pipe.recv()
            try:
                answer = work(parser, job, options)
            except Exception as error:
                error.add_note(traceback.format_exc())
                answer = error
            pipe.send(answer)
