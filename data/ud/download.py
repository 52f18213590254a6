"""Fetching one release of a Universal Dependencies treebank from its GitHub repository."""

import http.client
import re
import shutil
import sys
import tarfile
import tempfile
import urllib.error
import urllib.request
import zlib
from pathlib import Path, PurePosixPath

from tqdm import tqdm

from ...parser.errors import ArcwiseError, TrainingWarning, unknown
from ..cache import default_cache
from ..cache.checksums import is_intact, seal
from ..cache.fetching import retried
from ..formats.conll import warn

RELEASE = "2.17"
SERVER = "https://github.com/UniversalDependencies"
LANGUAGES = "docs-automation/raw/master/codes_and_flags.yaml"  # UD's own list of language codes
TIMEOUT = 60  # seconds of silence
NAME = re.compile(r"[a-z]{2,3}_[a-z0-9]+|UD_\w+-\w+", re.ASCII)
# The files of a repository that are unpacked.
_KEPT = re.compile(r"[\w.-]+\.conllu|(README|LICENSE)(\.md|\.txt)?", re.ASCII)


def _fetch(url: str, target: Path, missing: str, progress: bool) -> None:
    """Download a file. `missing` is what the error says if the server does not have it."""

    def request() -> None:
        with urllib.request.urlopen(url, timeout=TIMEOUT) as response, target.open("wb") as file:
            size = int(response.headers.get("Content-Length") or 0)
            with tqdm(
                total=size or None, unit="B", unit_scale=True, file=sys.stderr, disable=not progress
            ) as bar:
                while block := response.read(1 << 16):
                    bar.update(file.write(block))
            if file.tell() < size:
                raise ArcwiseError(f"{url}: the connection closed early; try again")

    try:
        retried(request)
    except ArcwiseError:
        raise
    except urllib.error.HTTPError as error:
        raise ArcwiseError(f"{url}: {missing if error.code == 404 else error}") from None
    except (OSError, http.client.HTTPException, ValueError) as error:
        raise ArcwiseError(f"{url}: cannot download: {getattr(error, 'reason', error)}") from None


def _repository(name: str, server: str, scratch: Path) -> str:
    """Name a treebank's repository: `UD_English-ewt` for `en_ewt`. GitHub ignores the case."""
    if name.startswith("UD_"):
        return name
    _fetch(f"{server}/{LANGUAGES}", listing := scratch / "languages", "not found", progress=False)
    # A language's name opens a line, and its code is on one of the indented lines below.
    entry = r"^['\"]?(\w[^:\n]*?)['\"]?:\s*\n(?:[ \t].*\n)*?[ \t]+lcode: *['\"]?(\w+)"
    text = listing.read_text(encoding="utf-8", errors="replace")
    languages = {code: language for language, code in re.findall(entry, text, re.MULTILINE)}
    code, _, treebank = name.partition("_")
    if code not in languages:
        raise ArcwiseError(unknown("language code", code, languages))
    return f"UD_{languages[code].replace(' ', '_')}-{treebank}"


def _unpack(archive: Path, folder: Path) -> None:
    """Copy out the top-level data, README and licence. No path in the archive is followed."""
    with tarfile.open(archive, "r:gz") as tar:
        for member in tar:
            parts = PurePosixPath(member.name).parts
            if member.isfile() and len(parts) == 2 and _KEPT.fullmatch(parts[1]):
                with (folder / parts[1]).open("wb") as file:
                    shutil.copyfileobj(tar.extractfile(member), file)  # type: ignore[arg-type]


def download(
    name: str,
    release: str = RELEASE,
    cache: Path | None = None,
    server: str = SERVER,
    progress: bool = False,
) -> Path:
    """Fetch a treebank, unless the cache has it as it was fetched.

    Args:
        name: Such as "en_ewt" or "UD_English-EWT".
        cache: The folder for downloads, if not `default_cache()`.
        server: UD's GitHub organisation, or a mirror of it.

    Returns:
        The treebank's folder, which appears only once it is complete.

    Raises:
        ArcwiseError: If there is no such treebank, or it cannot be fetched or unpacked.
    """
    if not NAME.fullmatch(name):
        raise ArcwiseError(f"{name!r} is not a treebank's name, such as en_ewt or UD_English-EWT")
    if not re.fullmatch(r"[0-9]+(\.[0-9]+)+", release):
        raise ArcwiseError(f"{release!r} is not a release, such as {RELEASE}")
    folder, server = (cache or default_cache()) / f"ud-{release}" / name, server.rstrip("/")
    if not folder.is_dir() or _has_changed(folder):
        _install(name, release, server, folder, progress)
    if lacks_text(folder):
        warn(
            f"{name} comes without its text, so every word is '_'; its README says how to add it",
            TrainingWarning,
        )
    return folder


def _record(folder: Path) -> Path:
    return folder.with_name(f".{folder.name}.checksums.json")


def _has_changed(folder: Path) -> bool:
    """Tell whether a treebank differs from its checksums. A folder without any is the user's."""
    return _record(folder).exists() and not is_intact(folder, _record(folder))


def _install(name: str, release: str, server: str, folder: Path, progress: bool) -> None:
    """Download and unpack a treebank beside `folder`, and then give it that name."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=folder.parent) as temporary:
        scratch = Path(temporary)
        url = f"{server}/{_repository(name, server, scratch)}/archive/refs/tags/r{release}.tar.gz"
        _fetch(url, scratch / "archive", f"release {release} has no treebank {name}", progress)
        (unpacked := scratch / "files").mkdir()
        try:
            _unpack(scratch / "archive", unpacked)
        except (tarfile.TarError, EOFError, zlib.error, OSError) as error:
            raise ArcwiseError(f"{url}: cannot unpack the archive: {error}") from None
        if not any(unpacked.glob("*.conllu")):
            raise ArcwiseError(f"{url}: the archive holds no CoNLL-U file")
        if folder.is_dir() and _has_changed(folder):  # the user may have done that on purpose
            kept = Path(tempfile.mkdtemp(prefix=f"{name}.changed-", dir=folder.parent)) / name
            folder.rename(kept)
            warn(f"{name} had changed in the cache, so it is fetched again; that copy is {kept}")
        if not lacks_text(unpacked):  # to which the user is meant to add it
            seal(unpacked, [path.name for path in unpacked.iterdir()], _record(folder))
        try:
            unpacked.rename(folder)
        except OSError:
            if not folder.is_dir():  # or else another process was quicker
                raise


def licence(folder: Path) -> str:
    """Return the licence that a treebank's README declares, or its licence file's first line."""
    for pattern, wanted in (("README*", r"^License: *(.+)"), ("LICENSE*", r"(\S.*)")):
        for path in sorted(folder.glob(pattern)):
            if found := re.search(wanted, path.read_text("utf-8", "replace"), re.MULTILINE):
                return found[1].strip()
    return "not stated; see the treebank's repository"


def lacks_text(folder: Path) -> bool:
    """Tell whether a treebank's README says that its words are left out, for their licence."""
    texts = (path.read_text("utf-8", "replace") for path in folder.glob("README*"))
    return any(re.search(r"(?mi)^Includes text: *no\b", text) for text in texts)
