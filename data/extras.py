"""Importing what only an extra installs."""

import importlib
import importlib.util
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


def check_torch() -> None:
    """Raise an `ArcwiseError` that says what can be done without torch, if it is not installed."""
    if not importlib.util.find_spec("torch"):
        raise ArcwiseError(
            "this needs torch, which is not installed, and does not exist for an Intel Mac or for "
            "Windows on Arm; without it, the baselines train, and any model parses that has no "
            "pretrained encoder"
        )
