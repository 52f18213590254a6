"""The notation for token addresses and feature models.

An address is `s0`, `s1`, ... (stack or λ1), `b0`, ... (buffer), `t0`, ... (λ2 or T), `tlast`
(the end of λ2), or a step from another address: `hd(s0)`, `ld(b0)`, `rd2(s0)`. A feature is an
attribute of an address, `xpos(b1)`, or `action` (the previous one), or several joined by `+`.
"""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from .configuration import Configuration
from .errors import ArcwiseError, located, unknown
from .systems import SYSTEMS
from .tree import NONE

STEPS = ("hd", "ld", "ld2", "rd", "rd2")
WORD_ATTRIBUTES = (
    *("form", "lower", "lemma", "upos", "xpos", "feats", "morph", "shape"),
    *(f"{end}{length}" for end in ("prefix", "suffix") for length in range(1, 6)),
)
_CALL = re.compile(r"(\w+)\((.*)\)")
_BASE = re.compile(r"([sbt])([0-9]{1,2})|tlast")
_PILES = {"s": "stack", "b": "buffer", "t": "aside"}


@dataclass(frozen=True)
class Address:
    pile: str
    depth: int | None  # None is the far end of λ2
    steps: tuple[str, ...] = ()

    @classmethod
    def parse(cls, text: str) -> "Address":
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
        return any(step != "hd" for step in self.steps)

    def __call__(self, c: Configuration) -> int:
        """The node at this address, or NONE."""
        if self.depth == 0:  # the commonest address, without a further call
            node = getattr(c, self.pile).top[c.root]
        elif self.depth is None:
            node = c.where(c.aside[0] == NONE, NONE, c.aside_bottom[c.root])
        else:
            node = getattr(c, self.pile)[self.depth]
        for step in self.steps:
            node = c.head[node] if step == "hd" else c.outermost[step][node]
        return node


@dataclass(frozen=True)
class Term:
    attribute: str  # a word attribute, `label`, or `action`
    address: Address | None

    @classmethod
    def parse(cls, text: str) -> "Term":
        if text == "action":
            return cls(text, None)
        if not (call := _CALL.fullmatch(text)):
            raise ArcwiseError(f"{text!r} is not a feature such as upos(s0) or action")
        if call[1] not in (known := (*WORD_ATTRIBUTES, "label")):
            raise ArcwiseError(unknown("attribute", call[1], known))
        return cls(call[1], Address.parse(call[2]))


def parse_feature(text: str) -> tuple[Term, ...]:
    return tuple(Term.parse(part) for part in "".join(text.split()).split("+"))


def content_lines(text: str) -> Iterable[tuple[int, str]]:
    """The numbered lines of a rule file, without blank ones and `# comments`."""
    for number, line in enumerate(unicodedata.normalize("NFC", text).split("\n"), 1):
        if line := re.sub(r"(^\s*#|\s#(\s|$)).*", "", line).strip():
            yield number, line


def read_feature_model(text: str, source: str, system: str) -> list[str]:
    """The features of a file that apply to `system`.

    Each line is one feature, optionally followed by `if` and the systems that use it.
    """
    features = []
    for number, line in content_lines(text):
        feature, *conditions = re.split(r"\s+if\s+", line, maxsplit=1)
        systems = " ".join(conditions).replace(",", " ").split()
        try:
            parse_feature(feature)
            for name in systems:
                if name not in SYSTEMS:
                    raise ArcwiseError(unknown("transition system", name, SYSTEMS))
        except ArcwiseError as error:
            raise ArcwiseError(located(source, number, str(error))) from None
        if not systems or system in systems:
            features.append("".join(feature.split()))
    if not features:
        raise ArcwiseError(f"{source}: no feature for {system}")
    return list(dict.fromkeys(features))
