"""Choosing among scores, under a mask."""

import numpy as np

LOWEST, MASKED = np.array(-1e30, np.float32), np.array(-np.inf, np.float32)


def masked(scores: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Return scores in which every allowed column, even one with NaN, beats all that are not."""
    return np.where(allowed, np.fmax(scores, LOWEST), MASKED)


def best(scores: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Return each row's best allowed column."""
    return masked(scores, allowed).argmax(1)


def softmax(scores: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Return each row's probabilities over its allowed columns."""
    scores = masked(scores, allowed)
    weights = np.exp(scores - scores.max(1, keepdims=True))
    return weights / weights.sum(1, keepdims=True)


def log_softmax(scores: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Return the logarithms of `softmax`, in double precision."""
    scores = masked(scores, allowed).astype(float)
    scores -= scores.max(1, keepdims=True)
    return scores - np.log(np.exp(scores).sum(1, keepdims=True))


def top_probability(scores: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Return the probability of each row's best allowed column."""
    scores = masked(scores, allowed)
    return 1 / np.exp(scores - scores.max(1, keepdims=True)).sum(1)
