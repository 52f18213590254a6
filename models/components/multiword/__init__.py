"""Cutting multiword tokens into words, and learning to."""

from collections.abc import Mapping
from functools import cached_property

from ...spec.profile import Arrays
from ..batches import Passages
from ..component import Component, Material
from .expander import Expander, fit_expander


class Multiword(Component):
    """Gives the words of the tokens that the tokenizer has marked, such as "de le" for "du"."""

    name, needs, gives = "multiword", ("tokens",), ("words",)

    @classmethod
    def fit(cls, material: Material) -> Mapping[str, Arrays]:
        if not material.blueprint.config.pipeline:
            return {}
        return {
            profile: {"tables": fit_expander(own, material.base(cls.name, profile).get("tables"))}
            for profile, own in material.by_profile().items()
        }

    @cached_property
    def expand(self) -> Expander:
        """Gives one token's words."""
        return Expander(self.arrays["tables"])

    def annotate(self, batch: Passages) -> None:
        for split in batch.splits:
            for number, (token,) in list(split.words.items()):
                split.words[number] = self.expand(token)
                if len(split.words[number]) == 1:
                    del split.words[number]
