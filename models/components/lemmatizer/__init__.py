"""Giving words their lemmas, and learning to."""

from collections.abc import Mapping
from functools import cached_property

from ...spec.blueprint import log
from ...spec.profile import Arrays
from ..batches import Words
from ..component import Component, Material
from ..helper_treebanks import helpers_of
from .lemmatizer import LemmaTables, fit_lemmas
from .lexicon import read_lexicon


class Lemmatizer(Component):
    """Puts in the lemmas of the words that were just tagged."""

    name, needs, gives = "lemmatizer", ("tags",), ("lemmas",)

    @classmethod
    def fit(cls, material: Material) -> Mapping[str, Arrays]:
        config, learned = material.blueprint.config, {}
        if not config.pipeline:
            return {}
        lexicon = [entry for path in config.lemmas.lexicons for entry in read_lexicon(path)]
        for profile, sentences in material.by_profile().items():
            base = material.base(cls.name, profile).get("tables")
            tables = fit_lemmas(sentences, lexicon, base, helpers_of(material, profile))
            if tables is None:
                log.info(f"{profile or 'the treebank'} has no lemmas, so the model gives none")
            else:
                learned[profile] = {"tables": tables}
        return learned

    @cached_property
    def tables(self) -> LemmaTables:
        """What was learned."""
        return LemmaTables(self.arrays["tables"])

    def lists(self, word: str) -> bool:
        """Tell whether the lexicon that training was given has a word."""
        return bool(self.tables.lexicon.analyses(word))

    def annotate(self, batch: Words) -> None:
        if batch.untagged is None or any(batch.untagged):
            for words in batch.copies:
                self.tables.fill(words, batch.untagged)
