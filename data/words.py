"""Splitting English text by rules: `sentencex`, and Unicode's word boundaries (UAX #29)."""

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence

import regex
import sentencex

from .passages import SPACING
from .text import Split

MAX_WORD = 500  # characters

ABBREVIATIONS = (
    "mr|mrs|ms|dr|drs|prof|sr|jr|st|mt|ft|gen|gov|sen|rep|rev|lt|col|capt|sgt|vs|ext|approx"
    "|inc|corp|co|ltd|dept|ave|blvd|etc|jan|feb|apr|aug|sep|sept|oct|nov|dec"
)
_BOUNDARY = regex.compile(r"(?w)\b")
_WHOLE = regex.compile(
    rf"""(?xi)
      (?:https?://|ftp://|www\.)\S*[\w/=\#]                      # web addresses
    | (?<![\w.+-])\w[\w.+-]*@[\w-]+(?:\.[\w-]+)*                 # e-mail addresses
    | (?<![\w.])(?:(?:\pL\.){{2,}}|(?:{ABBREVIATIONS})\.|(?-i:\p{{Lu}})\.)(?!\.)
    | (?<!\w)(?:[:;=]-?[()DP](?!\w)|[bw]/[co]\b|w/)              # smileys, b/c
    | (?<![\w-])(?:\d{{3}}[-/]){{1,2}}\d{{4}}\b | \b\d-\d{{4}}\b       # telephone numbers
    | \b\d+/\d+/\d+\b | \b\d+(?::\d\d)+                          # dates and times
    | \b(?:e|re|co|non|pre|post|anti|mid|semi|ex|counter|multi|sub|un)-\pL+
    | \.{{2,}}[!?]* | [!?][!?.]+ | (?P<mark>[-=*_+<>$~\#,])(?P=mark)+
    """
)
_PARTS = regex.compile(
    r"""(?xi)
      (.+)(n['’]t)
    | (.+)(['’](?:s|m|d|re|ve|ll))
    | (do|does|did|is|was|are|were|ca|wo|could|would|should|have|has|ai)(nt)
    | (can)(not) | (gon|wan)(na) | (got)(ta) | (i)(m|ve) | (that|what|there)(s)
    | (\d[\d.,]*)(?!(?:st|nd|rd|th|s)$)(\pL+)
    """
)


def _plain(text: str, start: int, end: int) -> Iterator[int]:
    """Where each word ends in a stretch that holds nothing to be kept whole."""
    offset = start
    for cut in (*(offset + found.start() for found in _BOUNDARY.finditer(text[start:end])), end):
        if cut > start:
            if parts := _PARTS.fullmatch(text, start, cut):
                yield parts.start(parts.lastindex or 0)
            yield cut
            start = cut


def word_spans(text: str) -> list[tuple[int, int]]:
    """The start and end of each word. Together they cover all but the white space."""
    spans, start = [], 0
    for run in text.split():
        first = start = text.index(run, start)
        for offset in range(0, len(run), MAX_WORD):
            piece, base, done, ends = run[offset : offset + MAX_WORD], first + offset, 0, []
            for whole in _WHOLE.finditer(piece):
                ends += [*_plain(piece, done, whole.start()), done := whole.end()]
            for end in (*ends, *_plain(piece, done, len(piece))):
                spans.append((start, start := base + end))
    return spans


def split_by_rules(texts: Sequence[str]) -> list[Split]:
    splits = []
    for text in texts:
        flat = re.sub(f"[{SPACING}]", " ", text)
        spans, position, breaks = word_spans(flat), 0, set()
        starts = [start for start, _ in spans]
        for sentence in sentencex.segment("en", flat):  # type: ignore[attr-defined]
            if (found := flat.find(sentence := sentence.strip(), position)) >= 0:
                position = found + len(sentence)
                breaks.add(bisect_left(starts, position))
        splits.append(
            Split(starts, [end for _, end in spans], sorted(breaks - {0, len(spans)}), {})
        )
    return splits
