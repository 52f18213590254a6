"""Importing what only an extra installs."""

import importlib
from typing import Any

from ..parser.errors import ArcwiseError


def require(module: str, extra: str) -> Any:
    """Import an optional dependency.

    Args:
        module: The module's full name, such as "pyarrow.parquet".

    Raises:
        ArcwiseError: If it is not installed. The message has the command that installs it.
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ArcwiseError(
            f"this needs {module.partition('.')[0]} ({error}); install the '{extra}' extra: "
            f"pip install '.[{extra}]' in a clone of arcwise"
        ) from None
