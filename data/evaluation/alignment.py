"""Pairing the words of two tokenisations of one text, by the rules of the CoNLL 2018 task.

Plain words pair when they cover the same characters. Around multiword tokens, whose words have
no characters of their own, they pair along a longest common subsequence of lower-cased forms.
"""

import os
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...parser.tree import NONE
from ..features.attributes import canonical
from ..sentences.sentence import DEPREL, HEAD, Sentence


class Placed(NamedTuple):
    """A word, and the characters that its token covers."""

    start: int
    end: int
    multiword: bool
    form: str
    sentence: Sentence
    number: int


def _squeezed(form: str) -> str:
    if form.isascii():
        return form.replace(" ", "")
    return "".join(char for char in canonical(form) if unicodedata.category(char) != "Zs")


def _place(sentences: Sequence[Sentence]) -> tuple[list[Placed], str]:
    words, tokens, end = [], [], 0
    for sentence in sentences:
        forms = sentence.forms
        for form, numbers in sentence.tokens():
            tokens.append(_squeezed(form))
            start, end = end, end + len(tokens[-1])
            multiword = len(numbers) > 1
            for k in numbers:
                form = canonical(forms[k - 1]) if multiword else tokens[-1]
                words.append(Placed(start, end, multiword, form.lower(), sentence, k))
    return words, "".join(tokens)


def _common(gold: list[str], system: list[str]) -> Iterator[tuple[int, int]]:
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


def _region(sides: tuple[list[Placed], list[Placed]], at: list[int]) -> list[range]:
    """The words of each side around the multiword token that one of them has reached."""
    leader = 0 if sides[0][at[0]].multiword else 1
    token, other = sides[leader][at[leader]], sides[1 - leader][at[1 - leader]]
    at[1 - leader] += not other.multiword and other.start < token.start
    first, end = at[:], token.end
    while True:
        waiting = [(side[at[k]], k) for k, side in enumerate(sides) if at[k] < len(side)]
        if not any(w.start < end if w.multiword else w.end <= end for w, _ in waiting):
            return [range(first[k], at[k]) for k in (0, 1)]
        word, k = min(waiting, key=lambda pair: pair[0].start)
        end = max(end, word.end) if word.multiword else end
        at[k] += 1


def align(
    gold: Sequence[Sentence], system: Sequence[Sentence], whole: bool = True
) -> dict[int, int]:
    """Gold word to system word, both counted from 0 through the whole file. Unless `whole`, the
    gold text may go on after the other."""
    if [each.forms for each in gold] == [each.forms for each in system]:
        return {k: k for k in range(sum(map(len, gold)))}
    (gold_words, gold_text), (system_words, system_text) = _place(gold), _place(system)
    if (gold_text if whole else gold_text[: len(system_text)]) != system_text:
        for short, long, text, longer in (
            (system, gold, system_text, gold_text),
            (gold, system, gold_text, system_text),
        ):
            if longer.startswith(text):
                rest = longer[len(text) :][:20]
                cause = f"the file ends early: {long[0].source} goes on with {rest!r}"
                raise short[-1].error(cause, len(short[-1]))
        k = len(os.path.commonprefix([gold_text, system_text]))
        word = system_words[max(bisect_right(system_words, k, key=lambda w: w.start) - 1, 0)]
        found, wanted = (repr(text[k : k + 20]) for text in (system_text, gold_text))
        cause = f"the text differs from that of {gold[0].source}: {found} instead of {wanted}"
        raise word.sentence.error(cause, word.number)

    pairs, at = {}, [0, 0]
    while at[0] < len(gold_words) and at[1] < len(system_words):
        one, other = gold_words[at[0]], system_words[at[1]]
        if one.multiword or other.multiword:
            left, right = _region((gold_words, system_words), at)
            forms = [gold_words[k].form for k in left], [system_words[k].form for k in right]
            pairs.update((left[g], right[s]) for g, s in _common(*forms))
        elif one[:2] == other[:2]:
            pairs[at[0]] = at[1]
            at = [at[0] + 1, at[1] + 1]
        else:
            at[one.start > other.start] += 1
    return pairs


def gold_for(gold: Sequence[Sentence], system: Sequence[Sentence]) -> list[Sentence]:
    """The system's sentences with the gold arcs. HEAD is `_` where the gold word or its head is
    not a word of that sentence."""
    pairs = align(gold, system, whole=False)
    arcs: dict[int, tuple[int | None, str]] = {}  # by system word: its head there, or NONE for ROOT
    start = 0
    for sentence in gold:
        heads, labels = sentence.tree()
        for word in range(1, len(heads)):
            if (found := pairs.get(start + word - 1)) is not None:
                arcs[found] = (
                    pairs.get(start + heads[word] - 1) if heads[word] else NONE,
                    labels[word],
                )
        start += len(sentence)
    mapped, start = [], 0
    for sentence in system:
        words = range(start, start + len(sentence))
        numerals = {NONE: "0", **{word: str(k) for k, word in enumerate(words, 1)}}
        own = [arcs.get(word, (None, "_")) for word in words]
        mapped.append(copy := sentence.copy())
        copy.set_column(HEAD, ["_" if head is None else numerals.get(head, "_") for head, _ in own])
        copy.set_column(DEPREL, [label for _, label in own])
        start = words.stop
    return mapped
