"""One treebank or several, for one model: their sentences, and their shares of an epoch."""

import random
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...data.formats.files import PathLike
from ...data.formats.treebanks import gathered
from ...data.sentences.sentence import Sentence
from ...parser.errors import ArcwiseError
from ..spec.blueprint import log

TreebankSource = Iterable[Any] | PathLike
Treebanks = dict[str, list[Sentence]]  # by name; one that was given alone has the name ""


def read_treebanks(given: TreebankSource | Mapping[str, TreebankSource] | None) -> Treebanks:
    """Read one treebank, or several that are given by name.

    Raises:
        ArcwiseError: If one of several has no sentences.
    """
    if not isinstance(given, Mapping):
        sentences = gathered(given)
        return {"": sentences} if sentences else {}
    treebanks = {str(name): gathered(source) for name, source in given.items()}
    for name, sentences in treebanks.items():
        if not sentences:
            raise ArcwiseError(f"the treebank {name!r} has no sentences")
    return treebanks


def joined(treebanks: Treebanks) -> list[Sentence]:
    """Return the sentences of one treebank after another."""
    return [sentence for sentences in treebanks.values() for sentence in sentences]


def regrouped(sentences: Sequence[Sentence], like: Treebanks) -> Treebanks:
    """Undo `joined`, for sentences that stand for those of `like`, one for one."""
    rest = iter(sentences)
    return {name: [next(rest) for _ in own] for name, own in like.items()}


def hold_out(treebanks: Treebanks, share: float) -> tuple[Treebanks, Treebanks]:
    """Split each treebank into sentences to train on, and a `share` to choose the best epoch by."""
    train, dev = {}, {}
    for name, sentences in treebanks.items():
        held = set(random.Random(0).sample(range(len(sentences)), int(len(sentences) * share)))
        train[name] = [each for k, each in enumerate(sentences) if k not in held]
        if held:
            dev[name] = [each for k, each in enumerate(sentences) if k in held]
    if dev:
        log.info(f"no dev file: {len(joined(dev)):,} training sentences are held out")
    return train, dev


def smoothed_counts(treebanks: Treebanks, smoothing: float) -> list[int]:
    """Return how many sentences of each treebank an epoch has.

    An epoch has as many words as all treebanks together. Each one's share of them goes with its
    size to the power `smoothing` (van der Goot et al. 2021), so small ones are read more often.
    """
    words = np.array([sum(map(len, sentences)) for sentences in treebanks.values()], float)
    readings = words**smoothing / (words**smoothing).sum() * words.sum() / words
    pairs = zip(treebanks.values(), readings.tolist(), strict=True)
    return [max(round(len(sentences) * times), 1) for sentences, times in pairs]
