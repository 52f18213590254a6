"""The weights that the graphs of a BiLSTM network read, with their shapes.

A graph would fail on a wrong shape only in mid-parse, and would never notice an added weight.
"""

from collections.abc import Mapping

import numpy as np

from ..encoders.description import EncoderDescription
from ..spec.blueprint import Blueprint
from ..spec.labels import label_parts
from ..spec.model_file import Misfit
from .pretrained import TRANSFORMER, VECTORS, member_prefixes

Shapes = dict[str, tuple[int, ...]]


def check_shapes(blueprint: Blueprint, pass_index: int, weights: Mapping[str, np.ndarray]) -> None:
    """Make sure that one pass has exactly the weights that the graphs read.

    Those inside a transformer are left to the code that loads it.

    Args:
        pass_index: Which pass the weights are for, from 0.
        weights: Those of a `BiLstmNetwork` or an `Ensemble`, by their names in it.

    Raises:
        Misfit: With the name of a weight that is missing, unknown or of the wrong shape.
    """
    prefixes, shapes = member_prefixes(blueprint), {}
    encoder_width = _encoder_width(blueprint, weights)
    for prefix in prefixes:
        own = _network_shapes(blueprint, pass_index)
        own |= _pretrained_shapes(blueprint, encoder_width, is_first=prefix == prefixes[0])
        shapes |= {prefix + name: shape for name, shape in own.items()}
    for name, shape in shapes.items():
        if name not in weights or weights[name].shape != shape:
            raise Misfit(f"{name} should have the shape {shape}")
    for name in weights:
        in_transformer = encoder_width and name.startswith(f"{prefixes[0]}{TRANSFORMER}.model.")
        if name not in shapes and not in_transformer:
            raise Misfit(f"{name} is not a weight of this network, so parsing would ignore it")


def _linear(name: str, outputs: int, inputs: int) -> Shapes:
    return {f"{name}.weight": (outputs, inputs), f"{name}.bias": (outputs,)}


def _network_shapes(blueprint: Blueprint, pass_index: int) -> Shapes:
    """List the weights of one network, apart from those for pretrained inputs."""
    config, system = blueprint.config.network, blueprint.system
    width, hidden, gates = 2 * config.lstm, config.hidden, 4 * config.lstm
    shapes: Shapes = {"embedder.table": (blueprint.vocabulary.size, config.embedding)}
    if pass_index:
        shapes["embedder.given"] = 2 * len(blueprint.labels) + 2, config.embedding
    for depth in range(config.layers):
        for lstm in (f"lstm.rightward.{depth}", f"lstm.leftward.{depth}"):
            shapes[f"{lstm}.weight_ih_l0"] = gates, width if depth else config.embedding
            shapes[f"{lstm}.weight_hh_l0"] = gates, config.lstm
            shapes[f"{lstm}.bias_ih_l0"] = shapes[f"{lstm}.bias_hh_l0"] = (gates,)
    parts, _ = label_parts(blueprint.labels)
    shapes["layer.no_token"] = 1, width
    shapes |= _linear("layer.slots", len(system.addresses) * hidden, width)
    shapes |= _linear("layer.transition_output", len(system.transitions), hidden // 2)
    shapes |= _linear("layer.arc_ends", 2 * hidden, width)
    shapes |= _linear("layer.label_output.parts", len(parts), hidden // 2)
    if blueprint.config.training.head_loss:  # only training reads it
        shapes |= _linear("layer.head_selection", hidden, width)
    for name, values in blueprint.scored_tags.items():
        own = config.embedding if name == "feats" and config.separate_features else 0
        shapes |= _linear(f"taggers.{name}", len(values), width + own)
    return shapes


def _pretrained_shapes(blueprint: Blueprint, encoder_width: int, is_first: bool) -> Shapes:
    """List a network's weights for pretrained inputs. In an ensemble, most are the first's."""
    embedding, description = blueprint.config.network.embedding, EncoderDescription.of(blueprint)
    shapes: Shapes = {}
    if is_first and (vectors := blueprint.pretrained.get("vectors")):
        shapes[f"{VECTORS}.table"] = len(vectors["words"]) + 1, vectors["width"]
        shapes[f"{VECTORS}.projection.weight"] = embedding, vectors["width"]
    if description and (layers := description.mixed_layers):
        shapes["embedder.mix.mean"] = shapes["embedder.mix.deviation"] = layers, encoder_width
        shapes["embedder.mix.shares"] = layers, 1
        shapes |= _linear("embedder.mix.projection", embedding, encoder_width)
    elif description and is_first:
        shapes |= _linear(f"{TRANSFORMER}.projection", embedding, encoder_width)
    return shapes


def _encoder_width(blueprint: Blueprint, weights: Mapping[str, np.ndarray]) -> int:
    """Return the size of the transformer's vectors, or 0 if there is no transformer."""
    description = EncoderDescription.of(blueprint)
    if not description:
        return 0
    if "hidden_size" in description.config:
        return description.config["hidden_size"]
    # Some architectures have a name of their own for it. Then the projection must tell.
    owner = "embedder.mix" if description.mixed_layers else TRANSFORMER
    name = f"{member_prefixes(blueprint)[0]}{owner}.projection.weight"
    if name not in weights or weights[name].ndim != 2:
        raise Misfit(f"{name} should be a matrix")
    return weights[name].shape[1]
