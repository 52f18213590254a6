"""Plain text as sentences: running prose (`text`), or one tokenised sentence a line (`tokens`)."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import pairwise

import sentencex

from .conll import Chunk
from .files import PathLike, source_name, text_blocks
from .sentence import MISC, Sentence
from .words import word_spans

MAX_WORDS = 200  # a longer stretch without a sentence end is cut here
BUFFER = 100_000  # characters of a paragraph that are split at a time
CHUNK = 250_000  # characters: about 45,000 words

_PARAGRAPH_END = re.compile(r"\n[^\S\n]*\n\s*+(?=\S)")
_ESCAPES = {" ": "\\s", "\t": "\\t", "\n": "\\n", "\r": "\\r"}


def _escaped(space: str) -> str:
    return "".join(_ESCAPES.get(char) or f"\\u{ord(char):04X}" for char in space)


def _split(paragraph: str) -> list[list[tuple[int, int]]]:
    """The word spans of each sentence."""
    spans, position = word_spans(paragraph), 0
    starts, cuts = [start for start, _ in spans], {0, len(spans)}
    flat = re.sub(r"\s", " ", paragraph)  # a single line break is only a space
    for sentence in sentencex.segment("en", flat):  # type: ignore[attr-defined]
        if (found := flat.find(sentence := sentence.strip(), position)) >= 0:
            position = found + len(sentence)
            cuts.add(bisect_left(starts, position))
    sentences = []
    for first, last in pairwise(sorted(cuts)):
        words, (start, end) = spans[first:last], spans[last - 1]
        if end - start > 1 and re.fullmatch(r"[^\W\d][\w.]*\.", paragraph[start:end]):
            words[-1:] = [(start, end - 1), (end - 1, end)]  # an abbreviation's stop ends it
        sentences += [words[k : k + MAX_WORDS] for k in range(0, len(words), MAX_WORDS)]
    return sentences


def _sentence(forms: list[str], spaces: list[str], comments: list[str]) -> Sentence:
    sentence = Sentence.from_words(forms)
    misc = {"": "SpaceAfter=No", " ": "_"}
    sentence.set_column(
        MISC, [misc.get(space) or f"SpacesAfter={_escaped(space)}" for space in spaces]
    )
    text = "".join(form + " " * bool(space) for form, space in zip(forms, spaces, strict=True))
    sentence.extras = [(0, f"# {comment}") for comment in (*comments, f"text = {text.rstrip(' ')}")]
    return sentence


def _paragraph_sentences(blocks: Iterable[str]) -> Iterator[tuple[list[str], list[str], bool]]:
    """Each sentence's words, the space after each, and whether it opens a paragraph."""
    opening = True

    def emit(
        text: str, sentences: list[list[tuple[int, int]]], stop: int | None
    ) -> Iterator[tuple[list[str], list[str], bool]]:
        nonlocal opening
        following = iter([*(start for spans in sentences for start, _ in spans), stop][1:])
        for spans in sentences:
            # What ends a paragraph is told by `newpar`, so it counts as one plain space.
            spaces = [" " if (to := next(following)) is None else text[end:to] for _, end in spans]
            yield [text[start:end] for start, end in spans], spaces, opening
            opening = False

    rest = ""
    for block in blocks:
        *paragraphs, rest = _PARAGRAPH_END.split(rest + block)
        for paragraph in paragraphs:
            yield from emit(paragraph, _split(paragraph), None)
            opening = True
        if len(rest) > BUFFER:  # the last sentence may go on in the next block
            *finished, unfinished = _split(rest) or [[(len(rest), len(rest))]]
            yield from emit(rest, finished, unfinished[0][0])
            rest = re.sub(r"(?<!\s)(\s{1000})\s+", r"\1", rest[unfinished[0][0] :])
    yield from emit(rest, _split(rest), None)


def split_blocks(blocks: Iterable[str]) -> Iterator[Sentence]:
    for number, (forms, spaces, opening) in enumerate(_paragraph_sentences(blocks), 1):
        yield _sentence(forms, spaces, [*["newpar"] * opening, f"sent_id = {number}"])


def split_text(text: str) -> Iterator[Sentence]:
    """The sentences of running English text. A blank line ends a paragraph."""
    text = text.replace("\r\n", "\n")
    return split_blocks(text[k : k + BUFFER] for k in range(0, len(text), BUFFER))


def text_chunks(path: PathLike, encoding: str | None) -> Iterator[Chunk]:
    """Running text as chunks of CoNLL-U."""
    lines, size = [], 0
    for sentence in split_blocks(text_blocks(path, encoding, max_line=None)):
        lines.append(sentence.to_conllu())
        if (size := size + len(lines[-1])) >= 6 * CHUNK:
            yield Chunk("".join(lines), source_name(path), 1)
            lines, size = [], 0
    if lines:
        yield Chunk("".join(lines), source_name(path), 1)


def token_chunks(path: PathLike, encoding: str | None) -> Iterator[Chunk]:
    text, line = "", 1
    for block in text_blocks(path, encoding):
        if len(text := text + block) >= CHUNK:
            yield Chunk(text, source_name(path), line)
            text, line = "", line + text.count("\n")
    if text:
        yield Chunk(text, source_name(path), line)


def scan_tokens(chunk: Chunk) -> Iterator[Sentence]:
    """A sentence for each line that is not blank; its `sent_id` is the line's number."""
    for number, line in enumerate(chunk.text.split("\n"), chunk.line):
        if forms := line.split():
            sentence = _sentence(forms, [" "] * len(forms), [f"sent_id = {number}"])
            # Errors point at the first word, which is taken to lie below the comments.
            sentence.source, sentence.line = chunk.source, number - len(sentence.extras)
            yield sentence
