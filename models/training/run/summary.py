"""The line that closes a training run on a terminal."""

import sys
from collections.abc import Mapping
from typing import Any

from ...spec.blueprint import log
from .earlier_runs import RunFiles


def duration(seconds: float) -> str:
    """Return a time as people say it: "42 s", "3 min 5 s" or "2 h 10 min"."""
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours} h {minutes} min"
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"


def log_summary(facts: Mapping[str, Any], files: RunFiles | None, seconds: float) -> None:
    """Say how long a run took and what came of it, if standard error is a terminal.

    Args:
        facts: The model's `Blueprint.training`.
        files: Where it was saved, if anywhere.
    """
    if not sys.stderr.isatty():
        return
    clauses = [f"trained on {facts['sentences']:,} sentences in {duration(seconds)}"]
    if "dev_LAS" in facts:
        when = f", after epoch {facts['epoch']}" if "epoch" in facts else ""
        kind = "best dev" if facts.get("dev_data") else "held-out"
        clauses.append(f"the {kind} LAS was {facts['dev_LAS']:.2f}{when}")
    if files and files.model.is_file():
        clauses.append(f"the model has {files.model.stat().st_size / 1e6:.1f} MB")
    log.info("; ".join(clauses))
