"""Opening text however it was saved, and writing files so that a failure loses nothing."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import os
import secrets
import select
import stat
import sys
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...parser.errors import ArcwiseError, located

PathLike = str | os.PathLike[str]
STANDARD_STREAM = "-"
MAX_LINE = 1_000_000  # characters
BLOCK = 1 << 16  # bytes

_COMPRESSORS: dict[str, tuple[bytes, Any]] = {
    ".gz": (b"\x1f\x8b", gzip),
    ".bz2": (b"BZh", bz2),
    ".xz": (b"\xfd7zXZ\x00", lzma),
}
_ARCHIVES = {b"PK\x03\x04": "a zip archive or a workbook", b"\x28\xb5\x2f\xfd": "a zstd file"}
_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def source_name(path: PathLike) -> str:
    return "<stdin>" if path == STANDARD_STREAM else os.fspath(path)


class _Source(io.RawIOBase):
    """A stream, with the bytes already read from it put back in front.

    It waits in short spells, because Python handles a signal only between system calls: one that
    came just before a read of a silent pipe, or to another thread, would wait for more input.
    """

    def __init__(self, rest: Any, start: bytes = b"") -> None:
        self.start, self.rest = start, rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with contextlib.suppress(OSError, ValueError):  # not every stream can be watched
            while not self.start and not select.select([self.rest], [], [], 0.2)[0]:
                pass
        data = self.start[: len(buffer)] or self.rest.read1(len(buffer))
        self.start = self.start[len(data) :]
        buffer[: len(data)] = data
        return len(data)


def _byte_blocks(path: PathLike) -> Iterator[bytes]:
    name = source_name(path)
    try:
        with contextlib.ExitStack() as stack:
            piped = path == STANDARD_STREAM
            stream = sys.stdin.buffer if piped else stack.enter_context(open(path, "rb"))
            stream = io.BufferedReader(_Source(stream))
            block = stream.read(BLOCK)
            for magic, module in _COMPRESSORS.values():
                if block.startswith(magic) and (module is not bz2 or block[4:7] in b"1AY\x17rE"):
                    stream = module.open(io.BufferedReader(_Source(stream, block)))
                    block = stream.read(BLOCK)
                    break
            kind = "a tar archive" if block[257:263] in (b"ustar\0", b"ustar ") else None
            if kind := _ARCHIVES.get(block[:4], kind):
                raise ArcwiseError(f"{name}: this is {kind}; unpack it, or save it as text")
            while block:
                yield block
                block = stream.read(BLOCK)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or f"the compressed data is damaged ({error})"
        raise ArcwiseError(f"{name}: {cause}") from None


def _decoder(start: bytes, encoding: str | None) -> codecs.IncrementalDecoder:
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    if not marked and not encoding and len(head := start[:256]) >= 4:
        # Without a mark, the zero bytes of digits and tabs still give a wide encoding away.
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) // 8:
            if min(even, odd) > len(head) // 8:
                marked = "utf-32-le" if head[0] else "utf-32-be"
            else:
                marked = "utf-16-le" if odd > even else "utf-16-be"
    try:
        "".encode(name := marked or encoding or "utf-8")
        return codecs.getincrementaldecoder(name)()
    except (LookupError, UnicodeError):
        raise ArcwiseError(f"unknown encoding {encoding!r}; try utf-8, cp1252 or latin-1") from None


def decoded_blocks(path: PathLike, encoding: str | None = None) -> Iterator[str]:
    """A file's text in pieces, decompressed, with `\\n` for line ends and no opening mark."""
    name, line, held, decoder = source_name(path), 1, "", None
    blocks = _byte_blocks(path)
    while True:
        block = next(blocks, b"")
        opening, decoder = decoder is None, decoder or _decoder(block, encoding)
        try:
            text = held + decoder.decode(block, final=not block)
        except UnicodeError as error:
            cause = "this is not text in the expected encoding"
            if isinstance(error, UnicodeDecodeError):
                line += error.object[: error.start].count(b"\n")
                cause = f"byte 0x{error.object[error.start]:02x} is not valid {error.encoding}"
            remedy = "name the file's encoding with --encoding (cp1252 or latin-1, say)"
            raise ArcwiseError(located(name, line, f"{cause}; {remedy}")) from None
        held = ""
        if "\r" in text:
            if block and text.endswith("\r"):  # its "\n" may open the next block
                held = "\r\r" if text.endswith("\r\r") else "\r"
                text = text.removesuffix(held)
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if opening:
            text = text.removeprefix("\ufeff")
        if "\0" in text:
            line += text.count("\n", 0, text.index("\0"))
            cause = "a zero byte: this is not text, or it needs --encoding"
            raise ArcwiseError(located(name, line, cause))
        if text:
            line += count_lines(text)
            yield text
        if not block:
            return


def whole_lines(blocks: Iterable[str], source: str) -> Iterator[tuple[int, str]]:
    """The same text in pieces that are whole lines, each with the number of its first."""
    line, rest = 1, ""
    for block in chain(blocks, [""]):
        text = rest + block
        if "\ufeff" in text:  # `cat` leaves marks in the middle of a file
            text = text.removeprefix("\ufeff").replace("\n\ufeff", "\n")
        if len(text) > MAX_LINE and not 0 <= text.find("\n") <= MAX_LINE:
            cause = f"the line is longer than the limit of {MAX_LINE:,} characters"
            raise ArcwiseError(located(source, line, cause))
        cut = text.rfind("\n") + 1 if block else len(text)
        text, rest = text[:cut], text[cut:]
        if text:
            yield line, text
            line += count_lines(text)


def count_lines(text: str) -> int:
    """The line ends. NumPy counts them several times as fast as `str.count`."""
    codes = np.frombuffer(text.encode("utf-8", "surrogatepass"), np.uint8)
    return int(np.count_nonzero(codes == ord("\n")))


def text_blocks(path: PathLike, encoding: str | None = None) -> Iterator[str]:
    """A file's text in pieces that are whole lines."""
    return (text for _, text in whole_lines(decoded_blocks(path, encoding), source_name(path)))


def read_text(path: PathLike, encoding: str | None = None) -> str:
    return "".join(text_blocks(path, encoding))


def _beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")


def plain_name(path: PathLike) -> Path:
    """Without the ending of a compressor."""
    return Path(path).with_suffix("") if Path(path).suffix in _COMPRESSORS else Path(path)


def check_writable(path: PathLike) -> None:
    """Fail now, and not after the work, if `path` cannot be written."""
    target = Path(os.path.realpath(path))
    if target.is_dir() or os.fspath(path).endswith(os.sep):
        raise ArcwiseError(f"{path}: this is a folder; name a file")
    if path == STANDARD_STREAM or _is_special(path):
        return
    try:
        (probe := _beside(target)).touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise ArcwiseError(f"{path}: cannot write there: {error.strerror}") from None


def _is_special(path: PathLike) -> bool:
    return os.path.exists(path) and not os.path.isfile(path)


@contextlib.contextmanager
def atomic_writer(path: PathLike) -> Iterator[IO[bytes]]:
    """A stream whose content replaces `path` only once it is complete and on disk.

    `-` is standard output. A device or pipe is written to, never replaced.
    """
    if path == STANDARD_STREAM:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    target = Path(os.path.realpath(path))
    temporary = _beside(target)
    try:
        if _is_special(path):
            with open(path, "wb") as stream:
                yield stream
            return
        with open(temporary, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        os.replace(temporary, target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise ArcwiseError(f"{path}: cannot write: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


@contextlib.contextmanager
def output_writer(path: PathLike) -> Iterator[IO[bytes]]:
    """`atomic_writer`, compressing if the name ends in .gz, .bz2 or .xz."""
    with atomic_writer(path) as stream:
        if compressor := _COMPRESSORS.get(Path(path).suffix):
            with compressor[1].open(stream, "wb") as compressed:
                yield compressed
        else:
            yield stream


def write_text(path: PathLike, text: str) -> None:
    with output_writer(path) as stream:
        stream.write(text.encode("utf-8"))
