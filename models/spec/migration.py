"""From format 1 to 2: the BiLSTM network's scorer became its part `layer`."""

import re

_SCORER = re.compile(
    r"^((?:networks\.)?(?:\d+\.)?(?:networks\.\d+\.)?)"  # the pass, and an ensemble's member
    r"(?=no_token$|(?:slots|transition_output|arc_ends|label_output|head_selection)\.)"
)


def renamed(name: str) -> str:
    """What a BiLSTM network's weight is called now, in a model file or a `state_dict`."""
    return _SCORER.sub(r"\1layer.", name)
