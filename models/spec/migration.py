"""From format 1 to 2: the BiLSTM network's scorer became its part `layer`, and lifted arcs
stopped keeping their labels."""

import dataclasses
import re

from .config import Config

_SCORER = re.compile(
    r"^((?:networks\.)?(?:\d+\.)?(?:networks\.\d+\.)?)"  # the pass, and an ensemble's member
    r"(?=no_token$|(?:slots|transition_output|arc_ends|label_output|head_selection)\.)"
)


def renamed(name: str) -> str:
    """What a BiLSTM network's weight is called now, in a model file or a `state_dict`."""
    return _SCORER.sub(r"\1layer.", name)


def with_marked_lifts(config: Config) -> Config:
    rules = tuple(dataclasses.replace(rule, keep_label=True) for rule in config.lift)
    return dataclasses.replace(config, lift=rules)
