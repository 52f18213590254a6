"""Declaring a setting together with what it may be."""

import math
from dataclasses import field
from typing import Any


def within(default: float, low: float, high: float = math.inf) -> Any:
    """Declare a number that must lie from `low` to `high`, both included."""
    return field(default=default, metadata={"range": (low, high)})


def path_setting(default: str | tuple[str, ...] = "") -> Any:
    """Declare a path, or several. A file of settings names them relative to itself."""
    return field(default=default, metadata={"path": True})
