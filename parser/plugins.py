"""Files of a user's own that register transition systems. Only the user ever names one."""

import hashlib
import sys
import traceback
import types
from typing import NamedTuple

from .errors import ArcwiseError, located


class Plugin(NamedTuple):
    """A Python file, with its contents."""

    path: str
    source: bytes  # so that it can run in a process that has no such file


LOADED: list[Plugin] = []


def load_plugin(plugin: Plugin) -> None:
    """Run a plug-in, unless it was the last to run under its path.

    Raises:
        ArcwiseError: If it fails. The message has its line.
    """
    if plugin in LOADED:
        return
    name = f"arcwise_plugin_{hashlib.sha256(plugin.source).hexdigest()[:12]}"
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = plugin.path
    try:
        exec(compile(plugin.source, plugin.path, "exec"), vars(module))
    except SyntaxError as error:
        raise ArcwiseError(located(plugin.path, error.lineno or 0, error.msg)) from None
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno or 0 for frame in frames if frame.filename == plugin.path]
        cause = f"{type(error).__name__}: {error}"
        raise ArcwiseError(located(plugin.path, lines[-1] if lines else 0, cause)) from None
    LOADED[:] = [*(each for each in LOADED if each.path != plugin.path), plugin]
