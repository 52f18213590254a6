"""Memory-based learning as in Nivre, Hall and Nilsson (2004): TiMBL's IB1."""

import numpy as np

from .learner import Arrays, Context, Learner, look_up

UNIT = 1 << 20  # distances are whole numbers of 1 / UNIT, so that equal ones compare equal
SHORTLIST = 256  # the nearest instances, among which the k nearest distances mostly are


def _entropy(counts: np.ndarray) -> np.ndarray:
    share = counts / counts.sum(-1, keepdims=True)
    return -(share * np.log2(np.where(share > 0, share, 1))).sum(-1)


class MemoryBased(Learner):
    """Keeps each distinct instance with its count, and lets the nearest ones vote."""

    @staticmethod
    def fit(context: Context, keys: np.ndarray, classes: np.ndarray) -> Arrays:
        rows = np.column_stack([keys, classes.astype(np.uint64)])
        rows, counts = np.unique(rows, axis=0, return_counts=True)
        return {"keys": rows[:, :-1], "classes": rows[:, -1].astype(np.int32), "counts": counts}

    def __init__(self, context: Context, arrays: Arrays) -> None:
        self.settings = context.config.classifier
        self.classes, self.counts = arrays["classes"], arrays["counts"]
        self.frequency = np.bincount(self.classes, self.counts)
        # By feature: its distinct values, which of them each instance has, P(class | value) as
        # (classes, values), and its weight.
        self.values, self.codes, self.shares, self.weights = [], [], [], []
        for column in arrays["keys"].T:
            values, codes = np.unique(column, return_inverse=True)
            table = np.zeros((len(values), len(self.frequency)))
            np.add.at(table, (codes, self.classes), self.counts)
            totals, weight = table.sum(1), 1.0
            if self.settings.weighting == "gain-ratio":
                gain = _entropy(self.frequency) - totals @ _entropy(table) / totals.sum()
                weight = gain / _entropy(totals) if len(values) > 1 else 0.0
            self.values.append(values)
            self.codes.append(codes)
            self.shares.append(np.ascontiguousarray((table / totals[:, None]).T))
            self.weights.append(weight * UNIT)

    def _differences(self, feature: int, code: int, known: bool) -> np.ndarray:
        """The weighted distance from one value of a feature to each of its values."""
        shares = self.shares[feature]
        if known and self.settings.metric == "mvdm":
            # Σ|p − q| is 2 − 2 Σ min(p, q), and the second sum needs only this value's classes.
            seen = np.flatnonzero(shares[:, code])
            differences = 2 - 2 * np.minimum(shares[seen], shares[seen, code, None]).sum(0)
        else:
            differences = np.ones(shares.shape[1])
            differences[code] = not known
        return np.rint(differences * self.weights[feature]).astype(np.int32)

    def scores(self, keys: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        found = [
            look_up(values, column) for values, column in zip(self.values, keys.T, strict=True)
        ]
        scores = np.empty(allowed.shape)
        for row in range(len(keys)):
            distances = np.zeros(len(self.classes), np.int32)
            for feature, (codes, known) in enumerate(found):
                differences = self._differences(feature, codes[row], known[row])
                distances += differences.take(self.codes[feature], mode="clip")
            scores[row] = self._vote(distances, allowed[row])
        return scores

    def _vote(self, distances: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """The logarithm of each class's share of the votes, among the k nearest distances.

        As in TiMBL, a tie is settled by one more distance, and then by how common the classes are.
        """
        k, last = self.settings.k, min(SHORTLIST, len(distances) - 1)
        nearest = np.unique(np.partition(distances, last)[: last + 1])
        if len(nearest) <= k:
            nearest = np.unique(distances)

        def votes(count: int) -> np.ndarray:
            near = np.flatnonzero(distances <= nearest[:count][-1])
            weights = self.counts[near].astype(float)
            if self.settings.votes == "inverse-distance":
                weights /= distances[near] / UNIT + np.finfo(float).eps
            return np.bincount(self.classes[near], weights, len(allowed)) * allowed

        def tied(tally: np.ndarray) -> bool:
            return int(np.count_nonzero(tally == tally.max())) > 1

        if tied(tally := votes(k)) and not tied(wider := votes(k + 1)):
            tally = wider
        return np.log(tally / (tally.sum() or 1) + 1e-12 * self.frequency / self.frequency.sum())
