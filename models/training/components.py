"""Fitting the components around a trained guide."""

from dataclasses import replace
from typing import TYPE_CHECKING

from ...parser.errors import ArcwiseError
from ..components.component import Material
from ..components.order import COMPONENTS
from ..components.tokenizer.gold_text import check_has_text
from ..pipeline.parser import Parser

if TYPE_CHECKING:
    from .data_module import TreebankDataModule


def fit_components(parser: Parser, data: "TreebankDataModule", device: str = "cpu") -> Parser:
    """Learn all that raw text needs beside the network: a tokenizer, multiword tokens and lemmas.

    `train` does this by itself. Call it after training a `ParserModule` with your own Trainer.

    Args:
        parser: One that predicts tags, as from `ParserModule.to_parser`. It is not changed.
        data: What it was trained on.
        device: Where the tokenizer's network trains.

    Returns:
        A parser with the same network, and the components.

    Raises:
        ArcwiseError: If the parser predicts no tags, or the treebank lacks its text.
    """
    if not parser.blueprint.tags:
        raise ArcwiseError("a pipeline needs network.predict; start from the preset pipeline")
    check_has_text(data.whole)
    blueprint = replace(parser.blueprint, config=parser.config.updated({"pipeline": True}))
    return with_components(parser, data.material(blueprint, device=device))


def with_components(parser: Parser, material: Material) -> Parser:
    """Return a parser like this one, in whose profiles each component has learned what it can."""
    material = replace(material, encoder=parser.guides[-1].pretrained_encoder)
    profiles = dict(material.blueprint.profiles)
    for kind in COMPONENTS:
        for name, arrays in kind.fit(material).items():
            components = {**profiles[name].components, kind.name: arrays}
            profiles[name] = replace(profiles[name], components=components)
    return parser.with_blueprint(replace(material.blueprint, profiles=profiles))
