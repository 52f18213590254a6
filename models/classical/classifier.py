"""A classifier that is split into one learner for each group of instances."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..spec.model_file import prefixed, under
from .learner import UNSEEN, Arrays, Context, Learner, look_up
from .linear import LinearSvm, MaxEnt, Perceptron, Winnow
from .mcle import Mcle
from .memory import MemoryBased
from .svm import QuadraticSvm

LEARNERS: dict[str, type[Learner]] = {
    "svm": QuadraticSvm,
    "svm-linear": LinearSvm,
    "maxent": MaxEnt,
    "perceptron": Perceptron,
    "winnow": Winnow,
    "mbl": MemoryBased,
    "mcle": Mcle,
}


def fit_classifier(
    context: Context,
    keys: np.ndarray,
    classes: np.ndarray,
    groups: np.ndarray,
    least: int,
    threads: int,
) -> Arrays:
    """Groups of fewer than `least` instances are pooled. Unseen groups go to the last learner:
    the pool, or if there is none, the largest group."""
    values, group_of, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    own = sizes >= least
    if own.all() and len(own):
        own[sizes.argmax()] = False
    learner_of = np.where(own, np.cumsum(own) - 1, own.sum())[group_of]

    def fit(number: int) -> dict[str, np.ndarray]:
        rows = learner_of == number
        seen, numbered = np.unique(classes[rows], return_inverse=True)
        learner = LEARNERS[context.config.guide]
        arrays = (
            learner.fit(context, keys[rows], numbered)
            if len(seen) > 1 or learner is Mcle and len(seen)
            else {}
        )
        return prefixed(str(number), {"outcomes": seen, **prefixed("learner", arrays)})

    # Only the kernel SVM is fitted in parallel: other solvers share one random generator in C.
    with ThreadPoolExecutor(threads if context.config.guide == "svm" else 1) as pool:
        fitted = list(pool.map(fit, range(own.sum() + 1)))
    return {
        "groups": values[own],
        **{name: array for part in fitted for name, array in part.items()},
    }


class Classifier:
    def __init__(self, context: Context, arrays: Arrays) -> None:
        self.groups, self.parts = arrays["groups"], []
        for number in range(len(self.groups) + 1):
            stored = under(f"{number}.learner", arrays)
            learner = LEARNERS[context.config.guide](context, stored) if stored else None
            self.parts.append((arrays[f"{number}.outcomes"], learner))

    def scores(self, keys: np.ndarray, groups: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """(instances, classes), like `allowed`."""
        positions, known = look_up(self.groups, groups)
        learner_of, scores = (
            np.where(known, positions, len(self.groups)),
            np.full(allowed.shape, UNSEEN),
        )
        for number in np.unique(learner_of):
            rows, (outcomes, learner) = np.flatnonzero(learner_of == number), self.parts[number]
            cells = np.ix_(rows, outcomes)
            scores[cells] = learner.scores(keys[rows], allowed[cells]) if learner else 0
        return scores
