"""Reading models of earlier formats.

In format 2, the BiLSTM network's scorer became its submodule `layer`, and lifted arcs stopped
keeping their labels. In format 4, the arrays of a pipeline went to the components of a profile.
"""

import dataclasses
import re
from collections.abc import Mapping

import numpy as np

from .config import Config

_SCORER = re.compile(
    r"^((?:networks\.)?(?:\d+\.)?(?:networks\.\d+\.)?)"  # the pass, and an ensemble's member
    r"(?=no_token$|(?:slots|transition_output|arc_ends|label_output|head_selection)\.)"
)


def renamed(name: str) -> str:
    """Return today's name for a BiLSTM network's weight, in a model file or a `state_dict`."""
    return _SCORER.sub(r"\1layer.", name)


def with_marked_lifts(config: Config) -> Config:
    """Return settings in which lifted arcs keep their labels, as they did in format 1."""
    rules = [dataclasses.asdict(rule) | {"keep_label": True} for rule in config.lift]
    return config.updated({"lift": rules})


def in_profiles(arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Give the arrays under `pipeline` the names that they have in a model's first profile."""
    homes = {"lemmas": "lemmatizer.tables", "multiword": "multiword.tables"}
    found = {}
    for name, array in arrays.items():
        if name.startswith("pipeline."):
            own = name.removeprefix("pipeline.")
            name = "profiles.0." + homes.get(own, f"tokenizer.{own}")
        found[name] = array
    return found
