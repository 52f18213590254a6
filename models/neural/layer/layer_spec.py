"""All of a `ParserLayer` but its weights: from a treebank, and to and from its `state_dict`."""

import json
from collections.abc import Iterable
from typing import NamedTuple

import torch
from torch import Tensor

from ....data.features.vocabulary import Vocabulary
from ....data.formats.treebanks import gathered
from ....data.sentences.sentence import Sentence
from ....parser.errors import ArcwiseError
from ....parser.system import TransitionSystem
from ....parser.systems import SYSTEMS, Attardi, register_system
from ...spec.blueprint import Blueprint
from ...spec.config import Config

# The settings that a layer reads, and the fields of its blueprint that describe the trees.
SETTINGS = (
    *("system", "degree", "extract", "pseudo_projective", "later", "lift"),
    *("network.hidden", "training.head_loss", "training.exploration"),
)
TREE_FIELDS = ("single_root", "labels", "root_labels", "word_labels", "restoring")


def treebank_blueprint(
    train: Iterable[Sentence],
    system: str | TransitionSystem | type[TransitionSystem] | None,
    config: Config,
) -> Blueprint:
    """Make the blueprint of a layer that has no encoder, and so no vocabulary.

    Args:
        system: Takes the place of the system in `config`. A new class is registered by its name.
        config: Only its `SETTINGS` and `root` are read.

    Raises:
        ArcwiseError: If `config` asks for several passes, or another system has the same name.
    """
    if config.later:
        raise ArcwiseError("a ParserLayer is one pass, so it takes no [[later]] rules")
    settings = {key: value for key, value in config.flat().items() if key in (*SETTINGS, "root")}
    if isinstance(system, Attardi):
        settings |= {"degree": system.degree, "extract": system.extract}
    if isinstance(system, str):
        settings["system"] = system
    elif system is not None:
        kind = system if isinstance(system, type) else type(system)
        if SYSTEMS.get(kind.name, kind) is not kind:
            raise ArcwiseError(f"another system is called {kind.name!r}; give yours its own name")
        settings["system"] = register_system(kind).name
    config = Config().updated({**settings, "network.attributes": []})
    return Blueprint.build(config, gathered(train))[0]


class LayerSpec(NamedTuple):
    """The arguments that rebuild a `ParserLayer`, which keeps them in its `state_dict`."""

    blueprint: Blueprint
    width: int
    pass_index: int

    def encode(self) -> Tensor:
        """Write it as JSON in a tensor of bytes, which any format for weights can hold."""
        settings = self.blueprint.config.flat()
        trees = {name: getattr(self.blueprint, name) for name in TREE_FIELDS}
        if self.blueprint.constraints:
            trees["constraints"] = self.blueprint.constraints
        described = {
            "settings": {key: settings[key] for key in SETTINGS},
            "trees": trees,
            "width": self.width,
            "step": self.pass_index,
        }
        return torch.frombuffer(bytearray(json.dumps(described).encode()), dtype=torch.uint8)

    @classmethod
    def decode(cls, encoded: Tensor) -> "LayerSpec":
        """Read what `encode` wrote, on whichever device and in whichever type it now is."""
        described = json.loads(encoded.to("cpu", torch.uint8).numpy().tobytes())
        blueprint = Blueprint(
            Config().updated(described["settings"]),
            vocabulary=Vocabulary({}, 1),
            features=[],
            tags={},
            filled={},
            **described["trees"],
        )
        return cls(blueprint, described["width"], described["step"])
