"""Setuptools' build backend, with an editable install that editors can follow.

The package `arcwise` is put together from several folders of the repository. In an editable
install, setuptools does that with an import hook, which no editor or type checker runs. So this
backend also lays the package out as links in `build/editable/`, and puts that folder on the path.
Where links cannot be made, or the folder is deleted, the hook still serves Python itself.
"""

import base64
import hashlib
import os
import shutil
import zipfile
from pathlib import Path
from typing import Any

from setuptools import build_meta
from setuptools.build_meta import (  # noqa: F401 (these hooks are passed on unchanged)
    build_sdist,
    build_wheel,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
    prepare_metadata_for_build_editable,
    prepare_metadata_for_build_wheel,
)

LINKED = (
    "parser",
    "data",
    "models",
    "cli",
    "cli/install/arcwise/__init__.py",
    "cli/install/arcwise/py.typed",
)


def build_editable(
    wheel_directory: str, config_settings: Any = None, metadata_directory: str | None = None
) -> str:
    """Build the wheel of an editable install (PEP 660), and return its file name."""
    name = build_meta.build_editable(wheel_directory, config_settings, metadata_directory)
    package = Path("build/editable/arcwise").absolute()
    shutil.rmtree(package, ignore_errors=True)
    try:
        package.mkdir(parents=True)
        for source in map(Path, LINKED):
            (package / source.name).symlink_to(os.path.relpath(source, package), source.is_dir())
    except OSError:
        shutil.rmtree(package, ignore_errors=True)
    else:
        _add_file(Path(wheel_directory, name), "arcwise_links.pth", os.fsencode(package.parent))
    return name


def _add_file(wheel: Path, name: str, content: bytes) -> None:
    """Add a file to a wheel, and to the wheel's own list of its files."""
    with zipfile.ZipFile(wheel) as archive:
        files = {each: archive.read(each) for each in archive.namelist()}
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    record = next(each for each in files if each.endswith(".dist-info/RECORD"))
    files[record] += f"{name},sha256={digest},{len(content)}\n".encode()
    with zipfile.ZipFile(wheel, "w") as archive:
        for each, data in {name: content, **files}.items():
            archive.writestr(each, data)
