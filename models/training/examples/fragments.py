"""Batches of short sentences, which are cut anew in each epoch."""

import random
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ....data.augmentation.fragments import FragmentCutter
from ....data.sentences.sentence import Sentence
from ....parser.errors import ArcwiseError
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
        """Yield an epoch's batches.

        Raises:
            ArcwiseError: If the trees have nothing to cut out.
        """
        blueprint, examples = self.collator.blueprint, []
        generator = generator_for(blueprint.config.seed, epoch, self.rank)
        for name, trees in self.treebanks.items():
            words = round(self.share * sum(map(len, trees))) + 1
            if self.unlabelled and len(self.treebanks) == 1:
                trees = [*trees, *(each.sentence for each in self.unlabelled.examples(epoch))]
            if cut := self.cutters[name].cut(trees, words, random.Random(generator.random())):
                self.encode(cut)
                examples += (own := self.collator.examples(cut, [*map(blueprint.graphs, cut)]))
                if len(self.treebanks) > 1:
                    self.collator.mark_treebank(own, name)
        if not examples:
            raise ArcwiseError("variants.fragments needs trees with the labels and UPOS of UD")
        lengths = [len(each.sentence) for each in examples]
        for chosen in length_buckets(lengths, self.count, generator):
            yield self.collator.collate([examples[number] for number in chosen])
