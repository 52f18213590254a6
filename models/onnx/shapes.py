"""The arrays that a BiLSTM network must have. A graph would fail on others only in mid-parse."""

from collections.abc import Mapping

import numpy as np

from ..spec.blueprint import Blueprint
from ..spec.labels import label_parts
from ..spec.model_file import Misfit


def check_shapes(
    blueprint: Blueprint, step: int, arrays: Mapping[str, np.ndarray], holds_vectors: bool
) -> None:
    config, system = blueprint.config.network, blueprint.system
    width, hidden, gates = 2 * config.lstm, config.hidden, 4 * config.lstm
    shapes: dict[str, tuple[int, ...]] = {
        "embedder.table": (blueprint.vocabulary.size, config.embedding),
        "layer.no_token": (1, width),
    }
    if step:
        shapes["embedder.given"] = 2 * len(blueprint.labels) + 2, config.embedding
    if holds_vectors and (vectors := blueprint.pretrained.get("vectors")):
        shapes["embedder.pretrained.vectors.table"] = len(vectors["words"]) + 1, vectors["width"]
        shapes["embedder.pretrained.vectors.projection.weight"] = config.embedding, vectors["width"]
    for k in range(config.layers):
        for lstm in (f"lstm.rightward.{k}", f"lstm.leftward.{k}"):
            shapes[f"{lstm}.weight_ih_l0"] = gates, width if k else config.embedding
            shapes[f"{lstm}.weight_hh_l0"] = gates, config.lstm
            shapes[f"{lstm}.bias_ih_l0"] = shapes[f"{lstm}.bias_hh_l0"] = (gates,)
    linears = {
        "layer.slots": (len(system.addresses) * hidden, width),
        "layer.transition_output": (len(system.transitions), hidden // 2),
        "layer.arc_ends": (2 * hidden, width),
        "layer.label_output.parts": (len(label_parts(blueprint.labels)[0]), hidden // 2),
        **{f"taggers.{name}": (len(values), width) for name, values in blueprint.tags.items()},
    }
    if blueprint.config.training.head_loss:
        linears["layer.head_selection"] = hidden, width
    for name, shape in linears.items():
        shapes[f"{name}.weight"], shapes[f"{name}.bias"] = shape, shape[:1]
    for name, shape in shapes.items():
        if name not in arrays or arrays[name].shape != shape:
            raise Misfit(f"{name} should have the shape {shape}")
