"""What a model keeps of its run, so that someone can repeat it. It names no folder."""

import hashlib
import platform
from collections.abc import Sequence
from dataclasses import replace
from importlib import metadata
from pathlib import Path

from ...data.sentences.sentence import Sentence
from ..spec.blueprint import Blueprint

LIBRARIES = ("arcwise", "numpy", "torch", "pytorch-lightning", "onnxruntime", "transformers")
CLASSICAL_LIBRARIES = ("arcwise", "numpy", "scikit-learn", "scipy")


def with_record(
    blueprint: Blueprint, train: Sequence[Sentence], dev: Sequence[Sentence]
) -> Blueprint:
    """Add to the facts of training the data's names and checksums, and the libraries' versions."""
    versions = [f"python={platform.python_version()}"]
    for name in LIBRARIES if blueprint.config.guide == "neural" else CLASSICAL_LIBRARIES:
        versions += [f"{name}={each.version}" for each in metadata.distributions(name=name)][:1]
    record = {"train_data": checksums(train), "dev_data": checksums(dev), "versions": versions}
    return replace(blueprint, training=blueprint.training | record)


def checksums(sentences: Sequence[Sentence]) -> list[str]:
    """Return `NAME=SHA-256` for each file. Of well-formed CoNLL-U, it is the file's own sum."""
    digests = {}
    for sentence in sentences:
        source = sentence.source if sentence.line else "sentences"
        if source not in digests:
            digests[source] = hashlib.sha256()
        digests[source].update(sentence.to_conllu().encode("utf-8", "replace"))
    return [f"{Path(source).name}={digest.hexdigest()}" for source, digest in digests.items()]
