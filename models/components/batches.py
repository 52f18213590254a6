"""What components annotate: passages of running text, and then words."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from ...data.sentences.columns import Columns
from ...data.text.spacing import Split
from ..decoding.annotation import Annotated

Until = Literal["tokens", "lemmas"]


@dataclass(frozen=True)
class ParseOptions:
    """The options of `Parser.parse`, and whether a sentence that fails its check is passed over."""

    keep_arcs: bool = False
    retag: bool = False
    confidence: bool = True
    max_words: int | None = None
    beam: int = 1
    k_best: int | None = None
    normalize: bool = False
    skip_bad: bool = False
    language: str | None = None
    until: Until | None = None
    enhanced: bool = False


@dataclass
class Passages:
    """Paragraphs or lines of running text.

    Attributes:
        splits: The tokens of each. A multiword token is its own only word until it is expanded.
    """

    texts: Sequence[str]
    splits: list[Split] = field(default_factory=list)


@dataclass
class Words:
    """The words of some sentences, whose columns are filled in place.

    Attributes:
        copies: The same words once for each tree that is wanted, best first.
        untagged: Whether each word came without a UPOS. None stands for all.
        results: For each copy, what parsing found that has no column.
    """

    copies: Sequence[Columns]
    options: ParseOptions
    untagged: list[bool] | None = None
    results: list[Annotated] = field(default_factory=list)
