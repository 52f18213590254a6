"""A treebank in a comparison, and its folds and smaller parts."""

import hashlib
import random
import re
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from ...data.formats.treebanks import read_treebank
from ...data.sentences.sentence import Sentence
from ...data.ud.releases import find_splits
from ...parser.errors import ArcwiseError
from ...parser.tree import nonprojective


class Treebank(NamedTuple):
    """The sentences to train on, to choose an epoch by and to test on, and their files."""

    name: str
    train: list[Sentence]
    dev: list[Sentence]
    test: list[Sentence]
    files: tuple[Path, ...] = ()

    @classmethod
    def read(
        cls, spec: str, encoding: str | None = None, folds: bool = False, trains: bool = True
    ) -> "Treebank":
        """Read a treebank that the command line names.

        Args:
            spec: `TRAIN,TEST` or `TRAIN,DEV,TEST`, a UD folder, or the prefix of its files.
            encoding: That of the files, if it is not Unicode.
            folds: Whether it is for cross-validation, which needs only the training file.
            trains: Whether anything is trained. Otherwise only the test file is read.

        Raises:
            ArcwiseError: If a file is missing or malformed.
        """
        path = Path(spec)
        if path.is_file():
            parts = [[path], [], []]
        elif "," in spec and not path.is_dir():
            first, *middle, last = map(Path, spec.split(","))
            parts = [[first], middle, [last]]
        else:
            parts = list(find_splits(path))
        if folds:
            parts[2] = parts[0]
        if not trains:
            parts = [[], [], parts[0] if path.is_file() else parts[2]]
            if not parts[2]:
                raise ArcwiseError(f"{spec}: no such file, and no -test file of that treebank")
        elif not (parts[0] and parts[2]):
            raise ArcwiseError(f"{spec}: no -train and -test files found; name them as TRAIN,TEST")
        stem = (parts[0] or parts[2])[0].name.partition(".")[0]
        name = re.sub(r"([-_]ud)?[-_](train|dev|test)(-\w)?$", "", stem)
        train, dev, test = (read_treebank(paths, encoding) for paths in parts)
        return cls(name, train, dev, test, tuple(chain(*parts)))

    def digest(self) -> str:
        """Compute a checksum of all its sentences."""
        digest = hashlib.sha256()
        for part in (self.train, self.dev, self.test):
            digest.update("".join(each.to_conllu() for each in part).encode() + b"\0")
        return digest.hexdigest()

    def crossing(self) -> float:
        """Compute the percentage of the test file's arcs that are non-projective."""
        count = sum(len(nonprojective(each.tree().heads)) for each in self.test)
        return 100 * count / sum(map(len, self.test))

    def folds(self, count: int | None) -> list["Treebank"]:
        """Split the training file for cross-validation, or with None return this treebank.

        Each fold tests on consecutive sentences, so that a text is mostly on one side.
        """
        if not count:
            return [self]
        size = len(self.train)
        if not 2 <= count <= size:
            raise ArcwiseError(f"{self.name}: --folds must be from 2 to its {size:,} sentences")
        bounds = [(size * k // count, size * (k + 1) // count) for k in range(count)]
        return [
            self._replace(train=self.train[:start] + self.train[end:], test=self.train[start:end])
            for start, end in bounds
        ]

    def cut(self, size: int | float) -> "Treebank":
        """Keep so many training sentences, or that share. A larger cut holds every smaller one."""
        count = size if isinstance(size, int) else max(round(size * len(self.train)), 1)
        order = random.Random(0).sample(range(len(self.train)), len(self.train))
        return self._replace(train=[self.train[k] for k in sorted(order[:count])])
