"""What a model file says about its pretrained encoder."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from ..spec.blueprint import Blueprint


@dataclass(frozen=True)
class EncoderDescription:
    """A Hugging Face encoder, as `blueprint.pretrained["transformer"]` describes it.

    An encoder is either *embedded*, when the model file holds its tokenizer and weights, or kept
    *by reference*, when the file holds only what is needed to find it and to recognise it.
    """

    config: dict[str, Any]  # the architecture's settings, cut to the layers that are run
    window: int  # the subwords that it reads at a time
    tokenizer: str = ""  # as JSON, if the encoder is embedded
    encoder_only: bool = False  # whether the architecture also has a decoder, which is left out
    unused: list[str] = field(default_factory=list)  # weights that no word's vector depends on
    name: str = ""  # on the hub, or a folder
    revision: str = ""  # the hub's commit
    checksum: str = ""  # of the pretrained weights and the vocabulary; formats 1 and 2 have none
    mixed_layers: int = 0  # how many of the top layers are mixed; 0 reads the last one as it is
    attaches_punctuation: bool = False  # whether closing marks are read without a space before
    folder: str = ""  # a local copy that the user named; it is never saved

    @classmethod
    def of(cls, blueprint: Blueprint) -> "EncoderDescription | None":
        """Return the description of a model's encoder, or None if it has no encoder."""
        saved = blueprint.pretrained.get("transformer")
        return cls(**saved) if saved else None

    @property
    def embedded(self) -> bool:
        """Whether the model file holds the encoder."""
        return bool(self.tokenizer)

    def to_json(self) -> dict[str, Any]:
        """Return what the blueprint keeps."""
        return {key: value for key, value in dataclasses.asdict(self).items() if key != "folder"}


def with_encoder_folder(blueprint: Blueprint, folder: str | None) -> Blueprint:
    """Return a copy of the blueprint that looks for its encoder in `folder`, if one is given."""
    saved = blueprint.pretrained.get("transformer")
    if not (folder and saved):
        return blueprint
    pretrained = {**blueprint.pretrained, "transformer": {**saved, "folder": str(folder)}}
    return dataclasses.replace(blueprint, pretrained=pretrained)
