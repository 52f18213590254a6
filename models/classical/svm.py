"""Support vector machines with the quadratic kernel of Nivre (2008), one class against one."""

import numpy as np

from ...data.extras import require
from .learner import Arrays, Context, Learner, binary_matrix, frequent_keys

COMMON = 1 / 64  # features in this share of the support vectors are kept as dense rows
ROWS = 256  # instances scored at a time


class QuadraticSvm(Learner):
    """Fitted by LIBSVM, and scored here, from the features that two instances share."""

    @staticmethod
    def fit(context: Context, keys: np.ndarray, classes: np.ndarray) -> Arrays:
        settings, known = context.config.classifier, frequent_keys(keys, 1)
        machine = require("sklearn.svm", "baselines").SVC(
            C=settings.cost,
            kernel="poly",
            degree=2,
            gamma=settings.gamma,
            coef0=0,
            tol=settings.tolerance,
        )
        matrix = binary_matrix(known, keys, np.float64)
        matrix.sort_indices()
        machine.fit(matrix, classes)
        sign = -1 if classes.max() == 1 else 1  # scikit-learn flips the two-class case
        return {
            "support": keys[machine.support_],  # grouped by class
            "counts": machine.n_support_.astype(np.int64),
            "dual": (sign * settings.gamma**2 * machine.dual_coef_.toarray()).astype(np.float32),
            "intercept": (sign * machine.intercept_).astype(np.float32),
        }

    def __init__(self, context: Context, arrays: Arrays) -> None:
        support = arrays["support"]
        known, counts = np.unique(support[support != 0], return_counts=True)
        is_common = counts > COMMON * len(support)
        self.common, self.rare = known[is_common], known[~is_common]
        self.by_common = binary_matrix(self.common, support, np.int16).T.toarray(order="C")
        self.by_rare = binary_matrix(self.rare, support, np.int16).T.tocsr()
        # For each class: its support vectors, and their weights against every class.
        ends = np.cumsum(arrays["counts"])
        self.spans = [
            slice(end - count, end) for end, count in zip(ends, arrays["counts"], strict=True)
        ]
        self.weights = [
            np.insert(arrays["dual"][:, span], k, 0, 0).T for k, span in enumerate(self.spans)
        ]
        self.upper = np.triu(np.ones((len(ends), len(ends)), bool), 1)
        self.intercept = np.zeros(self.upper.shape, np.float32)
        self.intercept[self.upper] = arrays["intercept"]
        self.intercept += self.intercept.T

    def scores(self, keys: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """Return the contests that each class wins against the allowed classes."""
        if len(keys) > ROWS:
            blocks = (slice(k, k + ROWS) for k in range(0, len(keys), ROWS))
            return np.concatenate([self.scores(keys[rows], allowed[rows]) for rows in blocks])
        shared = binary_matrix(self.common, keys, np.int16) @ self.by_common
        shared += (binary_matrix(self.rare, keys, np.int16) @ self.by_rare).toarray()
        kernel = np.square(shared, dtype=np.float32)  # (instances, support vectors)
        # pulls[:, i, j] is what the support vectors of class i add to its contest with class j.
        pulls = np.stack(
            [kernel[:, s] @ w for s, w in zip(self.spans, self.weights, strict=True)], 1
        )
        earlier_wins = pulls + pulls.transpose(0, 2, 1) + self.intercept > 0
        wins = np.where(self.upper, earlier_wins, self.upper.T & ~earlier_wins)
        return (wins & allowed[:, None, :]).sum(2)
