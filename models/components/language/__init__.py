"""Finding which language a text is in, and learning to."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from ...spec.profile import COMMON, Arrays
from ..component import Component, Material
from ..helper_treebanks import helpers_of

if TYPE_CHECKING:
    from .identifier import Identifier


@dataclass
class Documents:
    """Documents, each of which is one text or several, and the language of each text in turn."""

    texts: Sequence[Sequence[str]]
    languages: list[str] = field(default_factory=list)


class LanguageIdentifier(Component):
    """Names the language of each text, among those of a model's profiles."""

    name, gives = "language", ("language",)

    @classmethod
    def fit(cls, material: Material) -> Mapping[str, Arrays]:
        languages = material.blueprint.languages
        if len(set(languages.values())) == 1:
            return {}
        from .identifier import fit_identifier

        texts = defaultdict[str, list[str]](list)
        for profile, own in material.by_profile().items():
            helpers = [] if languages[profile] in texts else helpers_of(material, profile)
            texts[languages[profile]] += [each.text for part in (own, *helpers) for each in part]
        return {COMMON: fit_identifier(texts)}

    @cached_property
    def identifier(self) -> "Identifier":
        """What was learned."""
        from .identifier import Identifier

        return Identifier(self.arrays)

    def annotate(self, batch: Documents) -> None:
        batch.languages = self.identifier.choose(batch.texts)
