"""A progress bar for `parse`, on a terminal only."""

import contextlib
import shutil
import sys
import time
from collections.abc import Callable, Iterator

from .program import log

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
