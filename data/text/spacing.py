"""Plain text as sentences, once something has found its tokens. MISC keeps all the spacing."""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from ..formats.chunks import Chunk
from ..formats.passages import JOINERS, SPACING, TERMINAL_CODE, lines, passages
from ..sentences.sentence import FORM, ID, MISC, WIDTH, Sentence, with_entry

MAX_WORDS = 200  # a longer stretch of running text without a sentence end is cut here
_NO_BREAK = "\u00a0\u2007\u202f"
_TOKEN = re.compile(f"(?P<form>[^{SPACING}]+(?:[{_NO_BREAK}]+[^{SPACING}]+)*)")
_COLOURED_TOKEN = re.compile(
    f"{TERMINAL_CODE}|(?P<form>[^{SPACING}]+(?:(?:{TERMINAL_CODE}|[{_NO_BREAK}])+[^{SPACING}]+)*)"
)
_ESCAPES = {" ": "\\s", "\t": "\\t", "\n": "\\n", "\r": "\\r", "|": "\\p", "\\": "\\\\"}
_TO_ESCAPE = re.compile(rf"[{SPACING}{JOINERS}|\\]")
_NUMERALS = [str(number) for number in range(1, 2 * MAX_WORDS)]


class Split(NamedTuple):
    """The tokens of a passage, in order. Only spacing lies between them.

    Attributes:
        starts: Where each token starts in the passage.
        ends: Where each ends.
        breaks: The numbers of the tokens that start a sentence, but for the first.
        words: The words of each multiword token, by the token's number.
        forms: The form of each token that is not simply its span, since it has spacing inside or
            was broken at a line's end.
    """

    starts: list[int]
    ends: list[int]
    breaks: list[int]
    words: dict[int, Sequence[str]]
    forms: dict[int, str]


Tokenizer = Callable[[Sequence[str]], list[Split]]


def at_spaces(texts: Sequence[str]) -> list[Split]:
    """Tokenize text that has spaces between its tokens already. A no-break space joins."""
    splits = []
    for text in texts:
        split = Split([], [], [], {}, {})
        coloured = "\x1b" in text
        for token in (_COLOURED_TOKEN if coloured else _TOKEN).finditer(text):
            if not token["form"]:
                continue
            if coloured and "\x1b" in token["form"]:
                split.forms[len(split.starts)] = re.sub(TERMINAL_CODE, "", token["form"])
            split.starts.append(token.start())
            split.ends.append(token.end())
        splits.append(split)
    return splits


def split_chunks(chunks: Sequence[Chunk], tokenizer: Tokenizer) -> list[list[Sentence]]:
    """Turn chunks of plain text into sentences that are not yet parsed.

    Args:
        chunks: All of one format: `text`, `lines` or `tokens`.
        tokenizer: Finds the tokens of passages.

    Returns:
        The sentences of each chunk. They lack a `sent_id`, which `name_sentence` gives.
    """
    cut = passages if chunks[0].format == "text" else lines
    by_chunk = [list(cut(chunk)) for chunk in chunks]
    splits = iter(tokenizer([passage.text for own in by_chunk for passage in own]))
    return [
        [sentence for passage in own for sentence in _sentences(passage, next(splits))]
        for own in by_chunk
    ]


def _escaped(text: str) -> str:
    """Write spacing as a value of MISC, as UDPipe does."""
    return _TO_ESCAPE.sub(lambda found: _ESCAPES.get(found[0]) or f"\\u{ord(found[0]):04X}", text)


@lru_cache(1 << 10)
def _misc_for_gap(gap: str) -> str:
    return f"SpacesAfter={_escaped(gap)}"


class _Tokens(NamedTuple):
    """What CoNLL-U says of each token."""

    forms: list[str]
    misc: list[str]
    gaps: list[str]  # the spacing after each
    spans: list[tuple[int, int]]  # in the whole text


def _tokens(passage: Chunk, split: Split) -> _Tokens:
    text, starts, ends = passage.text, split.starts, split.ends
    forms = [text[start:end] for start, end in zip(starts, ends, strict=True)]
    keeps_spacing = passage.format != "tokens"
    if keeps_spacing:
        gaps = [text[end:start] for end, start in zip(ends, starts[1:], strict=False)]
        gaps.append(text[ends[-1] :] or " ")
    else:
        gaps = [" "] * len(forms)
    misc = ["_" if gap == " " else _misc_for_gap(gap) if gap else "SpaceAfter=No" for gap in gaps]
    if keeps_spacing and starts[0]:
        misc[0] = with_entry(misc[0], "SpacesBefore", _escaped(text[: starts[0]]))
    for number, form in split.forms.items():
        if keeps_spacing and form != forms[number]:
            misc[number] = with_entry(misc[number], "SpacesInToken", _escaped(forms[number]))
        forms[number] = form
    offset = passage.offset
    spans = [(offset + start, offset + end) for start, end in zip(starts, ends, strict=True)]
    return _Tokens(forms, misc, gaps, spans)


def _sentence_bounds(passage: Chunk, split: Split) -> list[int]:
    """Give the number of each sentence's first token, and the number of all tokens."""
    count = len(split.starts)
    if passage.format != "text":
        return [0, count]
    found = pairwise([0, *split.breaks, count])
    return [*(k for first, stop in found for k in range(first, stop, MAX_WORDS)), count]


def _sentences(passage: Chunk, split: Split) -> Iterator[Sentence]:
    if not split.starts:
        return
    forms, misc, gaps, spans = _tokens(passage, split)
    written = [form + " " if gap else form for form, gap in zip(forms, gaps, strict=True)]
    multiword_tokens = sorted(split.words)
    for first, stop in pairwise(_sentence_bounds(passage, split)):
        comments = ["# newpar"] if passage.opens and not first else []
        comments.append("# text = " + "".join(written[first:stop]).rstrip(" "))
        own = multiword_tokens[
            bisect_left(multiword_tokens, first) : bisect_left(multiword_tokens, stop)
        ]
        multiword = {number - first: split.words[number] for number in own}
        sentence = _sentence(
            forms[first:stop], misc[first:stop], spans[first:stop], multiword, comments
        )
        sentence.source, sentence.line = passage.source, passage.line
        yield sentence


def _sentence(
    forms: list[str],
    misc: list[str],
    spans: list[tuple[int, int]],
    multiword: Mapping[int, Sequence[str]],
    comments: list[str],
) -> Sentence:
    """Make a sentence of tokens. Each `multiword` one gives way to its words, in the lists too."""
    extras, added = [(0, comment) for comment in comments], 0
    for token, words in multiword.items():
        k = token + added
        row = [f"{k + 1}-{k + len(words)}", forms[k], *["_"] * (MISC - FORM - 1), misc[k]]
        extras.append((k, "\t".join(row)))
        forms[k : k + 1], misc[k : k + 1] = words, ["_"] * len(words)
        spans[k : k + 1] = [spans[k]] * len(words)
        added += len(words) - 1
    count = len(forms)
    cells = ["_"] * (WIDTH * count)
    cells[ID::WIDTH] = (
        _NUMERALS[:count] if count <= len(_NUMERALS) else map(str, range(1, count + 1))
    )
    cells[FORM::WIDTH], cells[MISC::WIDTH] = forms, misc
    sentence = Sentence(cells, extras)
    sentence.spans = spans
    return sentence


def name_sentence(sentence: Sentence, name: str, document: str | None = None) -> None:
    """Give a sentence from `split_chunks` its `sent_id`.

    Args:
        sentence: It is changed in place.
        document: The `newdoc id` of the document that it opens, if it opens one.
    """
    opening = [] if document is None else [(0, f"# newdoc id = {document}")]
    extras = sentence.extras
    place = 1 if extras[0][1] == "# newpar" else 0
    sentence.extras = [*opening, *extras[:place], (0, f"# sent_id = {name}"), *extras[place:]]


def write_offsets(sentence: Sentence) -> None:
    """Add each token's `TokenRange` to MISC, as UDPipe does."""
    ranges = [f"{start}:{end}" for start, end in sentence.spans or ()]
    misc, extras = sentence.column(MISC), []
    for _, words in sentence.tokens():
        if len(words) == 1:
            misc[words[0] - 1] = with_entry(misc[words[0] - 1], "TokenRange", ranges[words[0] - 1])
    for before, line in sentence.extras:
        if line[0] != "#" and "TokenRange=" not in line and "-" in line.partition("\t")[0]:
            start, _, cell = line.rpartition("\t")
            line = f"{start}\t{with_entry(cell, 'TokenRange', ranges[before])}"
        extras.append((before, line))
    sentence.set_column(MISC, misc)
    sentence.extras = extras
