"""Finding an encoder's files: in a folder, in the Hugging Face cache, or on the hub."""

import fnmatch
import logging
from pathlib import Path
from typing import NamedTuple

from ...data.extras import require
from ...parser.errors import ArcwiseError

log = logging.getLogger("arcwise")
# Settings, vocabularies and weights. Code and pickles are never fetched.
WANTED_FILES = [
    "*config.json",
    "token*.json",
    "vocab*",
    "merges.txt",
    "*.model",
    "model*.safetensors*",
]


class EncoderFiles(NamedTuple):
    """Where an encoder lies on this machine."""

    folder: Path
    revision: str  # the hub's commit, or "" for a folder of the user's


def find_encoder(name: str, revision: str = "") -> EncoderFiles:
    """Find an encoder, and download it if this machine does not have it yet.

    Args:
        name: A folder, or a repository of the hub, such as "FacebookAI/roberta-base".
        revision: The repository's commit. By default, any that is in the cache, or the latest.

    Returns:
        The folder with its files, and their revision.

    Raises:
        ArcwiseError: If it is neither on this machine nor to be had from the hub.
    """
    if Path(name).is_dir():
        return EncoderFiles(Path(name), "")
    if Path(name).is_absolute() or name.startswith("."):
        raise ArcwiseError(
            f"{name}: the encoder's folder is not there; name a copy of it with --encoder FOLDER"
        )
    folder = _cached(name, revision) or _downloaded(name, revision)
    return EncoderFiles(folder, folder.name)


def _cached(name: str, revision: str) -> Path | None:
    """Return the folder of the Hugging Face cache that has the encoder's files, if there is one."""
    hub = require("huggingface_hub", "transformers")
    try:
        config = hub.try_to_load_from_cache(name, "config.json", revision=revision or None)
    except ValueError:  # not the name of a repository, which the download will say
        return None
    if not isinstance(config, str):
        return None
    # A download that was interrupted leaves some files out, and goes on when it is asked again.
    folder = Path(config).parent
    weights = sorted(folder.glob("model*.safetensors"))
    shards = weights[0].stem.partition("-of-")[2] if weights else ""
    has_vocabulary = any(any(folder.glob(each)) for each in ("tokenizer.json", "vocab*", "*.model"))
    return folder if has_vocabulary and len(weights) >= int(shards or 1) else None


def _downloaded(name: str, revision: str) -> Path:
    """Fetch the encoder's files into the Hugging Face cache, and return their folder."""
    hub = require("huggingface_hub", "transformers")
    try:
        about = hub.model_info(name, revision=revision or None)
        files = [
            each.rfilename
            for each in about.siblings
            if "/" not in each.rfilename
            and any(fnmatch.fnmatch(each.rfilename, pattern) for pattern in WANTED_FILES)
        ]
        urls = [hub.hf_hub_url(name, file, revision=revision or None) for file in files]
        size = sum(hub.get_hf_file_metadata(url).size or 0 for url in urls)
        log.warning(f"fetching the encoder {name} from the Hugging Face hub: {size / 1e6:,.0f} MB")
        return Path(hub.snapshot_download(name, revision=revision or None, allow_patterns=files))
    except Exception as error:  # the hub's client has its own errors, and those of its transport
        cause = str(error).strip().partition("\n")[0][:160]
        raise ArcwiseError(
            f"cannot fetch the encoder {name} ({cause}); copy its folder from a machine that "
            "reaches huggingface.co, and name the copy with --encoder FOLDER, or with "
            "--transformer FOLDER to train a new model"
        ) from None
