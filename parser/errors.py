"""The error and the warning that arcwise raises about what it is given."""

import difflib
from collections.abc import Iterable


class ArcwiseError(ValueError):
    """Bad input or usage. The message is complete: file, line, cause and remedy."""


class ArcwiseWarning(UserWarning):
    """Input that was used, but probably not as its author meant."""


def located(source: str, line: int, cause: str) -> str:
    """Return a message that starts with the file and, unless it is 0, the line."""
    return f"{source}:{line}: {cause}" if line else f"{source}: {cause}"


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Return the message for a name that is not among the known ones."""
    names = sorted(known)
    if close := difflib.get_close_matches(name, names, 1):
        return f"unknown {kind} {name!r}; did you mean {close[0]!r}?"
    return f"unknown {kind} {name!r}; choose from {', '.join(names)}"
