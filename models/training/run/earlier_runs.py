"""The files that a run writes, and keeping those of earlier runs with the same name."""

import contextlib
import math
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from ....data.formats.files import PathLike, atomic_writer
from ....parser.errors import ArcwiseError
from ...spec.blueprint import log
from ...spec.model_file import read_header

MOST_KEPT = 3  # earlier runs of one name
INFIX = ".earlier-"  # between the model's name and an earlier run's number


class RunFiles:
    """The paths of a model, and of the log and checkpoints beside it.

    Args:
        keep: Whether an earlier run's files are worth keeping.
        in_use: Models that this run reads, and so must not delete.
    """

    def __init__(self, model: PathLike, keep: bool = True, in_use: Iterable[PathLike] = ()) -> None:
        self.model, self.keep = Path(model), keep
        self.log = Path(f"{model}.log.csv")
        self.checkpoint = Path(f"{model}.checkpoint")
        self.tokenizer_checkpoint = Path(f"{model}.splitter.checkpoint")
        self.in_use = {os.path.realpath(path) for path in in_use}

    @property
    def paths(self) -> list[Path]:
        """All of them, with the model first."""
        return [self.model, self.log, self.checkpoint, self.tokenizer_checkpoint]

    @contextlib.contextmanager
    def keeping_earlier_run(self, resumed: bool = False) -> Iterator[None]:
        """Keep what is at these paths as `MODEL.earlier-N`, with its log and checkpoints.

        Enter this for the first write of the model. If that fails, all is put back as it was.

        Args:
            resumed: Whether the new run goes on from the earlier one, which is then kept only if
                it had come to its end.

        Raises:
            ArcwiseError: If the files cannot be kept.
        """
        present = [path for path in self.paths if path.is_file()]
        if not (self.keep and present) or (resumed and not self._is_finished()):
            yield
            return
        try:
            earlier = self._earlier_runs()
            number = max(earlier, default=0)
            # A run that was killed in its first write has kept these very files already.
            if not (earlier and _same_file(self.model, earlier[number].model)):
                number += 1
                earlier[number] = RunFiles(f"{self.model}{INFIX}{number}")
            copies = dict(zip(self.paths, earlier[number].paths, strict=True))
            for path in present:
                if not copies[path].exists():
                    _duplicate(path, copies[path])
                if path != self.model and not resumed:  # it would not belong to the new model
                    path.unlink()
        except OSError as error:
            cause = f"cannot keep the earlier run: {error.strerror or error}"
            raise ArcwiseError(f"{self.model}: {cause}; name another output") from None
        try:
            yield
        except ArcwiseError:
            for path in present:
                if path.exists():
                    copies[path].unlink()
                else:
                    copies[path].rename(path)
            raise
        log.warning(f"{self.model}: the earlier run is kept as {copies[present[0]]}")
        self._prune(list(earlier.values()))

    def _earlier_runs(self) -> dict[int, "RunFiles"]:
        """Find the runs that are kept already, by their numbers, oldest first."""
        endings = "|".join(re.escape(path.name[len(self.model.name) :]) for path in self.paths)
        pattern = re.compile(rf"{re.escape(self.model.name + INFIX)}([1-9][0-9]*)({endings})")
        matches = map(pattern.fullmatch, os.listdir(self.model.parent))
        numbers = sorted({int(match[1]) for match in matches if match})
        return {number: RunFiles(f"{self.model}{INFIX}{number}") for number in numbers}

    def _prune(self, runs: list["RunFiles"]) -> None:
        """Delete all but `MOST_KEPT` of these runs, which come oldest first.

        The last one stays, and so do the longest and the last that finished. So no number of
        short trials or failed runs pushes out a model that took long to make.
        """
        if len(runs) <= MOST_KEPT:
            return
        newest_first = runs[::-1]
        longest = max(runs, key=RunFiles._words_read)
        finished = [run for run in newest_first if run.model.exists() and run._is_finished()]
        by_worth = list(dict.fromkeys([runs[-1], longest, *finished, *newest_first]))
        for run in by_worth[MOST_KEPT:]:
            if os.path.realpath(run.model) not in self.in_use:
                for path in run.paths:
                    path.unlink(missing_ok=True)
                log.warning(f"{run.model} is deleted, since only {MOST_KEPT} earlier runs are kept")

    def _is_finished(self) -> bool:
        """Tell whether the run came to its end. Only its checkpoint can say that it did not."""
        try:
            return not read_header(self.checkpoint, "checkpoint").get("unfinished")
        except ArcwiseError:
            return True

    def _words_read(self) -> float:
        """Measure the work in the run. A file that is no model may be beyond replacing."""
        if not self.model.exists():
            return 0
        try:
            facts = read_header(self.model, "model")["blueprint"]["training"]
            rows = self.log.read_bytes().count(b"\n") - 1 if self.log.exists() else 0
            return facts["words"] * max(rows, facts.get("epoch", 1))
        except (ArcwiseError, KeyError, TypeError):
            return math.inf


def _same_file(one: Path, other: Path) -> bool:
    return one.exists() and other.exists() and one.samefile(other)


def _duplicate(source: Path, target: Path) -> None:
    """Give a file a second name. A run only ever replaces files whole, so a hard link will do."""
    try:
        os.link(source.resolve(), target)
    except OSError:  # not every file system has links
        with source.open("rb") as original, atomic_writer(target) as copy:
            shutil.copyfileobj(original, copy)
