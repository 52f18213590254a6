"""Plain text as sentences, once something has found its tokens. MISC keeps all the spacing."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ..formats.chunks import Chunk
from ..formats.passages import JOINERS, SPACING, lines, passages
from ..sentences.sentence import FORM, ID, MISC, WIDTH, Sentence, with_entry

MAX_WORDS = 200  # a longer stretch of running text without a sentence end is cut here
_SPACES = re.compile(f"[{SPACING}]+")
_NO_BREAK = "\u00a0\u2007\u202f"
_TOKEN = re.compile(f"[^{SPACING}]+(?:[{_NO_BREAK}]+[^{SPACING}]+)*")
_ESCAPES = {" ": "\\s", "\t": "\\t", "\n": "\\n", "\r": "\\r", "|": "\\p", "\\": "\\\\"}
_TO_ESCAPE = re.compile(rf"[{SPACING}{JOINERS}|\\]")
_PLAIN_GAPS = {"": "SpaceAfter=No", " ": "_"}
_NUMERALS = [str(number) for number in range(1, 2 * MAX_WORDS)]


class Split(NamedTuple):
    """The tokens of a passage, in order. Only spacing lies between them."""

    starts: list[int]
    ends: list[int]
    breaks: list[int]  # the tokens that start a sentence, but for the first
    words: Mapping[int, Sequence[str]]  # those of each multiword token


Tokenizer = Callable[[Sequence[str]], list[Split]]


def at_spaces(texts: Sequence[str]) -> list[Split]:
    """A no-break space joins."""
    spans = [[token.span() for token in _TOKEN.finditer(text)] for text in texts]
    return [Split([s for s, _ in each], [e for _, e in each], [], {}) for each in spans]


def split_chunks(chunks: Sequence[Chunk], splitter: Tokenizer) -> list[list[Sentence]]:
    """The sentences of each chunk, which all have one format. They lack only a `sent_id`."""
    running = chunks[0].format == "text"
    parts = [list(passages(chunk) if running else lines(chunk)) for chunk in chunks]
    splits = iter(splitter([part.text for own in parts for part in own]))
    return [[each for part in own for each in _sentences(part, next(splits))] for own in parts]


def _escaped(text: str) -> str:
    return _TO_ESCAPE.sub(lambda found: _ESCAPES.get(found[0]) or f"\\u{ord(found[0]):04X}", text)


def _sentences(passage: Chunk, split: Split) -> Iterator[Sentence]:
    text, (starts, ends, breaks, _) = passage.text, split
    if not starts:
        return
    forms = [text[start:end] for start, end in zip(starts, ends, strict=True)]
    gaps = [text[end:start] for end, start in zip(ends, [*starts[1:], len(text)], strict=True)]
    if passage.format == "tokens":
        gaps = [" "] * len(gaps)
    gaps[-1] = gaps[-1] or " "
    misc = [_PLAIN_GAPS.get(gap) or f"SpacesAfter={_escaped(gap)}" for gap in gaps]
    if passage.format != "tokens":
        if starts[0]:
            misc[0] = with_entry(misc[0], "SpacesBefore", _escaped(text[: starts[0]]))
        for k, form in enumerate(forms) if _SPACES.search("".join(forms)) else ():
            if (single := _SPACES.sub(" ", form)) != form:
                forms[k], misc[k] = single, with_entry(misc[k], "SpacesInToken", _escaped(form))

    bounds = [(0, len(forms))]
    if passage.format == "text":
        pairs = zip([0, *breaks], [*breaks, len(forms)], strict=True)
        bounds = [
            (k, min(k + MAX_WORDS, stop))
            for first, stop in pairs
            for k in range(first, stop, MAX_WORDS)
        ]
    spans = [(passage.offset + s, passage.offset + e) for s, e in zip(starts, ends, strict=True)]
    for first, stop in bounds:
        own = slice(first, stop)
        written = [
            form + " " if gap else form for form, gap in zip(forms[own], gaps[own], strict=True)
        ]
        comments = ["# newpar"] * (passage.opens and not first)
        comments.append(f"# text = {''.join(written).rstrip(' ')}")
        multiword = {k - first: split.words[k] for k in range(first, stop) if k in split.words}
        sentence = _sentence(forms[own], misc[own], spans[own], multiword, comments)
        sentence.source, sentence.line = passage.source, passage.line
        yield sentence


def _sentence(
    forms: list[str],
    misc: list[str],
    spans: list[tuple[int, int]],
    multiword: Mapping[int, Sequence[str]],
    comments: list[str],
) -> Sentence:
    extras, added = [(0, comment) for comment in comments], 0
    for token, words in multiword.items():
        k = token + added
        row = [f"{k + 1}-{k + len(words)}", forms[k], *["_"] * (MISC - FORM - 1), misc[k]]
        extras.append((k, "\t".join(row)))
        forms[k : k + 1], misc[k : k + 1] = words, ["_"] * len(words)
        spans[k : k + 1] = [spans[k]] * len(words)
        added += len(words) - 1
    sentence = Sentence(["_"] * (WIDTH * len(forms)), extras)
    short = len(forms) <= len(_NUMERALS)
    sentence.set_column(
        ID, _NUMERALS[: len(forms)] if short else [*map(str, range(1, len(forms) + 1))]
    )
    sentence.set_column(FORM, forms)
    sentence.set_column(MISC, misc)
    sentence.spans = spans
    return sentence


def name_sentence(sentence: Sentence, name: str, document: str | None = None) -> None:
    """Give one of these sentences its `sent_id`, and if it opens a document, `newdoc`."""
    opening = [] if document is None else [(0, f"# newdoc id = {document}")]
    place = sentence.extras[0][1] == "# newpar"
    own = [*opening, *sentence.extras[:place], (0, f"# sent_id = {name}"), *sentence.extras[place:]]
    sentence.extras = own


def write_offsets(sentence: Sentence) -> None:
    """Add each token's `TokenRange` to MISC, as UDPipe does."""
    ranges = [f"{start}:{end}" for start, end in sentence.spans or ()]
    misc, extras = sentence.column(MISC), []
    for _, words in sentence.tokens():
        if len(words) == 1:
            misc[words[0] - 1] = with_entry(misc[words[0] - 1], "TokenRange", ranges[words[0] - 1])
    for before, line in sentence.extras:
        if line[0] != "#":
            start, _, cell = line.rpartition("\t")
            line = f"{start}\t{with_entry(cell, 'TokenRange', ranges[before])}"
        extras.append((before, line))
    sentence.set_column(MISC, misc)
    sentence.extras = extras
