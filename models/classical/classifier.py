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
    min_size: int,
    threads: int,
) -> Arrays:
    """Fit one learner for each large group of instances, and a last one for all the others.

    Args:
        keys: The instances: (instances, columns).
        min_size: Smaller groups are pooled. Groups that training never saw also go to the pool.
        threads: How many kernel SVMs are fitted at once.

    Returns:
        The arrays that `Classifier` is made from.
    """
    values, group_of, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    has_own_learner = sizes >= min_size
    if has_own_learner.all() and len(sizes):  # the largest group takes the pool's place
        has_own_learner[sizes.argmax()] = False
    pool_number = int(has_own_learner.sum())
    learner_of = np.where(has_own_learner, np.cumsum(has_own_learner) - 1, pool_number)[group_of]
    learner = LEARNERS[context.config.guide]
    # Only one class is nothing to learn, but MCLE must still know in which states it was seen.
    min_classes = 1 if learner is Mcle else 2

    def fit(number: int) -> dict[str, np.ndarray]:
        rows = learner_of == number
        seen, numbered = np.unique(classes[rows], return_inverse=True)
        arrays = learner.fit(context, keys[rows], numbered) if len(seen) >= min_classes else {}
        return prefixed(str(number), {"outcomes": seen, **prefixed("learner", arrays)})

    # Only the kernel SVM is fitted in parallel: other solvers share one random generator in C.
    with ThreadPoolExecutor(threads if context.config.guide == "svm" else 1) as pool:
        fitted = list(pool.map(fit, range(pool_number + 1)))
    return {
        "groups": values[has_own_learner],
        **{name: array for own in fitted for name, array in own.items()},
    }


class Classifier:
    """The learners that `fit_classifier` fitted, each with the classes that it has seen."""

    def __init__(self, context: Context, arrays: Arrays) -> None:
        self.groups, self.learners = arrays["groups"], []
        for number in range(len(self.groups) + 1):
            stored = under(f"{number}.learner", arrays)
            learner = LEARNERS[context.config.guide](context, stored) if stored else None
            self.learners.append((arrays[f"{number}.outcomes"], learner))

    def scores(self, keys: np.ndarray, groups: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """Score each instance by the learner of its group: (instances, classes), like `allowed`."""
        positions, known = look_up(self.groups, groups)
        learner_of = np.where(known, positions, len(self.groups))
        scores = np.full(allowed.shape, UNSEEN)
        for number in np.unique(learner_of):
            rows, (outcomes, learner) = np.flatnonzero(learner_of == number), self.learners[number]
            cells = np.ix_(rows, outcomes)
            scores[cells] = learner.scores(keys[rows], allowed[cells]) if learner else 0
        return scores
