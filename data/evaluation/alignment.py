"""Pairing the words of two tokenisations of one text, by the rules of the CoNLL 2018 task.

Plain words pair when they cover the same characters. Around multiword tokens, whose words have
no characters of their own, they pair along a longest common subsequence of lower-cased forms.
"""

import os
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...parser.errors import ArcwiseError
from ...parser.tree import NONE, ROOT
from ..features.attributes import canonical
from ..sentences.sentence import DEPREL, HEAD, Sentence

QUOTED = 20  # characters of the text, in a message


class Placed(NamedTuple):
    """A word, and the characters that its token covers in the text without spaces."""

    start: int
    end: int
    multiword: bool
    form: str  # in lower case
    sentence: Sentence
    number: int  # in its sentence, from 1


def _without_spaces(form: str) -> str:
    if form.isascii():
        return form.replace(" ", "")
    return "".join(char for char in canonical(form) if unicodedata.category(char) != "Zs")


def _place(sentences: Sequence[Sentence]) -> tuple[list[Placed], str]:
    """All the words with their places, and the text without spaces."""
    words, tokens, end = [], [], 0
    for sentence in sentences:
        forms = sentence.forms
        for form, numbers in sentence.tokens():
            tokens.append(_without_spaces(form))
            start, end = end, end + len(tokens[-1])
            multiword = len(numbers) > 1
            for k in numbers:
                form = canonical(forms[k - 1]) if multiword else tokens[-1]
                words.append(Placed(start, end, multiword, form.lower(), sentence, k))
    return words, "".join(tokens)


def _common_subsequence(gold: list[str], system: list[str]) -> Iterator[tuple[int, int]]:
    """Yield the pairs of positions along a longest common subsequence."""
    # best[g][s] is the length of the longest one in gold[g:] and system[s:].
    best = [[0] * (len(system) + 1) for _ in range(len(gold) + 1)]
    for g in reversed(range(len(gold))):
        for s in reversed(range(len(system))):
            paired = best[g + 1][s + 1] + 1 if gold[g] == system[s] else 0
            best[g][s] = max(paired, best[g + 1][s], best[g][s + 1])
    g = s = 0
    while g < len(gold) and s < len(system):
        if gold[g] == system[s]:
            yield g, s
            g, s = g + 1, s + 1
        elif best[g + 1][s] == best[g][s]:
            g += 1
        else:
            s += 1


def _multiword_region(
    gold: list[Placed], system: list[Placed], g: int, s: int
) -> tuple[range, range]:
    """The words of both sides around the multiword token that `gold[g]` or `system[s]` is in."""
    if gold[g].multiword:
        end = gold[g].end
        if not system[s].multiword and system[s].start < gold[g].start:
            s += 1
    else:
        end = system[s].end
        if gold[g].start < system[s].start:
            g += 1

    def is_inside(words: list[Placed], k: int) -> bool:
        if k >= len(words):
            return False
        return words[k].start < end if words[k].multiword else words[k].end <= end

    first_g, first_s = g, s
    while is_inside(gold, g) or is_inside(system, s):
        if g < len(gold) and (s == len(system) or gold[g].start <= system[s].start):
            word, g = gold[g], g + 1
        else:
            word, s = system[s], s + 1
        if word.multiword:  # the region takes in the whole of any that it touches
            end = max(end, word.end)
    return range(first_g, g), range(first_s, s)


def _mismatch(gold: Sequence[Sentence], system: Sequence[Sentence]) -> ArcwiseError:
    """The error for two files whose texts differ, which says where they first do."""
    (_, gold_text), (system_words, system_text) = _place(gold), _place(system)
    k = len(os.path.commonprefix([gold_text, system_text]))
    found, wanted = system_text[k : k + QUOTED], gold_text[k : k + QUOTED]
    if not (found and wanted):
        short, long = (gold, system) if found else (system, gold)
        cause = f"the file ends early: {long[0].source} goes on with {found or wanted!r}"
        return short[-1].error(cause, len(short[-1]))
    word = system_words[bisect_right(system_words, k, key=lambda word: word.start) - 1]
    cause = f"the text differs from that of {gold[0].source}: {found!r} instead of {wanted!r}"
    return word.sentence.error(cause, word.number)


def align(
    gold: Sequence[Sentence], system: Sequence[Sentence], whole: bool = True
) -> dict[int, int]:
    """Pair the words of two tokenisations of one text.

    Args:
        whole: If false, the gold text may go on after the other has ended.

    Returns:
        The system word of each gold word that has one. Both count from 0 through the whole file.

    Raises:
        ArcwiseError: If the texts differ in more than spaces.
    """
    if [each.forms for each in gold] == [each.forms for each in system]:
        return {k: k for k in range(sum(map(len, gold)))}
    (gold_words, gold_text), (system_words, system_text) = _place(gold), _place(system)
    if (gold_text if whole else gold_text[: len(system_text)]) != system_text:
        raise _mismatch(gold, system)

    pairs, g, s = {}, 0, 0
    while g < len(gold_words) and s < len(system_words):
        one, other = gold_words[g], system_words[s]
        if one.multiword or other.multiword:
            left, right = _multiword_region(gold_words, system_words, g, s)
            forms = [gold_words[k].form for k in left], [system_words[k].form for k in right]
            pairs.update((left[i], right[j]) for i, j in _common_subsequence(*forms))
            g, s = left.stop, right.stop
        elif (one.start, one.end) == (other.start, other.end):
            pairs[g] = s
            g, s = g + 1, s + 1
        elif one.start <= other.start:
            g += 1
        else:
            s += 1
    return pairs


def gold_for(gold: Sequence[Sentence], system: Sequence[Sentence]) -> list[Sentence]:
    """Return copies of the system's sentences that have the gold arcs.

    HEAD is `_` where the gold word or its head is not a word of that sentence. The gold text may
    go on after the system's.
    """
    pairs = align(gold, system, whole=False)
    # By system word: its label, and its head as a system word, NONE for ROOT or None if unpaired.
    heads: dict[int, int | None] = {}
    labels: dict[int, str] = {}
    start = 0
    for sentence in gold:
        tree = sentence.tree()
        for word, (head, label) in enumerate(zip(tree.heads[1:], tree.labels[1:], strict=True)):
            if (paired := pairs.get(start + word)) is not None:
                heads[paired] = NONE if head == ROOT else pairs.get(start + head - 1)
                labels[paired] = label
        start += len(sentence)

    copies, start = [], 0
    for sentence in system:
        words = range(start, start + len(sentence))
        cells: dict[int | None, str] = {word: str(k) for k, word in enumerate(words, 1)}
        cells[NONE] = "0"
        copies.append(copy := sentence.copy())
        copy.set_column(HEAD, [cells.get(heads.get(word), "_") for word in words])
        copy.set_column(DEPREL, [labels.get(word, "_") for word in words])
        start = words.stop
    return copies
