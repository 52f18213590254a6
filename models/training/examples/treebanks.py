"""One treebank or several, for one model: their sentences, and their shares of an epoch."""

import os
import random
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ....data.formats.detection import files_in, opened
from ....data.formats.files import PathLike, warn
from ....data.formats.treebanks import gathered
from ....data.sentences.sentence import Sentence
from ....parser.errors import ArcwiseError, TrainingWarning
from ...spec.blueprint import log

Item = TypeVar("Item")
TreebankSource = PathLike | Iterable[Any]  # a file, a list of files, or sentences
Treebanks = dict[str, list[Sentence]]  # by name; one that was given alone has the name ""
# Short sentences such as "Thanks." recur in any treebank. A larger share of a dev set's words than
# this, in sentences that are trained on, is no such accident.
USUAL_OVERLAP = 0.1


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


def paths_in(given: Any) -> list[PathLike]:
    """Return the files among what `read_treebanks` takes, without reading anything."""
    if isinstance(given, str | os.PathLike):
        return [given]
    if isinstance(given, Mapping):
        return [path for source in given.values() for path in paths_in(source)]
    if isinstance(given, list | tuple):
        return [each for each in given if isinstance(each, str | os.PathLike)]
    return []


def plain_text_files(sources: Sequence[Any], encoding: str | None) -> list[PathLike]:
    """Return the files of running text among some files, folders and sentences.

    Raises:
        ArcwiseError: If one cannot be read, or is a pipe.
    """
    files: list[PathLike] = []
    for path in paths_in(sources):
        if path == "-" or (os.path.exists(path) and Path(path).is_fifo()):
            raise ArcwiseError(
                f"{path}: unlabelled text is read several times, so it must be a file"
            )
        files += files_in(str(path), encoding) if os.path.isdir(path) else [path]
    return [path for path in files if opened(path, "auto", encoding)[0] in ("text", "lines")]


def warn_of_overlap(treebanks: Treebanks, dev_sets: Treebanks) -> None:
    """Warn of each dev set that is largely among the training sentences."""
    if not dev_sets:
        return
    trained = {tuple(sentence.forms) for sentence in joined(treebanks)}
    for name, sentences in dev_sets.items():
        seen = [sentence for sentence in sentences if tuple(sentence.forms) in trained]
        if sum(map(len, seen)) > USUAL_OVERLAP * sum(map(len, sentences)):
            warn(
                f"{seen[0].source or name or 'dev'}: {len(seen) / len(sentences):.0%} of the dev "
                f"sentences ({len(seen):,} of {len(sentences):,}) are also training sentences, so "
                "the dev score will be too high",
                TrainingWarning,
            )


def joined(treebanks: Treebanks) -> list[Sentence]:
    """Return the sentences of one treebank after another."""
    return [sentence for sentences in treebanks.values() for sentence in sentences]


def regrouped(items: Sequence[Item], like: Treebanks) -> dict[str, list[Item]]:
    """Undo `joined`, for items that stand for the sentences of `like`, one for one."""
    rest = iter(items)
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


def is_worth_keeping(las: float, best: float, held_out_words: int) -> bool:
    """Tell whether the latest epoch's model should replace that of an earlier one.

    With a dev file, it must be the best so far. Held-out sentences are few, and their best score is
    mostly luck. So they reject a later epoch only if it is worse by two standard errors.

    Args:
        las: The latest epoch's dev LAS, in percent.
        best: The highest of all epochs.
        held_out_words: How many words were held out, or 0 if there is a dev file.
    """
    standard_error = (best * (100 - best) / held_out_words) ** 0.5 if held_out_words else 0
    return las >= best - 2 * standard_error


def smoothed_counts(treebanks: Treebanks, smoothing: float) -> list[int]:
    """Return how many sentences of each treebank an epoch has.

    An epoch has as many words as all treebanks together. Each one's share of them goes with its
    size to the power `smoothing` (van der Goot et al. 2021), so small ones are read more often.
    """
    words = np.array([sum(map(len, sentences)) for sentences in treebanks.values()], float)
    shares = words**smoothing / (words**smoothing).sum()
    readings = shares * words.sum() / words  # how often an epoch reads each treebank
    pairs = zip(treebanks.values(), readings.tolist(), strict=True)
    return [max(round(len(sentences) * times), 1) for sentences, times in pairs]
