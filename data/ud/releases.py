"""Finding the files of a Universal Dependencies treebank."""

import re
from pathlib import Path
from typing import NamedTuple


class Parts(NamedTuple):
    train: list[Path]
    dev: list[Path]
    test: list[Path]


def parts_at(path: Path) -> Parts:
    """Those in a folder, or those whose names start with a prefix such as `data/en_ewt`."""
    folder, prefix = (path, "") if path.is_dir() else (path.parent, f"{path.name}-")
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    files = [file for file in files if file.name.startswith(prefix)]
    patterns = (rf"(^|[-_]){part}(-\w+)*\.conll" for part in Parts._fields)
    return Parts(*([file for file in files if re.search(each, file.name)] for each in patterns))


def treebank_name(file: Path) -> str:
    """Return what a file's name has before its part: `en_ewt` for `en_ewt-ud-dev.conllu`."""
    name = re.split(r"(-ud)?[-_](train|dev|test)(-\w+)*\.conll|\.conll", file.name)[0]
    return "train" if re.fullmatch(r"train(-\w+)*", name) else name
