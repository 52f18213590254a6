"""The error and the warnings that arcwise raises about what it is given."""

import difflib
from collections.abc import Iterable


class ArcwiseError(ValueError):
    """Bad input or usage. The message is complete: file, line, cause and remedy."""


class ArcwiseWarning(UserWarning):
    """Input that was used, but probably not as its author meant. Each kind is a subclass.

    Examples:
        >>> import warnings
        >>> warnings.filterwarnings("ignore", category=LanguageWarning)
    """


class FileWarning(ArcwiseWarning):
    """A file is irregular, or part of it was left out."""


class LanguageWarning(ArcwiseWarning):
    """The input is in a language that the model was not trained on."""


class TokenWarning(ArcwiseWarning):
    """The words are not cut as those of the model's treebank were."""


class TagWarning(ArcwiseWarning):
    """The input lacks tags that the model reads, or has another tag set."""


class NormalizationWarning(ArcwiseWarning):
    """The text is not in Unicode's composed form, which CoNLL-U demands."""


class StaleDepsWarning(ArcwiseWarning):
    """The input's enhanced dependencies may disagree with its new trees."""


class TrainingWarning(ArcwiseWarning):
    """The data or the settings of a training run are probably not as they were meant."""


class SpeedWarning(ArcwiseWarning):
    """Something will give the right result, but more slowly than it could."""


class Notice(str):
    """The message of a warning, as `on_warning` is given it.

    Attributes:
        kind: The warning's class.
    """

    kind: type[ArcwiseWarning]

    def __new__(cls, message: str, kind: type[ArcwiseWarning] = FileWarning) -> "Notice":
        notice = super().__new__(cls, message)
        notice.kind = kind
        return notice


def located(source: str, line: int, cause: str) -> str:
    """Return a message that starts with the file and, unless it is 0, the line."""
    return f"{source}:{line}: {cause}" if line else f"{source}: {cause}"


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Return the message for a name that is not among the known ones."""
    names = sorted(known)
    if close := difflib.get_close_matches(name, names, 1):
        return f"unknown {kind} {name!r}; did you mean {close[0]!r}?"
    return f"unknown {kind} {name!r}; choose from {', '.join(names)}"
