"""Cutting multiword tokens into words, and learning to."""

from collections.abc import Mapping
from functools import cached_property

from ...spec.profile import Arrays
from ..batches import Passages
from ..component import Component, Material
from ..helper_treebanks import helpers_of
from .expander import Expander, fit_expander


class Multiword(Component):
    """Gives the words of multiword tokens, such as "de le" for "du"."""

    name, needs, gives = "multiword", ("tokens",), ("words",)

    @classmethod
    def fit(cls, material: Material) -> Mapping[str, Arrays]:
        if not material.blueprint.config.pipeline:
            return {}
        learned = {}
        for profile, own in material.by_profile().items():
            base = material.base(cls.name, profile).get("tables")
            learned[profile] = {"tables": fit_expander(own, base, helpers_of(material, profile))}
        return learned

    @cached_property
    def expand(self) -> Expander:
        """Gives one token's words."""
        return Expander(self.arrays["tables"])

    def annotate(self, batch: Passages) -> None:
        dictionary, _, certain = self.expand.tables
        for text, split in zip(batch.texts, batch.splits, strict=True):
            marked = {number: token for number, (token,) in split.words.items()}
            tokens = marked
            if dictionary and certain is not None:
                spans = enumerate(zip(split.starts, split.ends, strict=True))
                tokens = {k: text[start:end] for k, (start, end) in spans} | split.forms | marked
            split.words.clear()
            for number, token in tokens.items():
                words = self.expand(token, number in marked)
                if len(words) > 1 and token not in self.context.keep_whole:
                    split.words[number] = words
