"""Unlabelled sentences, streamed through a teacher."""

import os
import random
from collections.abc import Iterable, Iterator
from itertools import count, islice
from typing import Any, NamedTuple

from ....data.formats.conll import sentences_of
from ....data.formats.detection import files_in, opened
from ....data.formats.files import PathLike
from ....data.formats.python_inputs import as_sentences
from ....data.sentences.sentence import Sentence
from ....parser.errors import ArcwiseError
from ...decoding.states.batch import windows
from ...fitting.sampling import generator_for, length_buckets
from ...neural.collation import Collator, Example, TrainingBatch
from .teacher import BLOCK_WORDS, Teacher

LONGEST = 100  # words; what is longer is mostly a table or a list
SAMPLE = 1_000_000  # words that the vocabulary is extended from


class Place(NamedTuple):
    """Where a sentence stands in the unlabelled input."""

    block: list[Sentence]  # the sentences that the teacher reads together
    number: int  # of this one, among them


class Unlabelled:
    """The text that a teacher parses for its student.

    Args:
        given: Files or folders of text or CoNLL-U, or else sentences, which are kept in memory.
        teacher: It splits the text into sentences.

    Raises:
        ArcwiseError: If a path is missing, or cannot be read more than once.
    """

    def __init__(
        self, given: Iterable[Any] | PathLike, teacher: Teacher, seed: int, encoding: str | None
    ) -> None:
        items = [given] if isinstance(given, str | os.PathLike) else list(given)
        self.teacher, self.seed, self.encoding = teacher, seed, encoding
        self.sources: list[Any] = []
        if not all(isinstance(each, str | os.PathLike) for each in items):
            self.sources, items = list(as_sentences(items)), []
        for path in items:
            if not (os.path.isdir(path) or os.path.isfile(path)):
                cause = "unlabelled input is read several times, so it must be a file or a folder"
                missing = path != "-" and not os.path.exists(path)
                raise ArcwiseError(f"{path}: {'No such file or directory' if missing else cause}")
            self.sources += files_in(str(path)) if os.path.isdir(path) else [path]

    def sizes(self) -> list[int]:
        """Return the size of each source, which tells this input from another at no cost."""
        return [len(x) if isinstance(x, Sentence) else os.path.getsize(x) for x in self.sources]

    def _read(self, source: Sentence | PathLike) -> Iterator[Sentence]:
        if isinstance(source, Sentence):
            yield source
            return
        for chunk in opened(source, "auto", self.encoding)[1]:
            if chunk.format == "conllu":
                yield from sentences_of(chunk)
            else:
                yield from self.teacher.parser.split([chunk])[0]

    def once(self) -> Iterator[Sentence]:
        """Yield all sentences, with the files shuffled.

        The order is always the same, so that what the teacher has read serves every later run.
        """
        order, empty = random.Random(0), True
        for source in order.sample(self.sources, len(self.sources)):
            for sentence in self._read(source):
                if 0 < len(sentence) <= LONGEST:
                    empty = False
                    yield sentence
        if empty:
            raise ArcwiseError(f"the unlabelled input has no sentence of 1 to {LONGEST} words")

    def sample(self) -> list[Sentence]:
        """Return the first sentences, from which the student's vocabulary is extended."""
        return next(windows(self.once(), len, SAMPLE))

    def slices(self, words: int) -> Iterator[list[Place]]:
        """Yield runs of so many words without end, starting again when the input runs out."""
        blocks = (block for _ in count() for block in windows(self.once(), len, BLOCK_WORDS))
        places = (Place(block, number) for block in blocks for number in range(len(block)))
        return windows(places, lambda place: len(place.block[place.number]), words)


class UnlabelledBatches:
    """The batches of unlabelled sentences in each epoch.

    An epoch has `distillation.repeats` slices of the input, and in the next epoch a new slice
    replaces the oldest. Each rank has its own share of the sentences, in as many batches as any
    other.
    """

    def __init__(
        self, source: Unlabelled, collator: Collator, batch_words: int, rank: int, ranks: int
    ) -> None:
        self.source, self.collator, self.rank, self.ranks = source, collator, rank, ranks
        settings = collator.blueprint.config.distillation
        words = settings.unlabelled * collator.blueprint.training["words"]
        self.count, self.repeats = round(words / (batch_words * ranks)), settings.repeats
        self.slice_words = max(round(words / self.repeats), 1)
        self.taught: dict[int, list[Example]] = {}
        self.waiting: Iterator[tuple[int, list[Place]]] = iter(())
        self.last_block: tuple[list[Sentence], list[Example]] = [], []

    def __len__(self) -> int:
        return self.count

    def examples(self, epoch: int) -> list[Example]:
        """Return the examples of an epoch's slices, and forget those of earlier ones."""
        wanted = range(epoch, epoch + self.repeats)
        if not self.taught.keys() & {epoch - 1, epoch}:  # a run begins, or is resumed
            self.taught = {}
            self.waiting = islice(enumerate(self.source.slices(self.slice_words)), epoch, None)
        self.taught = {k: each for k, each in self.taught.items() if k in wanted}
        while len(self.taught) < self.repeats:
            k, places = next(self.waiting)
            own = [place for place in places if place.number % self.ranks == self.rank]
            self.taught[k] = [self._example(place) for place in own or places]
        return [example for examples in self.taught.values() for example in examples]

    def _example(self, place: Place) -> Example:
        """Return a sentence's example. The teacher reads this rank's share of its block at once."""
        if place.block is not self.last_block[0]:
            own = place.block[self.rank :: self.ranks] or place.block
            examples = self.source.teacher.teach(self.collator, own, [0], labelled=False)
            self.last_block = place.block, examples
        examples = self.last_block[1]
        return examples[min(place.number // self.ranks, len(examples) - 1)]

    def batches(self, epoch: int) -> Iterator[TrainingBatch]:
        """Yield an epoch's batches, each of sentences of similar length."""
        examples = self.examples(epoch)
        generator = generator_for(self.source.seed, epoch, self.rank)
        lengths = [len(each.sentence) for each in examples]
        for chosen in length_buckets(lengths, self.count, generator):
            yield self.collator.collate([examples[number] for number in chosen])
