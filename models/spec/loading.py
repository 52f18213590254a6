"""Finding a model's file, and reading it as today's format."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...data.formats.files import PathLike
from ...parser.errors import ArcwiseError
from ...parser.systems import UnknownSystem, find_system
from .blueprint import Blueprint
from .languages import is_language
from .migration import renamed, with_marked_lifts
from .model_file import read_file
from .profile import COMMON

BUNDLED = dict(sorted((path.stem, path) for path in Path(__file__).parents[1].glob("*.arcwise")))
HUB_PREFIX = "hf://"
MULTILINGUAL = "multi"  # the bundled model that a language's code stands for
# The checksums of en-fast, en and en-large in format 3, which had no place for a language.
RELEASED_ENGLISH = {3803580222, 457172020, 1343322557}
USUAL_NAME = "model.arcwise"  # in a folder or a repository


def model_path(model: PathLike) -> PathLike:
    """Find the file of a model, and download it if it is on the Hugging Face Hub.

    Args:
        model: A file, a bundled model's name, a language, a folder, or `hf://OWNER/NAME[@REVISION][/FILE]`.
            A file with a bundled model's name comes before that model.

    Raises:
        ArcwiseError: If there is no such model, or a folder or repository has several.
    """
    if not isinstance(model, str | os.PathLike):
        raise ArcwiseError(f"expected the path of a model, not {model!r:.60}")
    if isinstance(model, str) and model in BUNDLED and not os.path.isfile(model):
        return BUNDLED[model]
    if named_language(model):
        return BUNDLED[MULTILINGUAL]
    if isinstance(model, str) and model.startswith(HUB_PREFIX):
        return _download(model)
    if os.path.isdir(model):
        return Path(model, _only_model(model, os.listdir(model)))
    if not os.path.exists(model):
        raise ArcwiseError(
            f"{model}: No such file or directory; a model is a language's code, a file, a folder, "
            f"{HUB_PREFIX}OWNER/NAME, or one of the bundled {', '.join(BUNDLED)}"
        )
    return model


def named_language(model: PathLike) -> str | None:
    """Return a model's name if it is a language, as "de" is, and no file or bundled model."""
    if not isinstance(model, str) or model in BUNDLED or MULTILINGUAL not in BUNDLED:
        return None
    is_folder_of_model = os.path.isdir(model) and any(Path(model).glob("*.arcwise"))
    return (
        model if is_language(model) and not (os.path.isfile(model) or is_folder_of_model) else None
    )


def _only_model(place: PathLike, names: Sequence[str]) -> str:
    """Pick the model among the files of a folder or repository."""
    models = sorted(name for name in names if name.endswith(".arcwise"))
    if USUAL_NAME in models:
        return USUAL_NAME
    if not models:
        raise ArcwiseError(f"{place}: there is no model here: no file's name ends in .arcwise")
    if len(models) > 1:
        raise ArcwiseError(f"{place}: add one of these models to the path: {', '.join(models)}")
    return models[0]


def _download(address: str) -> str:
    """Fetch a model from the Hugging Face Hub into that library's cache, and return its path."""
    import huggingface_hub
    from huggingface_hub.errors import EntryNotFoundError, LocalEntryNotFoundError

    from ...data.cache.fetching import hub_failure, retried

    owner, _, rest = address.removeprefix(HUB_PREFIX).partition("/")
    versioned, _, file = rest.partition("/")
    name, _, revision = versioned.partition("@")
    if not owner or not name:
        raise ArcwiseError(f"{address}: expected {HUB_PREFIX}OWNER/NAME")
    repository, revision = f"{owner}/{name}", revision or None

    def fetch(file: str) -> str:
        return huggingface_hub.hf_hub_download(repository, file, revision=revision)

    try:
        try:
            return fetch(file or USUAL_NAME)
        except EntryNotFoundError as error:
            if file:
                raise
            if isinstance(error, LocalEntryNotFoundError):  # offline: see what the cache has
                cached = huggingface_hub.snapshot_download(
                    repository, revision=revision, local_files_only=True
                )
                return str(model_path(cached))
        files = retried(lambda: huggingface_hub.list_repo_files(repository, revision=revision))
        return fetch(_only_model(address, files))
    except ArcwiseError:
        raise
    except Exception as error:  # the library raises its HTTP client's errors too
        cause = hub_failure(error)
        raise ArcwiseError(f"{address}: cannot download this model: {cause}") from None


def read_model(path: PathLike) -> tuple[Blueprint, dict[str, np.ndarray]]:
    """Read a model of any released format.

    Args:
        path: Anything that `model_path` takes.

    Returns:
        Its blueprint, and all its arrays under today's names.

    Raises:
        ArcwiseError: If the model is missing or damaged, or needs an unknown transition system.
    """
    header, arrays = read_file(model_path(path), "model")
    try:
        if (system := header["blueprint"]["config"]["system"]) != "auto":
            find_system(system)
        blueprint = Blueprint.from_json(header["blueprint"], arrays)
    except UnknownSystem as error:
        raise ArcwiseError(
            f"{path}: this model needs the transition system {error.name!r}; install the package "
            "that has it, pass --plugin FILE, or call register_system"
        ) from None
    except (ArcwiseError, KeyError, TypeError, AttributeError) as error:
        raise ArcwiseError(f"{path}: cannot use this model: {error}") from None
    config = blueprint.config
    if header["format"] == 1:
        config = with_marked_lifts(config)
        if config.reads_with_bilstm:
            arrays = {renamed(name): array for name, array in arrays.items()}
    if header["format"] < 4 and header["checksum"] in RELEASED_ENGLISH:
        english = dataclasses.replace(blueprint.profiles[COMMON], language="en")
        blueprint = dataclasses.replace(blueprint, profiles={COMMON: english})
    if language := named_language(path):
        blueprint = blueprint.for_language(language)
    return dataclasses.replace(blueprint, config=config), arrays
