"""What a model gives its user, as `arcwise info` and a parser's `repr` tell it."""

from itertools import chain

from ...parser.pseudo_projective import plain
from ...parser.storage import is_stored
from .blueprint import Blueprint


def output_labels(blueprint: Blueprint) -> list[str]:
    """List the relations that a model can give, without the marks that it uses while parsing."""
    allowed = (blueprint.labels[k] for k in chain(*blueprint.root_labels, *blueprint.word_labels))
    labels = {*map(plain, allowed), *chain(*blueprint.restoring.get("labels", ()))}
    return sorted(label for label in labels if label and not is_stored(label))


def predicted_columns(blueprint: Blueprint) -> list[str]:
    """List the CoNLL-U columns that a model fills in, in lower case."""
    lemma = ["lemma"] if has_component(blueprint, "lemmatizer") else []
    return ["head", "deprel", *blueprint.tags, *lemma]


def has_component(blueprint: Blueprint, name: str) -> bool:
    """Tell whether any profile of a model has arrays for a component, such as "tokenizer"."""
    return any(name in profile.components for profile in blueprint.profiles.values())
