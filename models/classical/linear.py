"""Linear learners. They differ in how they fit, and share how they score."""

import warnings
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...data.extras import require
from ..spec.config import Config
from .learner import Arrays, Context, Learner, binary_matrix, frequent_keys


class Linear(Learner):
    """A learner with a weight for each key and class, kept as a sparse matrix."""

    @staticmethod
    @abstractmethod
    def solve(config: Config, matrix: Any, classes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fit a sparse (instances, features) matrix.

        Returns:
            The weights, (classes, features), and the biases, (classes,).
        """

    @classmethod
    def fit(cls, context: Context, keys: np.ndarray, classes: np.ndarray) -> Arrays:  # type: ignore[override]
        known = frequent_keys(keys, context.config.min_count)
        matrix = binary_matrix(known, keys, np.float64)
        matrix.sort_indices()
        weights, bias = cls.solve(context.config, matrix, classes)
        used = weights.any(0)
        table = require("scipy.sparse", "baselines").csr_matrix(weights.T[used].astype(np.float32))
        csr = {"data": table.data, "indices": table.indices, "indptr": table.indptr}
        return {"known": known[used], "bias": bias.astype(np.float32), **csr}

    def __init__(self, context: Context, arrays: Arrays) -> None:
        self.known, self.bias = arrays["known"], arrays["bias"]
        csr = arrays["data"], arrays["indices"], arrays["indptr"]
        shape = len(self.known), len(self.bias)
        self.table = require("scipy.sparse", "baselines").csr_matrix(csr, shape=shape)
        self.table.check_format(full_check=True)

    def scores(self, keys: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        return (binary_matrix(self.known, keys, np.float32) @ self.table).toarray() + self.bias


def _fitted(model: Any, matrix: Any, classes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit a scikit-learn model, and return its weights and biases with a row for every class."""
    # The number of passes is a setting, so stopping there is no news. The filter is left in
    # place because `catch_warnings` is not safe in the threads that fit a split.
    category = require("sklearn.exceptions", "baselines").ConvergenceWarning
    warnings.filterwarnings("ignore", category=category)
    model.fit(matrix, classes)
    weights, bias = model.coef_, model.intercept_ + np.zeros(len(model.coef_))
    if len(weights) == 1:  # two classes share one row
        return np.vstack([-weights, weights]) / 2, np.append(-bias, bias) / 2
    return weights, bias


class LinearSvm(Linear):
    """The multi-class SVM of Crammer and Singer (2001), as in MaltParser's LIBLINEAR setting."""

    @staticmethod
    def solve(config: Config, matrix: Any, classes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        model = require("sklearn.svm", "baselines").LinearSVC(
            multi_class="crammer_singer",
            C=config.classifier.cost,
            tol=config.classifier.tolerance,
            fit_intercept=False,
            random_state=config.seed,
        )
        return _fitted(model, matrix, classes)


class MaxEnt(Linear):
    """Multinomial logistic regression."""

    @staticmethod
    def solve(config: Config, matrix: Any, classes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        model = require("sklearn.linear_model", "baselines").LogisticRegression(
            C=config.classifier.cost,
            solver="saga",
            max_iter=config.classifier.epochs,
            random_state=config.seed,
        )
        return _fitted(model, matrix.astype(np.float32), classes)


def _shuffled(config: Config, matrix: Any, classes: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """Each instance's features and class, in a new order for every pass."""
    rows = np.split(matrix.indices, matrix.indptr[1:-1])
    generator = np.random.default_rng(config.seed)
    for _ in range(config.classifier.epochs):
        for k in generator.permutation(len(rows)):
            yield rows[k], int(classes[k])


class Perceptron(Linear):
    """The multi-class perceptron: a mistake adds to the right class, and takes from the guess.

    Weights are averaged over all steps, which approximates the voted perceptron (Freund and
    Schapire 1999).
    """

    @staticmethod
    def solve(config: Config, matrix: Any, classes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights = np.zeros((matrix.shape[1], classes.max() + 1), np.float32)
        late = np.zeros(weights.shape)  # each change, times the steps that went without it
        for step, (active, right) in enumerate(_shuffled(config, matrix, classes)):
            scores = weights[active].sum(0)
            scores[right] -= 0.5  # a tie is a mistake
            if (guess := scores.argmax()) != right:
                for column, change in ((right, 1), (guess, -1)):
                    weights[active, column] += change
                    late[active, column] += change * step
        steps = config.classifier.epochs * len(classes)
        return (weights - late / steps).T, np.zeros(weights.shape[1])


class Winnow(Linear):
    """Balanced Winnow (Littlestone 1988) with a margin, averaged over the ends of its passes.

    A weight is a positive part minus a negative one. A mistake multiplies one by PROMOTION and
    divides the other, so their difference is the sinh of a count of mistakes.
    """

    PROMOTION, MARGIN = 1.05, 1.0

    @staticmethod
    def solve(config: Config, matrix: Any, classes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        exponents = np.zeros((matrix.shape[1], classes.max() + 1), np.float32)
        weights, total, step = exponents.copy(), exponents.copy(), np.log(Winnow.PROMOTION)
        for count, (active, right) in enumerate(_shuffled(config, matrix, classes), 1):
            scores = weights[active].sum(0)
            scores[right] -= Winnow.MARGIN
            if (guess := scores.argmax()) != right:
                for column, change in ((right, step), (guess, -step)):
                    exponents[active, column] += change
                    weights[active, column] = 2 * np.sinh(exponents[active, column])
            if not count % len(classes):
                total += weights
        return total.T / config.classifier.epochs, np.zeros(total.shape[1])
