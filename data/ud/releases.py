"""Finding the files of a Universal Dependencies treebank."""

import re
from pathlib import Path
from typing import NamedTuple

# Such as `de_hdt-ud-train-a-1.conllu.gz`. The name is greedy, since it may hold a split's name too.
_FILE_NAME = re.compile(
    r"((?P<name>.*)[-_])?(?P<split>train|dev|test)(?P<part>([-_.][^\W_]+)*?)"
    r"\.conll[\w-]*(\.txt)?(\.gz|\.bz2|\.xz)?"
)
_NUMBERED_PART = re.compile(r"([-_.]([a-z]{1,2}|(part)?[0-9]+|part))*")


class Splits(NamedTuple):
    """The files of a treebank. A large one has several for a split, which are its parts."""

    train: list[Path]
    dev: list[Path]
    test: list[Path]


def find_splits(path: Path) -> Splits:
    """Find a treebank's files.

    Args:
        path: A folder, or the start of the files' names, such as `data/en_ewt`.

    Returns:
        The files of each split, in the order of their names. Beside a whole split, a file such as
        `test-parsed.conllu` is not taken for a part of it.
    """
    folder, prefix = (path, "") if path.is_dir() else (path.parent, f"{path.name}-")
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    matches = {
        file: match
        for file in files
        if file.name.startswith(prefix)
        and not file.name.startswith(".")
        and (match := _FILE_NAME.fullmatch(file.name))
    }
    whole = {(match["name"], match["split"]) for match in matches.values() if not match["part"]}
    splits = Splits([], [], [])
    for file, match in matches.items():
        if _NUMBERED_PART.fullmatch(match["part"]) or (match["name"], match["split"]) not in whole:
            getattr(splits, match["split"]).append(file)
    return splits


def treebank_name(file: Path) -> str:
    """Return the name of a file's treebank: `en_ewt` for `en_ewt-ud-dev.conllu`."""
    if match := _FILE_NAME.fullmatch(file.name):
        return (match["name"] or match["split"]).removesuffix("-ud")
    return file.name.partition(".conll")[0]
