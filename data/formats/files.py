"""Opening text however it was saved, and writing files so that a failure loses nothing."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import os
import re
import secrets
import select
import stat
import sys
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...parser.errors import ArcwiseError, ArcwiseWarning, FileWarning, located
from .foreign import foreign_format

PathLike = str | os.PathLike[str]
Progress = Callable[[float], None]  # is given a share, from 0 to 1
STANDARD_STREAM = "-"
MAX_LINE = 1_000_000  # characters
BLOCK = 1 << 16  # bytes

_COMPRESSORS: dict[str, tuple[bytes, Any]] = {
    ".gz": (b"\x1f\x8b", gzip),
    ".bz2": (b"BZh", bz2),
    ".xz": (b"\xfd7zXZ\x00", lzma),
}
_WINDOWS_ONLY = re.compile(r"[\x80-\x9f]")  # where cp1252 differs from Latin-1
_DAMAGE_MARK = 0xDC00
_DAMAGE = re.compile(r"[\0\ud800-\udfff]")
_TEMPORARY = re.compile(r"\.(.+)\.[0-9a-f]{8}\.tmp", re.DOTALL)
_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def warn(message: str, kind: type[ArcwiseWarning] = FileWarning) -> None:
    """Issue a warning. A `Notice` knows its own kind."""
    warnings.warn(str(message), getattr(message, "kind", kind), stacklevel=2)


def source_name(path: PathLike) -> str:
    """Return an input's name as messages show it."""
    return "<stdin>" if path == STANDARD_STREAM else os.fspath(path)


class _Source(io.RawIOBase):
    """A stream, with the bytes already read from it put back in front.

    It waits in short spells, because Python handles a signal only between system calls: one that
    came just before a read of a silent pipe, or to another thread, would wait for more input.
    """

    def __init__(self, rest: Any, start: bytes = b"") -> None:
        self.start, self.rest = start, rest
        self.ended = False  # a terminal would wait for a second Ctrl-D if it were read again

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self.ended:
            return 0
        with contextlib.suppress(OSError, ValueError):  # not every stream can be watched
            while not self.start and not select.select([self.rest], [], [], 0.2)[0]:
                pass
        data = self.start[: len(buffer)] or self.rest.read1(len(buffer))
        self.start, self.ended = self.start[len(data) :], not data
        buffer[: len(data)] = data
        return len(data)


def byte_blocks(path: PathLike, on_progress: Progress | None = None) -> Iterator[bytes]:
    """Read a file in blocks, decompressed if its first bytes say that it is compressed.

    Args:
        path: A file, or `-` for standard input.
        on_progress: Is told what share of the file has been read, if its size is known.

    Raises:
        ArcwiseError: If the file cannot be read, or its compressed data is damaged.
    """
    try:
        with contextlib.ExitStack() as stack:
            piped = path == STANDARD_STREAM
            file = sys.stdin.buffer if piped else stack.enter_context(open(path, "rb"))
            size = os.path.getsize(path) if not piped and os.path.isfile(path) else 0
            stream = io.BufferedReader(_Source(file))
            block = stream.read(BLOCK)
            for signature, module in _COMPRESSORS.values():
                # Text may start with "BZh" too, so bzip2's next marker is checked as well.
                if block.startswith(signature) and (
                    module is not bz2 or block[4:7] in b"1AY\x17rE"
                ):
                    stream = module.open(io.BufferedReader(_Source(stream, block)))
                    block = stream.read(BLOCK)
                    break
            while block:
                if on_progress and size:
                    on_progress(file.tell() / size)
                yield block
                block = stream.read(BLOCK)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or f"the compressed data is damaged ({error})"
        raise ArcwiseError(f"{source_name(path)}: {cause}") from None


def choose_encoding(start: bytes, given: str | None) -> str:
    """Name a file's encoding: by its byte-order mark, else as given, else by its zero bytes."""
    name = next((name for mark, name in _MARKS if start.startswith(mark)), given)
    if not name and len(head := start[:256]) >= 4:
        # Without a mark, the zero bytes of digits and tabs still give a wide encoding away.
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if min(even, odd) > len(head) // 8 and 0 in head[:4]:
            name = "utf-32-le" if head[0] else "utf-32-be"
        elif max(even, odd) > max(len(head) // 8, 2 * min(even, odd)):
            name = "utf-16-le" if odd > even else "utf-16-be"
    try:
        "".encode(name or "utf-8")  # refuses codecs that are not for text, such as rot13
        return codecs.lookup(name or "utf-8").name
    except (LookupError, UnicodeError):
        raise ArcwiseError(f"unknown encoding {given!r}; try utf-8 or cp1252") from None


def _mark_damage(error: UnicodeError) -> tuple[str, int]:
    """Decode bad bytes as a lone surrogate that holds the first, since no good text has one."""
    assert isinstance(error, UnicodeDecodeError)
    # Whatever follows the bad byte may be good, but a wide encoding must keep in step.
    end = error.end if error.encoding.startswith("utf") else error.start + 1
    return chr(_DAMAGE_MARK + error.object[error.start]), end


codecs.register_error("arcwise-mark", _mark_damage)


def damage_in(text: str) -> str | None:
    """Explain the first zero or undecodable byte in a text from `decode_blocks`, if it has one."""
    if not (found := _find_damage(text)):
        return None
    if found[0] == "\0":
        return "a zero byte: this is not text, or it needs --encoding"
    return (
        f"byte 0x{ord(found[0]) & 0xFF:02x} is not valid in the expected encoding; name the file's "
        "encoding with --encoding (from Windows in Western Europe or America, it is cp1252)"
    )


def _find_damage(text: str) -> re.Match[str] | None:
    with contextlib.suppress(UnicodeEncodeError):  # this is several times as fast as a search
        if "\0" not in text and (text.isascii() or text.encode()):
            return None
    return _DAMAGE.search(text)


def undamaged(blocks: Iterable[str], source: str) -> Iterator[str]:
    """Pass on the blocks of `decode_blocks`, or raise an `ArcwiseError` at the first bad byte."""
    line = 1
    for text in blocks:
        if found := _find_damage(text):
            line += text.count("\n", 0, found.start())
            raise ArcwiseError(located(source, line, damage_in(text) or ""))
        line += count_lines(text)
        yield text


def decode_blocks(
    blocks: Iterator[bytes], path: PathLike, encoding: str | None, as_it_is: bool = False
) -> Iterator[str]:
    """Decode a file's bytes, with `\\n` for every line end and no opening byte-order mark.

    Bad bytes are only marked, so that a table can lose one row. `undamaged` refuses them.

    Args:
        blocks: The bytes, from `byte_blocks`.
        path: The file's name, for messages.
        encoding: Its encoding. Unicode is recognised without one.
        as_it_is: Whether to accept markup that is text but not prose, such as RTF.

    Raises:
        ArcwiseError: If the file is of a foreign kind, or the encoding is unknown.
    """
    source, first = source_name(path), next(blocks, b"")
    if (kind := foreign_format(first, ending_of(path))) and not (as_it_is and kind.is_text):
        raise ArcwiseError(f"{source}: {kind}")
    encoding = choose_encoding(first, encoding)
    decoder = codecs.getincrementaldecoder(encoding)("arcwise-mark")
    may_be_windows = encoding.startswith("iso8859")
    line, held = 1, ""  # `held` is a "\r" whose "\n" may open the next block
    for number, block in enumerate(chain([first], blocks, [b""])):
        try:
            text, held = held + decoder.decode(block, final=not block), ""
        except UnicodeError:  # as from UTF-16 without its mark
            cause = f"this is not text in {encoding}; name the file's encoding with --encoding"
            raise ArcwiseError(located(source, 1, cause)) from None
        if "\r" in text:
            if block and text.endswith("\r"):
                held = "\r\r" if text.endswith("\r\r") else "\r"
                text = text.removesuffix(held)
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if number == 0:
            text = text.removeprefix("\ufeff")
        if may_be_windows and (found := _WINDOWS_ONLY.search(text)):
            may_be_windows = False  # one warning is enough
            cause = (
                f"byte 0x{ord(found[0]):02x} is a control character in {encoding}, but a quotation "
                "mark, dash or letter on Windows; you probably want --encoding cp1252"
            )
            warn(located(source, line + text.count("\n", 0, found.start()), cause))
        if text:
            line += count_lines(text) if may_be_windows else 0
            yield text


def decoded_blocks(path: PathLike, encoding: str | None = None) -> Iterator[str]:
    """Read a file's text in pieces, and refuse any bad byte."""
    return undamaged(decode_blocks(byte_blocks(path), path, encoding), source_name(path))


def whole_lines(blocks: Iterable[str], source: str) -> Iterator[tuple[int, str]]:
    """Cut a text again, into pieces that are whole lines.

    Args:
        blocks: The text, in pieces that may end anywhere.
        source: The file's name, for messages.

    Yields:
        The number of a piece's first line, and the piece.

    Raises:
        ArcwiseError: If a line is longer than `MAX_LINE`.
    """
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
    """Count the line ends in a text, several times as fast as `str.count` does."""
    codes = np.frombuffer(text.encode("utf-8", "surrogatepass"), np.uint8)
    return int(np.count_nonzero(codes == ord("\n")))


def text_blocks(path: PathLike, encoding: str | None = None) -> Iterator[str]:
    """Read a file's text in pieces that are whole lines."""
    return (text for _, text in whole_lines(decoded_blocks(path, encoding), source_name(path)))


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """Read a whole text file, however it was encoded or compressed."""
    return "".join(text_blocks(path, encoding))


def _beside(target: Path) -> Path:
    """Make up the name of a hidden temporary file in the same folder as `target`."""
    return target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")


def _lock(descriptor: int) -> None:
    """Mark a file as in use until all copies of the descriptor are closed, or its process dies.

    Raises:
        OSError: If it is in use already, or its file system has no locks.
    """
    if sys.platform != "win32":  # where an open file cannot be deleted anyway
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextlib.contextmanager
def _temporary_file(target: Path) -> Iterator[tuple[Path, IO[bytes]]]:
    """Open a new file beside `target`. It is locked, even once closed, and deleted at the end."""
    while True:
        path = _beside(target)
        with contextlib.ExitStack() as stack:
            stack.callback(_remove, path)
            stream = stack.enter_context(open(path, "xb"))
            try:
                _lock(stream.fileno())
                if sys.platform != "win32":
                    stack.callback(os.close, os.dup(stream.fileno()))
            except BlockingIOError:
                continue  # another run has just taken it for a leftover
            except OSError:
                pass
            if path.exists():
                yield path, stream
                return


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


def remove_leftovers(outputs: Iterable[PathLike]) -> None:
    """Delete the temporary files that killed runs left beside these outputs."""
    names: dict[Path, set[str]] = {}
    for target in (Path(os.path.realpath(output)) for output in outputs):
        names.setdefault(target.parent, set()).add(target.name[:100])
    for folder, own in names.items():
        for path in folder.glob(".*.tmp"):
            if (found := _TEMPORARY.fullmatch(path.name)) and found[1] in own and path.is_file():
                with contextlib.suppress(OSError), open(path, "r+b") as stream:
                    _lock(stream.fileno())
                    if sys.platform == "win32":
                        stream.close()
                    path.unlink()


def plain_name(path: PathLike) -> Path:
    """Return a name without the ending of a compressor: `a.txt` for `a.txt.gz`."""
    return Path(path).with_suffix("") if Path(path).suffix in _COMPRESSORS else Path(path)


def ending_of(path: PathLike) -> str:
    """Return the ending that tells a file's format, in lower case: ".csv" for `A.CSV.gz`."""
    return plain_name(path).suffix.lower()


def check_writable(path: PathLike) -> None:
    """Raise an `ArcwiseError` now, and not after the work, if `path` cannot be written."""
    target = Path(os.path.realpath(path))
    if target.is_dir() or os.fspath(path).endswith(os.sep):
        raise ArcwiseError(f"{path}: this is a folder; name a file")
    if path == STANDARD_STREAM or _is_special(path):
        return
    try:
        (probe := _beside(target)).touch(exist_ok=False)
        probe.unlink(missing_ok=True)
    except OSError as error:
        raise ArcwiseError(f"{path}: cannot write there: {error.strerror}") from None


def _is_special(path: PathLike) -> bool:
    """Tell whether a path is a device, a pipe or anything else but an ordinary file."""
    return os.path.exists(path) and not os.path.isfile(path)


@contextlib.contextmanager
def atomic_writer(path: PathLike, tidy: bool = True) -> Iterator[IO[bytes]]:
    """A stream whose content replaces `path` only once it is complete and on disk.

    `-` is standard output. A device or pipe is written to, never replaced.

    Args:
        tidy: Whether to call `remove_leftovers`, which lists the folder. A writer of many files
            does that once itself.
    """
    if path == STANDARD_STREAM:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    target = Path(os.path.realpath(path))
    try:
        if _is_special(path):
            with open(path, "wb") as stream:
                yield stream
            return
        if tidy:
            remove_leftovers([target])
        with _temporary_file(target) as (temporary, stream):
            with stream:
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


@contextlib.contextmanager
def output_writer(path: PathLike, tidy: bool = True) -> Iterator[IO[bytes]]:
    """Open an `atomic_writer` that compresses if the name ends in .gz, .bz2 or .xz."""
    with atomic_writer(path, tidy) as stream:
        if compressor := _COMPRESSORS.get(Path(path).suffix):
            with compressor[1].open(stream, "wb") as compressed:
                yield compressed
        else:
            yield stream


def write_text(path: PathLike, text: str) -> None:
    """Write a text as UTF-8, through an `output_writer`."""
    with output_writer(path) as stream:
        stream.write(text.encode("utf-8"))
