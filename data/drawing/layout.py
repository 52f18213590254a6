"""What all pictures of a tree share."""

import unicodedata
from collections.abc import Sequence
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
    level: int  # 1 is nearest the words; 0 is an arc from ROOT
    crossing: bool


def visible(text: str) -> str:
    """Spell out a text's control characters, so that none acts on a terminal or a page."""

    def acts(char: str) -> bool:
        return (
            unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp")
            or unicodedata.bidirectional(char) in _DIRECTION_CONTROLS
            or char in "\ufffe\uffff"
        )

    return "".join(ascii(char)[1:-1] if acts(char) else char for char in text)


def width(text: str) -> int:
    """Measure a text in terminal cells."""
    return max(wcswidth(text), 0)


def right_to_left(words: Sequence[str]) -> bool:
    """Tell whether these words are mostly in a script that runs leftwards."""
    kinds = [unicodedata.bidirectional(char) for word in words for char in word]
    return kinds.count("R") + kinds.count("AL") > kinds.count("L")


def arrange(tree: Tree, whole: Tree | None = None) -> list[DrawnArc]:
    """Put each arc one level above the shorter ones that it overlaps.

    Args:
        whole: If those are only some of a tree's, that tree. It says which are non-projective.
    """
    heads, labels = tree
    crossing, height, arcs = set(nonprojective((whole or tree).heads)), [0] * len(heads), []
    for word in sorted(range(1, len(heads)), key=lambda word: abs(heads[word] - word)):
        head, level = heads[word], 0
        if head > ROOT:
            left, right = sorted((head, word))
            level = max(height[left:right]) + 1
            height[left:right] = [level] * (right - left)
        if head != NONE:
            arcs.append(DrawnArc(head, word, visible(labels[word]), level, word in crossing))
    return arcs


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


def gold_arcs(sentence: Sentence, gold: Sentence | None) -> list[DrawnArc]:
    """Arrange the arcs of the gold tree that the sentence does not have."""
    if gold is None:
        return []
    wrong = differences(sentence, gold)
    missed = [wrong.get(word, (NONE, "")) for word in range(1, len(sentence) + 1)]
    some = Tree.of([head for head, _ in missed], [label for _, label in missed])
    return arrange(some, gold.tree(partial=True))
