"""Cutting running text into passages: paragraphs, and pieces of those that are very long."""

import re
from collections.abc import Iterable, Iterator

from ...parser.errors import ArcwiseError, located
from .chunks import Chunk
from .files import MAX_LINE

PASSAGE = 50_000  # characters at most
CHUNK = 240_000  # characters: about 45,000 words

# What stands between words: white space, control characters, and marks that have no width.
SPACING = r"\s\x00-\x1f\x7f-\x9f\u180e\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069\ufeff"
JOINERS = r"\u00ad\u200c\u200d\ufe0f"  # spacing too, where no word comes before them
# A terminal's escape sequences are spacing too: colours and cursor moves, links and titles, and the
# choice of a character set.
TERMINAL_CODE = r"\x1b(?:\[[0-9;:?]{0,64}[A-Za-z]|\][^\x07\x1b\r\n]{0,2000}(?:\x07|\x1b\\)|\(B)"
# A grapheme cluster, for `regex`. Alone, `\X` would count back through a run of flags at each one.
CLUSTER = r"\p{Regional_Indicator}{2}(?=\p{Regional_Indicator})|\X"
_BLANKS = f"(?>(?:{TERMINAL_CODE}|[{SPACING}{JOINERS}])*)"
_BREAK = r"(?:\r\n?+|\n)"
_EMPTY_LINE = rf"(?>(?:{TERMINAL_CODE}|(?![\r\n])[{SPACING}])*){_BREAK}"
# The lookbehinds let the search skip quickly to the next line end.
_PARAGRAPH_END = re.compile(rf"[\r\n\u2029](?:(?<=\u2029)|(?>(?<=\r)\n|){_EMPTY_LINE}){_BLANKS}")
_GAP = re.compile(_BLANKS)
# Where to cut a paragraph that is too long, from the surest sentence end to any space.
_CUTS = [
    re.compile(pattern, re.DOTALL)
    for pattern in (
        r".*(?:[^\W\dA-Z]{5}[.!?]\s+(?=[^\W\da-z])|[。！？।؟]\s*+(?=\w))",
        r".*[.!?]\s+(?=\S)",
        r".*\n\s*+(?=\S)",
        r".*\s(?=\S)",
    )
]


def _passage_end(text: str, start: int) -> tuple[int, bool]:
    """Find where the passage from `start` ends, and whether a paragraph ends there too."""
    limit = start + PASSAGE
    gap = _GAP.match(text, start, limit)
    if found := _PARAGRAPH_END.search(text, gap.end() if gap else start, limit):
        return found.end(), True
    if limit >= len(text):
        return len(text), False
    cuts = (pattern.match(text, start + PASSAGE // 2, limit) for pattern in _CUTS)
    cut = next((cut.end() for cut in cuts if cut), None)
    return cut or _last_cluster_start(text, start + PASSAGE // 2, limit), False


def _last_cluster_start(text: str, start: int, limit: int) -> int:
    """Find the last place up to `limit` that is not inside a grapheme cluster or terminal code."""
    import regex  # slow to import, and rarely needed

    *_, last = regex.finditer(rf"{TERMINAL_CODE}|{CLUSTER}", text[start : limit + 1])
    return start + last.start() if last.start() else limit


def passages(chunk: Chunk) -> Iterator[Chunk]:
    """Cut a chunk of running text into passages.

    Yields:
        Each passage with the spacing that follows it, so that together they are the whole text.
    """
    start, opens = 0, chunk.opens
    while start < len(chunk.text):
        end, closes = _passage_end(chunk.text, start)
        yield chunk._replace(text=chunk.text[start:end], offset=chunk.offset + start, opens=opens)
        start, opens = end, closes


def text_chunks(blocks: Iterable[str], source: str) -> Iterator[Chunk]:
    """Gather running text into chunks of whole passages.

    Args:
        blocks: The text, in pieces that may end anywhere.
        source: The name of its file, for messages.

    Yields:
        Chunks of about CHUNK characters, which do not depend on where the blocks end.
    """
    rest = Chunk("", source, 0, format="text")
    for block in blocks:
        rest = rest._replace(text=rest.text + block)
        while len(rest.text) > CHUNK + 2 * PASSAGE:
            first = next(each for each in passages(rest) if each.offset >= rest.offset + CHUNK)
            cut = first.offset - rest.offset
            yield rest._replace(text=rest.text[:cut])
            rest = first._replace(text=rest.text[cut:])
    if rest.text:
        yield rest


def line_chunks(blocks: Iterable[str], empty: Chunk) -> Iterator[Chunk]:
    """Gather text with one sentence a line into chunks of whole lines.

    Args:
        blocks: The text, in pieces that may end anywhere.
        empty: A chunk without text, which gives the others their source and format.

    Raises:
        ArcwiseError: If a line is longer than MAX_LINE.
    """
    rest = empty
    for block in blocks:
        rest = rest._replace(text=rest.text + block)
        if len(rest.text) >= CHUNK and (cut := rest.text.rfind("\n") + 1):
            yield rest._replace(text=rest.text[:cut])
            line = rest.line + rest.text.count("\n")
            rest = rest._replace(text=rest.text[cut:], line=line, offset=rest.offset + cut)
        elif len(rest.text) > MAX_LINE:
            cause = f"the line is longer than the limit of {MAX_LINE:,} characters"
            raise ArcwiseError(located(rest.source, rest.line, cause))
    if rest.text:
        yield rest


def lines(chunk: Chunk) -> Iterator[Chunk]:
    """Cut a chunk into its lines, leaving out those that are blank."""
    offset = chunk.offset
    for number, line in enumerate(chunk.text.split("\n"), chunk.line):
        if not _GAP.fullmatch(line):
            yield chunk._replace(text=line, line=number, offset=offset, opens=False)
        offset += len(line) + 1
