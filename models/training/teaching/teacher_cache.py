"""What a teacher made of some sentences, on disk, so that it reads them once for all students."""

from collections.abc import Callable, Sequence
from pathlib import Path

import filelock
import numpy as np

from ....data.formats.conll import warn
from ....data.sentences.sentence import WIDTH, Sentence
from ....parser.errors import ArcwiseError, SpeedWarning
from ...decoding.states.batch import Arcs, Batch
from ...decoding.states.derivations import Derived
from ...neural.collation import Collator, Example, Shares
from ...spec.model_file import read_file, write_file

KIND = "teacher's reading"
BY_STATE = Derived._fields[1:]  # all but the gold tree, which is by node


def cached_examples(
    path: Path, collator: Collator, teach: Callable[[], list[Example]], wait: bool = True
) -> list[Example] | None:
    """Return the examples that are kept at `path`, or else have them made and keep them there.

    Args:
        path: A file whose name stands for all that the examples depend on, but for the student's
            vocabulary, in which their words are looked up anew.
        teach: Makes the examples.
        wait: Whether to wait for another process that is making them, or else to return None.
    """
    if (examples := _read(path, collator)) is not None:
        return examples
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(path.with_suffix(".lock"), timeout=-1 if wait else 0):
            if (examples := _read(path, collator)) is None:
                _write(path, examples := teach())
    except filelock.Timeout:
        return None
    except OSError:
        _warn_unwritable(path)
    return teach() if examples is None else examples


def _warn_unwritable(path: Path) -> None:
    warn(
        f"{path.parent}: cannot keep what the teacher reads, so it will read the same again; "
        "set ARCWISE_CACHE to a folder with room",
        SpeedWarning,
    )


def _write(path: Path, examples: Sequence[Example]) -> None:
    """Store the examples' arrays end to end."""
    derived = [each.passes[0] for each in examples]
    cells = "\t".join(cell for each in examples for cell in each.sentence.cells)
    columns = {name: [getattr(each, name) for each in derived] for name in BY_STATE}
    columns["heads"] = [each.gold.heads for each in derived]
    columns["labels"] = [each.gold.labels for each in derived]
    columns["tags"] = [each.tags for each in examples]
    for k, shares in enumerate(zip(*(each.taught for each in examples), strict=True)):
        columns[f"classes{k}"] = [each.classes for each in shares]
        columns[f"probabilities{k}"] = [each.probabilities for each in shares]
    arrays = {name: np.concatenate(parts) for name, parts in columns.items()}
    arrays["cells"] = np.frombuffer(cells.encode(), np.uint8)
    arrays["words"] = np.array([len(each.sentence) for each in examples])
    arrays["states"] = np.array([len(each.actions) for each in derived])
    try:
        write_file(path, KIND, {}, arrays)
    except ArcwiseError:
        _warn_unwritable(path)


def _read(path: Path, collator: Collator) -> list[Example] | None:
    """Undo `_write`. A file that is missing or damaged gives None."""
    try:
        return _examples(read_file(path, KIND)[1], collator)
    except (ArcwiseError, KeyError):  # the file's checksum does not cover the names of its arrays
        return None


def _examples(arrays: dict[str, np.ndarray], collator: Collator) -> list[Example]:
    cells, sentences, start = arrays["cells"].tobytes().decode().split("\t"), [], 0
    for words in arrays["words"].tolist():
        sentences.append(Sentence(cells[start : start + WIDTH * words]))
        start += WIDTH * words
    batch, examples, first_state = Batch(sentences, collator.blueprint), [], 0
    taught = [
        Shares(arrays[f"classes{k}"], arrays[f"probabilities{k}"])
        for k in range(1 + len(collator.blueprint.tags))
    ]
    rows = zip(sentences, batch.roots.tolist(), arrays["states"].tolist(), strict=True)
    for sentence, root, count in rows:
        nodes, states = (
            slice(root, root + len(sentence) + 1),
            slice(first_state, first_state + count),
        )
        gold = Arcs(arrays["heads"][nodes], arrays["labels"][nodes])
        derived = Derived(gold, *(arrays[name][states] for name in BY_STATE))
        shares = [Shares(classes[nodes], probabilities[nodes]) for classes, probabilities in taught]
        examples.append(
            Example(sentence, batch.values[nodes], arrays["tags"][nodes], [derived], shares)
        )
        first_state += count
    return examples
