"""What belongs to one treebank. A model is shared networks and a profile for each."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .model_file import prefixed

Arrays = Mapping[str, np.ndarray]
# The name of the profile that holds what all treebanks share. A model of one treebank has no other.
COMMON = ""


@dataclass(frozen=True)
class Profile:
    """A treebank's language, its conventions, and what the components learned from it.

    Attributes:
        language: Its code, or "" if that is not known.
        facts: Figures for `arcwise info`, such as the number of training words.
        conventions: The fields of the blueprint in which the treebank differs from all together:
            its labels, tags and constraints. They stay `packed` until they are needed.
        components: The arrays of each component, by its name.
    """

    language: str = ""
    facts: dict[str, Any] = field(default_factory=dict)
    conventions: np.ndarray | None = None
    components: Mapping[str, Arrays] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        """Return what a model file's header keeps."""
        return {"language": self.language, "facts": self.facts}

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the rest, as arrays by name."""
        arrays = {} if self.conventions is None else {"conventions": self.conventions}
        for name, own in self.components.items():
            arrays |= prefixed(name, own)
        return arrays

    def with_arrays(self, arrays: Arrays) -> "Profile":
        """Return a copy that has what `arrays` gave."""
        components: dict[str, dict[str, np.ndarray]] = {}
        for key, array in arrays.items():
            component, _, name = key.partition(".")
            if name:
                components.setdefault(component, {})[name] = array
        return Profile(self.language, self.facts, arrays.get("conventions"), components)
