"""A treebank's verdict on two neighbouring atoms: how often they were one token, and how often two.

Each of the two counts is 0, 1 or "more", which makes nine verdicts. A tenth is for pairs that were
often both, but mostly one token.
"""

import numpy as np

OFTEN = 2  # the count that stands for "more"
UNSEEN = 0
OFTEN_BOTH = (OFTEN + 1) * OFTEN + OFTEN
MOSTLY_TOGETHER = OFTEN_BOTH + 1
INSIDE_ATOM = MOSTLY_TOGETHER + 1  # for a character that is not its atom's last
VERDICTS = INSIDE_ATOM + 1


def verdicts_from_counts(together: np.ndarray, apart: np.ndarray) -> np.ndarray:
    """Give each pair of atoms its verdict.

    Args:
        together: How often each pair was inside one token: (pairs,).
        apart: How often a token ended between its atoms: (pairs,).
    """
    verdicts = (OFTEN + 1) * np.minimum(together, OFTEN) + np.minimum(apart, OFTEN)
    verdicts[(verdicts == OFTEN_BOTH) & (together > apart)] = MOSTLY_TOGETHER
    return verdicts.astype(np.uint8)
