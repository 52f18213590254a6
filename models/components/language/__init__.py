"""Finding which profile a text is for, and learning to."""

from typing import Any

from ..component import Component


class LanguageIdentifier(Component):
    """Names the profile of each document."""

    name, gives = "language", ("language",)

    def annotate(self, batch: Any) -> None:
        raise NotImplementedError
