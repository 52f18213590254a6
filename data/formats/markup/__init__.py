"""The prose in files that mark it up: pages, notes, XML, subtitles and mail.

Each kind has a module of its name, with a function `prose(text, source)`. It is imported only when
such a file is read. In the prose, a blank line follows each block, and so ends a sentence.
"""

import codecs
import contextlib
import re
from collections.abc import Iterable, Iterator
from importlib import import_module
from typing import AnyStr

from ....parser.errors import ArcwiseError
from ..files import PathLike, choose_encoding, decode_blocks, source_name, undamaged

MARKUP = {  # with the most characters that a file may have
    "html": 50_000_000,
    "markdown": 5_000_000,
    "xml": 50_000_000,
    "subtitles": 50_000_000,
    "mail": 200_000_000,
}
# Before Python 3.11.5, `*+` after a group matches wrongly. So this is an atomic group.
_PROLOGUE = r"\s*+(?>(?:(?:<\?.*?>|<!--.*?-->)\s*+)*)"
_STARTS = {
    "html": rf"(?is){_PROLOGUE}<(?:!doctype\s+html|html)\b",
    "xml": rf"(?s){_PROLOGUE}<(?:!DOCTYPE\s+|\w+:)?(?:TEI|teiCorpus)\b",
    "subtitles": r"WEBVTT\s|\s*[0-9]+\s+[0-9]+:[0-9]{2}:[0-9]{2}[,.][0-9]+ *--> *[0-9]",
    "mail": r"(?i)(?:From .*\n)?(?=(?:[ \t].*\n|[\w-]+:.*\n)*?From:)(?:[ \t]+\S.*\n|[\w-]+:.*\n)*?"
    r"(?:MIME-Version|Content-Transfer-Encoding):",
}
_DECLARATION = (
    rb"""(?is)<!--.*?(?:-->|\Z)"""
    rb"""|(?:<meta\b[^>]{0,200}charset|<\?xml\b[^>]{0,200}encoding)\s*=\s*["']?\s*([\w:.-]+)"""
)
# Browsers read these as the larger encodings that writers mean by them (WHATWG's standard).
_AS_BROWSERS_READ = {
    **dict.fromkeys(("ascii", "iso8859-1"), "cp1252"),
    **dict.fromkeys(("shift_jis", "sjis", "windows-31j"), "cp932"),
    **dict.fromkeys(("gb2312", "gbk", "gb_2312-80", "csgb2312"), "gb18030"),
    **dict.fromkeys(("euc_kr", "windows-949"), "cp949"),
    **dict.fromkeys(("tis-620", "iso8859-11", "windows-874"), "cp874"),
    "big5": "big5hkscs",
    "euc_jp": "euc_jis_2004",
    "iso8859-9": "cp1254",
    "iso-8859-8-i": "iso8859-8",
}


def markup_by_content(head: bytes, encoding: str | None) -> str | None:
    """Recognise one of `MARKUP` by a file's first bytes."""
    with contextlib.suppress(UnicodeError):
        start = head.decode(choose_encoding(head, encoding), "replace").removeprefix("\ufeff")
        return next((kind for kind, pattern in _STARTS.items() if re.match(pattern, start)), None)


def web_encoding(label: str) -> str | None:
    """Return the encoding that browsers and mail programs take a label for, if we know it."""
    label = label.lower().removeprefix("x-")
    with contextlib.suppress(LookupError):
        name = label if label in _AS_BROWSERS_READ else codecs.lookup(label).name
        return _AS_BROWSERS_READ.get(name, name)


def declared_encoding(head: bytes, kind: str) -> str | None:
    """Return the encoding that a page or XML file names, unless the file is plainly UTF-8."""
    if kind not in ("html", "xml"):
        return None
    with contextlib.suppress(UnicodeDecodeError):
        if not codecs.getincrementaldecoder("utf-8")().decode(head).isascii():
            return None
    labels = (found[1].decode() for found in re.finditer(_DECLARATION, head) if found[1])
    name = next(filter(None, map(web_encoding, labels)), None)
    return None if not name or name.startswith("utf") else name


def prose_of(kind: str, raw: Iterator[bytes], path: PathLike, encoding: str | None) -> str:
    """Read a whole file of one of `MARKUP`, and return its prose.

    Raises:
        ArcwiseError: If it is too long, too deeply nested, or damaged.
    """
    source, reader = source_name(path), import_module(f".{kind}", __name__)
    if kind == "mail":  # each part of a message names its own encoding
        return reader.prose(b"".join(_limited(raw, source, MARKUP[kind])), source, encoding)
    blocks = undamaged(decode_blocks(raw, path, encoding), source)
    return reader.prose("".join(_limited(blocks, source, MARKUP[kind])), source)


def _limited(blocks: Iterable[AnyStr], source: str, limit: int) -> Iterator[AnyStr]:
    size = 0
    for block in blocks:
        if (size := size + len(block)) > limit:
            raise ArcwiseError(
                f"{source}: the file is longer than the limit of {limit:,} characters; "
                "split it, or read it as it is with --input-format text"
            )
        yield block


def joined(paragraphs: Iterable[str]) -> str:
    """Make running text of the paragraphs that are not blank."""
    text = "\n\n".join(filter(None, (paragraph.strip() for paragraph in paragraphs)))
    return text and text + "\n"
