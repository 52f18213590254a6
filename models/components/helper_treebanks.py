"""Finding the helper treebanks that a profile's tables can learn from."""

from collections.abc import Mapping, Sequence

from ...data.sentences.sentence import Sentence
from ..spec.languages import language_of
from .component import Material

AGREEMENT = 0.7  # of the changed words that two treebanks share; other conventions have far less


def helpers_of(material: Material, profile: str) -> list[Sequence[Sentence]]:
    """Return the treebanks in a profile's language that have no profile themselves."""
    blueprint = material.blueprint
    language = blueprint.profiles[profile].language
    return [
        sentences
        for name, sentences in material.treebanks.items()
        if len(blueprint.profiles) > 1
        and name not in blueprint.profiles
        and language_of(name, blueprint.config.languages) == language != ""
    ]


def same_conventions(own: Mapping[str, str], other: Mapping[str, str]) -> bool:
    """Tell whether two treebanks mostly agree on the words that both have and either changes.

    Args:
        own: What each word becomes in one treebank: its lemma, or its parts.
        other: The same for the other.
    """
    changed = [word for word in own.keys() & other.keys() if {own[word], other[word]} != {word}]
    return sum(own[word] == other[word] for word in changed) > AGREEMENT * len(changed)
