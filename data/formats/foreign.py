"""Formats that arcwise neither reads nor writes: naming them, and saying what to do instead."""

from typing import NamedTuple


class Foreign(NamedTuple):
    """A kind of file that cannot be parsed."""

    kind: str
    remedy: str
    is_text: bool = False  # whether `--input-format text` can read it as it is

    def __str__(self) -> str:
        as_it_is = ", or parse it as it is with --input-format text" if self.is_text else ""
        return f"this is {self.kind}; {self.remedy}{as_it_is}"


_PANDOC = "save it as plain text, or convert it with `pandoc FILE -t plain -o FILE.txt`"
PDF = Foreign("a PDF file", "get its text with `pdftotext FILE`")
RTF = Foreign("an RTF file", _PANDOC, is_text=True)
WORD = Foreign("a Word document", _PANDOC)
OPEN_DOCUMENT = Foreign("an OpenDocument text", _PANDOC)
EPUB = Foreign("an EPUB book", _PANDOC)
WORKBOOK = Foreign("a spreadsheet workbook, as Excel saves it", "save the sheet as CSV")
SLIDES = Foreign("a presentation", "export its outline as plain text")
OLD_OFFICE = Foreign("an older Word or Excel file", "save it as plain text or CSV")
IMAGE = Foreign("an image", "get its text with an OCR program, such as `tesseract FILE OUT`")
PARQUET = Foreign("a Parquet table", "`arcwise parse` reads it with --input-format parquet")
OTHER_SUBTITLES = Foreign("a subtitle file", "convert it with `ffmpeg -i FILE FILE.srt`", True)
MODEL = Foreign("an arcwise model or checkpoint", "name it with --model, --init or --teacher")
_UNPACK = "unpack it, or save it as text"
ZIP, TAR = Foreign("a zip archive", _UNPACK), Foreign("a tar archive", _UNPACK)

_BY_SIGNATURE = {
    b"%PDF-": PDF,
    b"{\\rtf": RTF,
    b"\xd0\xcf\x11\xe0": OLD_OFFICE,
    b"\x89PNG": IMAGE,
    b"\xff\xd8\xff": IMAGE,
    b"GIF89a": IMAGE,
    b"\x28\xb5\x2f\xfd": Foreign("a zstd file", _UNPACK),
    b"PAR1\x15": PARQUET,
}
# Office files are zip archives, which the names of their first members tell apart.
_BY_MEMBER = {
    b"opendocument.spreadsheet": WORKBOOK,
    b"opendocument.presentation": SLIDES,
    b"opendocument.text": OPEN_DOCUMENT,
    b"application/epub": EPUB,
    b"word/document": WORD,
    b"word/_rels": WORD,
    b"xl/work": WORKBOOK,
    b"xl/_rels": WORKBOOK,
    b"ppt/slide": SLIDES,
}
BY_ENDING = {
    ".pdf": PDF,
    ".rtf": RTF,
    ".odt": OPEN_DOCUMENT,
    ".epub": EPUB,
    ".tex": Foreign("LaTeX", _PANDOC, is_text=True),
    ".ipynb": Foreign("a notebook", "export it as Markdown", is_text=True),
    ".xml": Foreign("XML", "parse the text of all its elements with --input-format xml", True),
    ".msg": Foreign("an Outlook message", "save it as .eml or as plain text"),
    **dict.fromkeys((".ass", ".ssa", ".sbv", ".sub", ".smi"), OTHER_SUBTITLES),
    **dict.fromkeys((".doc", ".docx"), WORD),
    **dict.fromkeys((".xls", ".xlsx", ".xlsm", ".ods"), WORKBOOK),
    **dict.fromkeys((".ppt", ".pptx", ".odp"), SLIDES),
    **dict.fromkeys((".png", ".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".webp", ".bmp"), IMAGE),
}

# Endings that promise a format. A command refuses to write any other format under such a name.
SPREADSHEET_ENDINGS = (".xls", ".xlsx", ".xlsm", ".ods")
PICTURE_ENDINGS = (".svg", ".html", ".htm", ".tex", ".pdf", ".eps", ".ps", ".dot")
PICTURE_ENDINGS += tuple(ending for ending, kind in BY_ENDING.items() if kind is IMAGE)
PROMISING_ENDINGS = frozenset(
    (
        *BY_ENDING,
        *PICTURE_ENDINGS,
        *(".csv", ".parquet", ".json", ".jsonl", ".ndjson", ".yaml", ".yml", ".feather", ".arrow"),
        *(".pkl", ".pickle", ".npy", ".npz", ".h5", ".db", ".sqlite", ".spacy"),
        *(".zip", ".tar", ".tgz", ".zst", ".7z"),
    )
)


def foreign_format(start: bytes, ending: str = "") -> Foreign | None:
    """Recognise a format that is not plain text by the bytes that a file starts with.

    Args:
        ending: The ending of its name, which tells a zip archive's purpose if nothing else does.

    Returns:
        The format, or None for what may be text.
    """
    if start.startswith(b"PK\x03\x04"):
        by_member = (kind for member, kind in _BY_MEMBER.items() if member in start)
        return BY_ENDING.get(ending) or next(by_member, ZIP)
    if start[8:].startswith(b'{"__metadata__":{"arcwise"'):
        return MODEL
    if start[257:263] in (b"ustar\0", b"ustar "):
        return TAR
    return next((kind for mark, kind in _BY_SIGNATURE.items() if start.startswith(mark)), None)
