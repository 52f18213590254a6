"""Dictionaries and lists as arrays, which is all that a model file holds."""

import json
import zlib
from typing import Any

import numpy as np


def packed(value: Any) -> np.ndarray:
    """Turn a value into an array of bytes, as compressed JSON."""
    text = json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    return np.frombuffer(zlib.compress(text.encode("utf-8", "surrogatepass")), np.uint8)


def unpacked(array: np.ndarray) -> Any:
    """Read the value back from what `packed` made."""
    return json.loads(zlib.decompress(array.tobytes()))
