"""Choosing among scores, under a mask."""

import numpy as np

LOWEST, MASKED = np.array(-1e30, np.float32), np.array(-np.inf, np.float32)


def masked(scores: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Not even NaN beats the mask."""
    return np.where(allowed, np.fmax(scores, LOWEST), MASKED)


def best(scores: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Each row's best allowed column."""
    return masked(scores, allowed).argmax(1)


def softmax(scores: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Each row's probabilities, over the allowed columns."""
    scores = masked(scores, allowed)
    weights = np.exp(scores - scores.max(1, keepdims=True))
    return weights / weights.sum(1, keepdims=True)


def log_softmax(scores: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    scores = masked(scores, allowed).astype(float)
    scores -= scores.max(1, keepdims=True)
    return scores - np.log(np.exp(scores).sum(1, keepdims=True))


def top_probability(scores: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """That of `best`."""
    scores = masked(scores, allowed)
    return 1 / np.exp(scores - scores.max(1, keepdims=True)).sum(1)
