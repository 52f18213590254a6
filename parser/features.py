"""The notation for token addresses and feature models.

An address is `s0`, `s1`, ... (stack or λ1), `b0`, ... (buffer), `t0`, ... (λ2 or T), `tlast`
(the end of λ2), or a step from another address: `hd(s0)`, `ld(b0)`, `next(s0)`. A feature is an
attribute of an address, `xpos(b1)`, or a measure, `distance(s0,b0)`, or `action` (the previous
one), or several joined by `+`.
"""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from .configuration import Configuration
from .errors import ArcwiseError, located, unknown
from .systems import find_system
from .tree import NONE

DEPENDENTS = ("ld", "ld2", "rd", "rd2")
STEPS = ("hd", *DEPENDENTS, "prev", "next")
VALENCIES = {"valency": ("ld", "rd"), "lvalency": ("ld",), "rvalency": ("rd",)}  # and their sides
# The features that count something, and how many addresses each can take.
MEASURES = {"distance": (2,), "punctuation": (1, 2), **dict.fromkeys(VALENCIES, (1,))}
ONE_FEATURE = "feats."  # as in `feats.Case`
WORD_ATTRIBUTES = (
    *("form", "lower", "lemma", "upos", "xpos", "feats", "morph", "shape"),
    *(f"{end}{length}" for end in ("prefix", "suffix") for length in range(1, 6)),
)
_CALL = re.compile(r"([^()]+)\((.*)\)")
_BASE = re.compile(r"([sbt])([0-9]{1,2})|tlast")
_PILES = {"s": "stack", "b": "buffer", "t": "aside"}


@dataclass(frozen=True)
class Address:
    """A way to find a token in a configuration: a place in a pile, and then steps from there."""

    pile: str
    depth: int | None  # None is the far end of λ2
    steps: tuple[str, ...] = ()

    @classmethod
    def parse(cls, text: str) -> "Address":
        """Read an address such as `s0` or `ld(b0)`.

        Raises:
            ArcwiseError: If it is not one.
        """
        steps: list[str] = []
        while call := _CALL.fullmatch(text):
            step, text = call.groups()
            if step not in STEPS:
                raise ArcwiseError(unknown("step", step, STEPS))
            steps.insert(0, step)
        if not (base := _BASE.fullmatch(text)):
            raise ArcwiseError(f"{text!r} is not an address such as s0, b1, t0, tlast or hd(s0)")
        if not base[1]:
            return cls("aside", None, tuple(steps))
        return cls(_PILES[base[1]], int(base[2]), tuple(steps))

    @cached_property
    def reads_dependents(self) -> bool:
        """Whether it needs a configuration that tracks dependents."""
        return any(step in DEPENDENTS for step in self.steps)

    def __call__(self, c: Configuration) -> int:
        """Return the node at this address, or NONE."""
        if self.depth == 0:  # the commonest address, without a further call
            node = getattr(c, self.pile).top[c.root]
        elif self.depth is None:
            node = c.where(c.aside[0] == NONE, NONE, c.aside_bottom[c.root])
        else:
            node = getattr(c, self.pile)[self.depth]
        for step in self.steps:
            if step == "hd":
                node = c.head[node]
            elif step == "prev":
                node = c.where(node > c.root, node - 1, NONE)
            elif step == "next":
                node = c.where((node != NONE) & (node < c.last[c.root]), node + 1, NONE)
            else:
                node = c.outermost[step][node]
        return node


@dataclass(frozen=True)
class Term:
    """One value that a feature reads. A feature is a term, or a conjunction of several."""

    attribute: str  # a word attribute, `label`, a measure, or `action`
    address: Address | None
    other: Address | None = None  # a measure's second one

    @classmethod
    def parse(cls, text: str) -> "Term":
        """Read a term such as `upos(s0)`, `distance(s0,b0)` or `action`.

        Raises:
            ArcwiseError: If it is not one.
        """
        if text == "action":
            return cls(text, None)
        if not (call := _CALL.fullmatch(text)):
            raise ArcwiseError(f"{text!r} is not a feature such as upos(s0) or action")
        name, addresses = call[1], call[2].split(",")
        known = (*WORD_ATTRIBUTES, "label", *MEASURES)
        if name not in known and not (name.startswith(ONE_FEATURE) and name != ONE_FEATURE):
            raise ArcwiseError(unknown("attribute", name, known))
        if len(addresses) not in (counts := MEASURES.get(name, (1,))):
            wanted = " or ".join(("one address", "two addresses")[count - 1] for count in counts)
            raise ArcwiseError(f"{name} takes {wanted}, not {call[2]!r}")
        return cls(name, *map(Address.parse, addresses))


def parse_feature(text: str) -> tuple[Term, ...]:
    """Return the terms of a feature such as `upos(s0) + upos(b0)`."""
    return tuple(Term.parse(part) for part in "".join(text.split()).split("+"))


def content_lines(text: str) -> Iterable[tuple[int, str]]:
    """Yield the numbered lines of a rule file, without blank ones and `# comments`."""
    for number, line in enumerate(unicodedata.normalize("NFC", text).split("\n"), 1):
        if line := re.sub(r"(^\s*#|\s#(\s|$)).*", "", line).strip():
            yield number, line


def read_feature_model(text: str, source: str, system: str | None) -> list[str]:
    """Read a feature model.

    Args:
        text: One feature a line, optionally followed by `if` and the systems that use it.
        source: The file's name, for messages.
        system: The name of the system whose features are wanted, or None for all features.

    Returns:
        The distinct features, without spaces.

    Raises:
        ArcwiseError: If a line is wrong, or no feature applies.
    """
    features = []
    for number, line in content_lines(text):
        feature, *conditions = re.split(r"\s+if\s+", line, maxsplit=1)
        systems = " ".join(conditions).replace(",", " ").split()
        try:
            parse_feature(feature)
            for name in systems:
                find_system(name)
        except ArcwiseError as error:
            raise ArcwiseError(located(source, number, str(error))) from None
        if not systems or system in (None, *systems):
            features.append("".join(feature.split()))
    if not features:
        raise ArcwiseError(f"{source}: no feature for {system}")
    return list(dict.fromkeys(features))
