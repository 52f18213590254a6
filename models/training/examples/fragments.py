"""Batches of short sentences, which are cut anew in each epoch."""

import random
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ....data.augmentation.fragments import FragmentCutter
from ....data.formats.conll import warn
from ....data.sentences.sentence import Sentence
from ....parser.errors import TrainingWarning
from ...decoding.states.batch import windows
from ...fitting.sampling import generator_for, length_buckets
from ...neural.collation import Collator, TrainingBatch
from ..teaching.unlabelled import UnlabelledBatches
from .treebanks import Treebanks


class FragmentBatches:
    """Cuts `variants.fragments` out of the treebanks, and out of a teacher's trees.

    A teacher has no say in them, since it misreads short sentences too.

    Args:
        encode: Has any frozen transformer read sentences, many at a time.
    """

    def __init__(
        self,
        treebanks: Treebanks,
        unlabelled: UnlabelledBatches | None,
        collator: Collator,
        encode: Callable[[Sequence[Sentence]], Any],
        batch_words: int,
        rank: int,
        ranks: int,
    ) -> None:
        self.treebanks, self.unlabelled = treebanks, unlabelled
        self.collator, self.encode, self.rank = collator, encode, rank
        self.cutters = {name: FragmentCutter(own) for name, own in treebanks.items()}
        self.share = collator.blueprint.config.variants.fragments / ranks
        self.count = max(round(self.share * collator.blueprint.training["words"] / batch_words), 1)

    def __len__(self) -> int:
        return self.count

    def batches(self, epoch: int) -> Iterator[TrainingBatch]:
        """Yield an epoch's batches. Where nothing can be cut, whole sentences stand in."""
        blueprint, examples = self.collator.blueprint, []
        generator = generator_for(blueprint.config.seed, epoch, self.rank)
        for name, treebank in self.treebanks.items():
            trees, words = treebank, round(self.share * sum(map(len, treebank))) + 1
            if self.unlabelled and len(self.treebanks) == 1:
                trees = [*trees, *(each.sentence for each in self.unlabelled.examples(epoch))]
            if not (cut := self.cutters[name].cut(trees, words, random.Random(generator.random()))):
                if not epoch:
                    warn("variants.fragments needs the labels and UPOS of UD", TrainingWarning)
                cut = next(windows(sorted(treebank, key=len), len, words))
            self.encode(cut)
            examples += (own := self.collator.examples(cut, [*map(blueprint.graphs, cut)]))
            if len(self.treebanks) > 1:
                self.collator.mark_treebank(own, name)
        lengths = [len(each.sentence) for each in examples]
        for chosen in length_buckets(lengths, self.count, generator):
            yield self.collator.collate([examples[number] for number in chosen])
