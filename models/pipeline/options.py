"""The options of `Parser.load` and `Parser.parse`, for passing on and for type checkers."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any, Literal, NamedTuple, TypedDict

from ...data.formats.conll import Warn
from ...parser.errors import ArcwiseError
from ..components.batches import Until

Precision = Literal["auto", "fp32", "bf16", "int8"]


class LoadOptions(NamedTuple):
    """The keyword arguments of `Parser.load`, which explains them."""

    device: str = "cpu"
    precision: Precision = "auto"
    encoder: str | None = None
    constraints: bool = True
    keep_whole: tuple[str, ...] = ()
    batch_words: int | None = None

    @classmethod
    def checked(
        cls,
        device: Any,
        precision: Precision,
        encoder: Any,
        constraints: bool,
        keep_whole: Iterable[str],
        batch_words: int | None,
    ) -> "LoadOptions":
        """Make the options from a user's values, or raise an `ArcwiseError` about one."""
        strings = (keep_whole,) if isinstance(keep_whole, str) else tuple(keep_whole or ())
        for string in strings:
            if not isinstance(string, str) or not string.strip():
                raise ArcwiseError(f"a string to keep whole must have a character, not {string!r}")
        if batch_words is not None and not (isinstance(batch_words, Integral) and batch_words > 0):
            raise ArcwiseError(f"batch_words must be a whole number above 0, not {batch_words!r}")
        folder = None if encoder is None else str(encoder)
        return cls(str(device), precision, folder, constraints, strings, batch_words)


class _SharedKeywords(TypedDict, total=False):
    confidence: bool
    max_words: int | None
    on_warning: Warn
    beam: int
    normalize: bool
    language: str | None
    until: Until | None
    enhanced: bool


class ParseKeywords(_SharedKeywords, total=False):
    """The keywords of `Parser.parse` that do not change the type of its result."""

    keep_arcs: bool
    retag: bool


class DocumentKeywords(_SharedKeywords, total=False):
    """The keywords of `Parser.parse_documents` that do not change the type of its result."""

    missing: Literal["error", "empty"]
