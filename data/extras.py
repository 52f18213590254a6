"""Importing what only an extra installs."""

import importlib
from typing import Any

from ..parser.errors import ArcwiseError


def require(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ArcwiseError(
            f"this needs {module.partition('.')[0]} ({error}); install the '{extra}' extra: "
            f"pip install '.[{extra}]' in a clone of arcwise"
        ) from None
