"""The user's cache: where it is, proving what it holds, and fetching things into it."""

import os
from pathlib import Path


def default_cache() -> Path:
    """Return the cache's folder: $ARCWISE_CACHE, or else `arcwise` in the user's cache."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("ARCWISE_CACHE") or home / "arcwise")
