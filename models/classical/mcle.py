"""Maximum conditional likelihood estimation with back-off (Nivre, Hall and Nilsson 2004)."""

import numpy as np

from ...parser.errors import ArcwiseError
from .learner import UNSEEN, Arrays, Context, Learner, look_up, mix


def _states(context: Context, keys: np.ndarray) -> list[np.ndarray]:
    """Each instance's state as one key: with all features, then after each back-off step."""
    levels, dropped = [], set[str]()
    for step in ((), *context.config.classifier.back_off):
        dropped |= {"".join(feature.split()) for feature in step}
        if missing := dropped.difference(context.features):
            raise ArcwiseError(f"classifier.back_off drops {min(missing)}, which is not a feature")
        state = np.zeros(len(keys), np.uint64)
        for feature, column in zip(context.features, keys.T, strict=True):
            state = state if feature in dropped else mix(state, column)
        levels.append(state)
    return levels


class Mcle(Learner):
    """Counts the classes of each state, and backs off to fewer features for an unseen one."""

    @staticmethod
    def fit(context: Context, keys: np.ndarray, classes: np.ndarray) -> Arrays:
        arrays = {}
        for level, states in enumerate(_states(context, keys)):
            arrays[f"states{level}"], rows = np.unique(states, return_inverse=True)
            arrays[f"counts{level}"] = np.zeros((rows.max() + 1, classes.max() + 1), np.int32)
            np.add.at(arrays[f"counts{level}"], (rows, classes), 1)
        return arrays

    def __init__(self, context: Context, arrays: Arrays) -> None:
        self.context, self.arrays = context, arrays

    def scores(self, keys: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """Log counts in the most specific state that was seen with an allowed class."""
        counts = np.zeros(allowed.shape)
        for level, states in enumerate(_states(self.context, keys)):
            rows, seen = look_up(self.arrays[f"states{level}"], states)
            seen &= ~counts.any(1)
            counts[seen] = self.arrays[f"counts{level}"][rows[seen]] * allowed[seen]
        return np.where(counts > 0, np.log(np.maximum(counts, 1)), UNSEEN)
