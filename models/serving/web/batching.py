"""Sharing one thread among requests: short ones go together, and long ones take turns.

A request's work is a generator. It yields a `Call` for whatever is quicker in a batch, and is sent
the results. All the rest it does by itself, so that no request's warnings or errors reach another.
"""

import asyncio
import contextlib
import time
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, NoReturn, TypeVar

from ....data.formats.conll import Warn

MAX_BATCH = 64  # requests
LINGER = 0.001  # seconds that a batch may wait for each request that it expects
TURN = 0.1  # seconds that a long request has the thread for, before the others get it again
FIRST_SLICE = 50  # words, until it is known how many fit in a turn


class Call(NamedTuple):
    """Asks for `function(*shared, items, on_warning)`, which gives a result for each item.

    Items are joined with those of other calls that have the same function and shared arguments, or
    cut into slices. So an item's result must not depend on the others, and none may be changed.

    Attributes:
        sizes: About how many words each item has.
    """

    function: Callable[..., list[Any]]
    shared: tuple[Hashable, ...]
    items: Sequence[Any]
    sizes: Sequence[int]
    on_warning: Warn


Result = TypeVar("Result")
Work = Generator[Call, list[Any], Result]


class _Task:
    """A request's work, and how far it has got."""

    def __init__(self, work: Work[Any]) -> None:
        self.work, self.future = work, asyncio.get_running_loop().create_future()
        self.call: Call | None = None  # the one that is being answered
        self.reply: Any = None  # to that call so far, and in the end the work's result
        self.error: Exception | None = None
        self.done = False
        self.words_a_turn = defaultdict[Hashable, float](lambda: FIRST_SLICE)  # by function

    def advance(self) -> None:
        """Run the work up to its next call, or to its end."""
        try:
            self.call, self.reply = self.work.send(self.reply), []
        except StopIteration as stop:
            self.call, self.reply, self.done = None, stop.value, True

    def answer_slice(self, call: Call) -> None:
        """Answer as many more of the call's items as take about a turn."""
        start = end = len(self.reply)
        words, budget = 0, self.words_a_turn[call.function]
        while end < len(call.items) and words < budget:
            words, end = words + call.sizes[end], end + 1
        started = time.perf_counter()
        self.reply += call.function(*call.shared, call.items[start:end], call.on_warning)
        fitting = words * TURN / max(time.perf_counter() - started, 1e-6)
        self.words_a_turn[call.function] = max(min(fitting, 4 * budget), 1)

    def fail(self, error: Exception) -> None:
        """End the work with an error."""
        self.call, self.error, self.done = None, error, True

    def settle(self) -> None:
        """Hand the outcome to the request, if that still waits."""
        if self.future.cancelled():
            return
        if self.error:
            self.future.set_exception(self.error)
        else:
            self.future.set_result(self.reply)


class Batcher:
    """Does requests' work on a thread of its own, away from the event loop."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "arcwise-parser")
        self._short, self._long = deque[_Task](), deque[_Task]()
        self._arrived = asyncio.Event()
        self._serving: asyncio.Task[None] | None = None

    def submit(self, work: Work[Result], is_short: bool) -> asyncio.Future[Result]:
        """Queue some work. Cancelling the future stops a long one after its current turn.

        Args:
            is_short: Whether it is quick enough to be done in one go, in a batch with others.
        """
        (self._short if is_short else self._long).append(task := _Task(work))
        self._arrived.set()
        if not self._serving or self._serving.done():
            self._serving = asyncio.create_task(self._serve())
        return task.future

    async def _serve(self) -> None:
        """Alternate between a batch of short requests and a long one's turn, while any wait."""
        on_thread = asyncio.get_running_loop().run_in_executor
        while self._short or self._long:
            if batch := [self._short.popleft() for _ in range(min(len(self._short), MAX_BATCH))]:
                await on_thread(self._thread, _finish, batch)
                for task in batch:
                    task.settle()
                if (clients := min(len(batch) + len(self._short), MAX_BATCH)) > 1:
                    await self._linger(clients)
            if self._long and not (task := self._long.popleft()).future.cancelled():
                await on_thread(self._thread, _take_turn, task)
                if task.done:
                    task.settle()
                else:
                    self._long.append(task)

    async def _linger(self, clients: int) -> None:
        """Wait a moment for the clients that were just answered, which tend to come straight back.

        Otherwise the first to return would go ahead alone, and the batches would stay small.
        """
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(clients * LINGER):
                while len(self._short) < clients:
                    self._arrived.clear()
                    await self._arrived.wait()


def _take_turn(task: _Task) -> None:
    """Go on with a long request for about a turn."""
    last_start = time.perf_counter() + TURN / 2
    try:
        while not task.done and time.perf_counter() < last_start:
            if task.call and len(task.reply) < len(task.call.items):
                task.answer_slice(task.call)
            else:
                task.advance()
    except Exception as error:
        task.fail(error)


def _finish(tasks: Sequence[_Task]) -> None:
    """Take short requests to their ends, in step, and answer the calls that are alike together."""
    while tasks := [task for task in tasks if not task.done]:
        groups = defaultdict[Hashable, list[tuple[_Task, Call]]](list)
        for task in tasks:
            try:
                task.advance()
            except Exception as error:
                task.fail(error)
            if call := task.call:
                groups[call.function, call.shared].append((task, call))
        for group in groups.values():
            if len(group) == 1 or not _answer_together(group):
                _answer_apart(group)


def _answer_together(group: Sequence[tuple[_Task, Call]]) -> bool:
    """Answer several calls as one. Gives up at a warning or an error, which is not everyone's."""

    def give_up(message: str) -> NoReturn:
        raise Warning(message)

    first, items = group[0][1], [item for _, call in group for item in call.items]
    try:
        results = iter(first.function(*first.shared, items, give_up))
    except Exception:
        return False
    for task, call in group:
        task.reply = [next(results) for _ in call.items]
    return True


def _answer_apart(group: Sequence[tuple[_Task, Call]]) -> None:
    for task, call in group:
        try:
            task.reply = call.function(*call.shared, call.items, call.on_warning)
        except Exception as error:
            task.fail(error)
