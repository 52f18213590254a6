"""What all pictures of a tree share."""

import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from wcwidth import wcswidth

from ...parser.tree import NONE, ROOT, Tree, nonprojective
from ..sentences.sentence import Sentence

_DIRECTION_CONTROLS = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")


class DrawnArc(NamedTuple):
    """An arc, with the height at which it is drawn and whether it is non-projective."""

    head: int
    word: int
    label: str
    level: int = 0  # 1 is nearest the words; 0 is an arc from ROOT
    crossing: bool = False
    enhanced: bool = False


def visible(text: str) -> str:
    """Spell out a text's control characters, so that none acts on a terminal or a page."""

    def acts(char: str) -> bool:
        return (
            unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp")
            or unicodedata.bidirectional(char) in _DIRECTION_CONTROLS
            or char in "\ufffe\uffff"
        )

    if text.isprintable():
        return text
    return "".join(ascii(char)[1:-1] if acts(char) else char for char in text)


def width(text: str) -> int:
    """Measure a text in terminal cells."""
    return max(wcswidth(text), 0)


def right_to_left(words: Sequence[str]) -> bool:
    """Tell whether these words are mostly in a script that runs leftwards."""
    kinds = [unicodedata.bidirectional(char) for word in words for char in word]
    return kinds.count("R") + kinds.count("AL") > kinds.count("L")


def _stacked(arcs: Iterable[DrawnArc], nodes: int) -> list[DrawnArc]:
    """Put each arc one level above the shorter ones that it overlaps."""
    height, placed = [0] * nodes, []
    for arc in sorted(arcs, key=lambda arc: abs(arc.head - arc.word)):
        level = 0
        if arc.head > ROOT:
            left, right = sorted((arc.head, arc.word))
            level = max(height[left:right]) + 1
            height[left:right] = [level] * (right - left)
        placed.append(arc._replace(label=visible(arc.label), level=level))
    return placed


def arrange(tree: Tree) -> list[DrawnArc]:
    """Return the arcs of a tree, as they are drawn above its words."""
    crossing = set(nonprojective(tree.heads))
    arcs = (
        DrawnArc(head, word, label, crossing=word in crossing)
        for word, (head, label) in enumerate(zip(*tree, strict=True))
        if head != NONE
    )
    return _stacked(arcs, len(tree.heads))


def differences(sentence: Sentence, gold: Sentence | None) -> dict[int, tuple[int, str]]:
    """Return the gold head and label of each word that has others, by its ID.

    The head is NONE where gold has other tokens or sentences.

    Raises:
        ArcwiseError: If the two sentences differ in length.
    """
    if gold is None:
        return {}
    gold.tree(partial=True)
    if len(gold) != len(sentence):
        raise sentence.error(f"{len(sentence)} words, but {len(gold)} at {gold.source}:{gold.line}")
    pairs = zip(*(zip(s.heads, s.labels, strict=True) for s in (sentence, gold)), strict=True)
    return {word: right for word, (found, right) in enumerate(pairs, 1) if found != right}


def added_arcs(sentence: Sentence) -> list[DrawnArc]:
    """Return the enhanced arcs that the basic tree does not have."""
    heads, labels = sentence.heads, sentence.labels
    return [
        DrawnArc(head, word, label, enhanced=True)
        for head, word, label in sentence.enhanced_arcs
        if head != word and (head, label) != (heads[word - 1], labels[word - 1])
    ]


def arcs_below(sentence: Sentence, gold: Sentence | None, enhanced: bool) -> list[DrawnArc]:
    """Arrange the gold arcs, and if asked the enhanced ones, that the sentence's tree lacks."""
    arcs = added_arcs(sentence) if enhanced else []
    if gold is not None:
        wrong = differences(sentence, gold)
        crossing = set(nonprojective(gold.tree(partial=True).heads))
        arcs += [
            DrawnArc(head, word, label, crossing=word in crossing)
            for word, (head, label) in wrong.items()
            if head != NONE
        ]
    return _stacked(arcs, len(sentence) + 1)
