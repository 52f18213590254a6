"""Finding an encoder's files: in a folder, in the Hugging Face cache, or on the hub."""

import contextlib
import logging
from collections.abc import Iterable
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ...data.cache import default_cache
from ...data.cache.checksums import checksum, is_intact, seal
from ...data.cache.fetching import HUB_TIMEOUT, hub_failure, retried
from ...parser.errors import ArcwiseError

log = logging.getLogger("arcwise")
# The files that are fetched. Code never is.
SETTINGS = ("*config.json", "token*.json", "*_tokens*.json", "merges.txt")
VOCABULARY = ("tokenizer.json", "vocab*", "*.model", "*.spm", "tekken.json")
SAFETENSORS, PICKLES = ("model*.safetensors*",), ("pytorch_model*.bin*",)


class EncoderFiles(NamedTuple):
    """Where an encoder lies on this machine."""

    folder: Path
    revision: str  # the hub's commit, or "" for a folder of the user's


def find_encoder(name: str, revision: str = "", safetensors_only: bool = True) -> EncoderFiles:
    """Find an encoder, and download it if this machine has no intact copy.

    Args:
        name: A folder, or a repository of the hub, such as "FacebookAI/roberta-base".
        revision: The repository's commit. By default, any that is in the cache, or the latest.
        safetensors_only: Whether to leave weights in torch's own format on the hub, even if
            there are no others.

    Raises:
        ArcwiseError: If it is neither on this machine nor to be had from the hub.
    """
    if Path(name).is_dir():
        return EncoderFiles(Path(name), "")
    if Path(name).is_absolute() or name.startswith("."):
        raise ArcwiseError(
            f"{name}: the encoder's folder is not there; name a copy of it with --encoder FOLDER"
        )
    folder = _cached(name, revision, safetensors_only)
    if folder and _record(folder).exists():
        if is_intact(folder, _record(folder)):
            return EncoderFiles(folder, folder.name)
        log.warning(f"warning: {folder}: the encoder's files are damaged")
        folder = _downloaded(name, folder.name, safetensors_only, again=True)
    folder = folder or _downloaded(name, revision, safetensors_only)
    with contextlib.suppress(OSError, ArcwiseError):  # a cache without room need not stop a run
        _record(folder).parent.mkdir(parents=True, exist_ok=True)
        seal(folder, _wanted(_files(folder), safetensors_only), _record(folder))
    return EncoderFiles(folder, folder.name)


def has_vocabulary(folder: Path) -> bool:
    """Tell whether an encoder's folder has a file with its subwords."""
    return bool(_matching(_files(folder), VOCABULARY))


def _files(folder: Path) -> list[str]:
    return sorted(path.name for path in folder.glob("*") if path.is_file())


def _matching(files: Iterable[str], patterns: Iterable[str]) -> list[str]:
    return [
        file for file in files if "/" not in file and any(map(partial(fnmatch, file), patterns))
    ]


def _weights(files: list[str], safetensors_only: bool) -> list[str]:
    return _matching(files, SAFETENSORS) or ([] if safetensors_only else _matching(files, PICKLES))


def _wanted(files: list[str], safetensors_only: bool) -> list[str]:
    """Choose among a repository's files. The weights come last, and so show that it is whole."""
    return [*_matching(files, (*SETTINGS, *VOCABULARY)), *_weights(files, safetensors_only)]


def _record(folder: Path) -> Path:
    """Name the file with a download's checksums. The Hugging Face cache is not ours to write in."""
    return default_cache() / "encoders" / "downloads" / f"{checksum(bytes(folder)):x}.json"


def _cached(name: str, revision: str, safetensors_only: bool) -> Path | None:
    """Return the folder of the Hugging Face cache that has the encoder's files, if there is one."""
    from huggingface_hub import constants

    home = Path(constants.HF_HUB_CACHE, "--".join(["models", *name.split("/")]))
    if revision:
        folders = [home / "snapshots" / revision]
    else:  # a download by commit leaves no note of which one is the branch's
        main = [path.read_text(errors="replace").strip() for path in home.glob("refs/main")]
        folders = sorted(
            home.glob("snapshots/*"), key=lambda x: (x.name in main, x.stat().st_mtime)
        )
    return next((each for each in reversed(folders) if _is_whole(each, safetensors_only)), None)


def _is_whole(folder: Path, safetensors_only: bool) -> bool:
    """Tell whether a download came to its end. One that did not goes on when it is asked again."""
    weights = _weights(files := _files(folder), safetensors_only)
    shards = Path(weights[0]).stem.partition("-of-")[2] if weights else ""
    needed = int(shards) + 1 if shards.isdecimal() else 1  # shards have an index
    return "config.json" in files and has_vocabulary(folder) and len(weights) >= needed


def _downloaded(name: str, revision: str, safetensors_only: bool, again: bool = False) -> Path:
    """Fetch the encoder's files into the Hugging Face cache, and return their folder."""
    import huggingface_hub as hub

    try:
        ask = partial(hub.HfApi().model_info, name, revision=revision or None, timeout=HUB_TIMEOUT)
        about = retried(ask)
        files = _wanted([each.rfilename for each in about.siblings or ()], safetensors_only)
        if not _weights(files, safetensors_only):
            lack = "no model.safetensors, and pickles are never loaded"
            raise ValueError(f"it has {lack if safetensors_only else 'no weights for torch'}")
        urls = [hub.hf_hub_url(name, file, revision=about.sha) for file in files]
        heads = [retried(partial(hub.get_hf_file_metadata, x, timeout=HUB_TIMEOUT)) for x in urls]
        size = sum(each.size or 0 for each in heads)
        log.warning(f"fetching the encoder {name} from the Hugging Face hub: {size / 1e6:,.0f} MB")
        fetch = partial(hub.hf_hub_download, name, revision=about.sha, force_download=again)
        paths = [retried(partial(fetch, file)) for file in files]
        return Path(str(paths[0])).parent
    except Exception as error:  # the hub's client has its own errors, and those of its transport
        raise ArcwiseError(
            f"cannot fetch the encoder {name}: {hub_failure(error)}. To use a copy of its folder, "
            "name it with --encoder FOLDER, or with --transformer FOLDER to train a new model"
        ) from None
