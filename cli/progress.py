"""What a run tells its user: warnings, totals, and on a terminal a progress bar."""

import contextlib
import shutil
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator

from ..data.formats.tables.writing import TABLE_FORMATS
from ..models.serving.inputs import Inputs
from ..models.serving.jobs import Job, Options, Parsed
from .program import log

MAX_WARNINGS = 20
DELAY = 1.0  # seconds; shorter work shows no bar


@contextlib.contextmanager
def progress_bar(size: int | None, wanted: bool) -> Iterator[Callable[[float, int], None]]:
    """Show words a second and the time left on standard error, if that is a terminal.

    Args:
        size: That of the input in bytes, or None if it is not known.
        wanted: False hides the bar.

    Yields:
        A function to call with the bytes and the words that are done.
    """
    if not (wanted and sys.stderr.isatty()):
        yield lambda position, words: None
        return
    from tqdm import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm

    layout = "{percentage:3.0f}%|{bar}| {desc}, {remaining} left" if size else "{desc}"
    # Some terminals report a size of 0, at which tqdm would draw nothing.
    columns, rows = shutil.get_terminal_size()
    started = time.monotonic()

    def show(position: float, words: int) -> None:
        speed = words / max(time.monotonic() - started, 1e-3)
        bar.set_description_str(f"{words:,} words, {speed:,.0f} words/s", refresh=False)
        bar.update(position - bar.n)

    bar = tqdm(
        total=size,
        bar_format=layout,
        delay=DELAY,
        leave=False,
        miniters=0,
        mininterval=0,
        ncols=columns,
        nrows=rows,
    )
    with bar, logging_redirect_tqdm([log]):
        yield show


class Report:
    """Tells the user of warnings and progress while results come in, and of totals at the end."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.total = inputs, Parsed()
        self.positions = deque[float]()  # in the input, after each job that is under way

    def noting_positions(self, jobs: Iterable[Job]) -> Iterator[Job]:
        """Pass jobs on. Reading runs ahead of parsing, so each job's position is kept for later."""
        for job in jobs:
            self.positions.append(self.inputs.position)
            yield job

    def following(
        self, results: Iterable[Parsed], show_progress: Callable[[float, int], None]
    ) -> Iterator[Parsed]:
        """Pass results on, adding them up and printing their warnings."""
        warned = set[str]()
        for parsed in results:
            self.total.sentences += parsed.sentences
            self.total.words += parsed.words
            self.total.skipped += parsed.skipped
            for message in parsed.bad_rows:
                self.inputs.skip_row(message)
            for message in parsed.warnings:
                if message not in warned and len(warned) < MAX_WARNINGS:
                    warned.add(message)
                    log.warning(f"warning: {message}")
            for kind, message in parsed.advice.items():
                if kind not in self.total.advice:
                    self.total.advice[kind] = message
                    log.warning(f"warning: {message}")
            show_progress(self.positions.popleft(), self.total.words)
            yield parsed

    def close(self, chosen: Options, with_totals: bool) -> None:
        """Say how much was skipped, and how much was parsed."""
        fate = "left out" if chosen.output_format in TABLE_FORMATS else "passed through unparsed"
        for count, what in (
            (self.total.skipped, f"bad sentences were {fate}"),
            (self.inputs.skipped_rows, "bad rows were skipped"),
            (len(self.inputs.skipped_files), "bad files were skipped"),
        ):
            if count:
                log.warning(f"warning: {count:,} {what}")
        if with_totals:
            log.info(f"parsed {self.total.sentences:,} sentences, {self.total.words:,} words")
