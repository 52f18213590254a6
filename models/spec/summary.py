"""What a model gives its user, as `arcwise info` and a parser's `repr` tell it."""

from itertools import chain

from ...parser.pseudo_projective import plain
from ...parser.storage import is_stored
from .blueprint import Blueprint


def output_labels(blueprint: Blueprint) -> list[str]:
    """List the relations that a model can give, without the marks that it uses while parsing."""
    labels = {*map(plain, blueprint.labels), *chain(*blueprint.restoring.get("labels", ()))}
    return sorted(label for label in labels if label and not is_stored(label))


def predicted_columns(blueprint: Blueprint) -> list[str]:
    """List the CoNLL-U columns that a model fills in, in lower case."""
    lemma = ["lemma"] if "lemmas" in blueprint.parts else []
    return ["head", "deprel", *blueprint.tags, *lemma]


def has_tokenizer(blueprint: Blueprint) -> bool:
    """Tell whether a model can cut running text into words by itself."""
    return any(name.startswith("splitter.") for name in blueprint.parts)
