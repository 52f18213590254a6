"""What is said in SubRip and WebVTT subtitles. A sentence may run on from one cue to the next."""

import re
from collections.abc import Iterator
from html import unescape

from ....parser.errors import ArcwiseError
from . import joined

_TIMING = re.compile(r"\s*[0-9:]+(?:[,.][0-9]+)?\s*-->\s*[0-9]")
_NOT_A_CUE = re.compile(r"(?:WEBVTT|NOTE|STYLE|REGION)(?:\s|\Z)")
_MARKUP = re.compile(
    r"<rt>[^<]*|</?(?:[biucv]|font|lang|ruby|rt)(?:[. ][^<>]*)?>|<[0-9:.]+>|\{\\[^{}]*\}",
    re.IGNORECASE,
)
_VOICE = re.compile(r"<v[. ]([^<>]*)>")
_NEW_SPEAKER = re.compile(r"(?:[-–—](?![0-9])|>>)\s*")
_TIMED_WORD = re.compile(r"<[0-9:.]+><c>")


def prose(text: str, source: str) -> str:
    """Return the text of all cues, with a new paragraph wherever another speaker is marked.

    Raises:
        ArcwiseError: If the file has text, but no cue.
    """
    is_rolling = bool(_TIMED_WORD.search(text))  # automatic captions show each line again
    turns, last, voice = [list[str]()], "", ""
    for line in _cue_lines(text, source):
        said = unescape(_MARKUP.sub("", line)).strip()
        if not said or (is_rolling and said == last):
            continue
        dash, speaker = _NEW_SPEAKER.match(said), _VOICE.search(line)
        if dash or (speaker and speaker[1] != voice):
            turns.append([])
        last, voice = said, speaker[1] if speaker else voice
        turns[-1].append(said[dash.end() :] if dash else said)
    return joined(" ".join(turn) for turn in turns)


def _cue_lines(text: str, source: str) -> Iterator[str]:
    """Yield all lines but times, the numbers or names above them, and WebVTT's other blocks."""
    is_vtt = text.lstrip().startswith("WEBVTT")
    if text.strip() and not is_vtt and not any(map(_TIMING.match, text.split("\n"))):
        raise ArcwiseError(
            f"{source}: these are not subtitles, since no line has the times of a cue; "
            "parse the file as it is with --input-format text"
        )
    for block in re.split(r"\n{2,}", text.strip()):
        lines = block.split("\n")
        timed = [bool(_TIMING.match(line)) for line in lines]
        if is_vtt and _NOT_A_CUE.match(block):
            first = timed.index(True) if any(timed) else len(lines)
            lines, timed = lines[first:], timed[first:]
        for place, line in enumerate(lines):
            names_a_cue = any(timed[place + 1 : place + 2]) and (
                not place or line.strip().isdigit()
            )
            if not timed[place] and not names_a_cue:
                yield line
