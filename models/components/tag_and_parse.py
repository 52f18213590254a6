"""The guides as a component. They have arrays and training of their own."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from ...data.sentences.columns import SentenceColumns
from ...parser.errors import ArcwiseError
from ..decoding.annotation import annotate, tag
from ..decoding.guide import Guide
from ..decoding.search.beam import Beam
from ..decoding.search.limits import check_search
from ..spec.profile import Arrays
from .batches import Words
from .component import Component, Context


class TagAndParse(Component):
    """Puts in heads and labels, and the tags that the model predicts. One network gives both."""

    name, needs_arrays = "parser", False

    def __init__(self, arrays: Arrays, context: Context) -> None:
        super().__init__(arrays, context)
        self.gives = ("tags", "trees") if context.blueprint.tags else ("trees",)

    def annotate(self, batch: Words) -> None:
        blueprint, options, copies = self.context.blueprint, batch.options, batch.copies
        beam = None
        if options.k_best or options.beam > 1:
            check_search(blueprint, options.beam, len(copies))
            beam = Beam(max(options.beam, len(copies)), len(copies))
        if blueprint.tags and not options.retag:
            batch.untagged = [tag == "_" for tag in copies[0].column("UPOS")]
        with guides_at_work(self.context.guides) as guides, self._explaining_out_of_memory():
            if options.until and len(guides) == 1:
                return tag(blueprint, guides[0], copies[0], options.retag)
            flags = options.keep_arcs, options.retag, options.confidence
            batch.results = annotate(blueprint, guides, copies, *flags, beam)
        if options.confidence:
            for words, result in zip(copies, batch.results, strict=True):
                if isinstance(words, SentenceColumns):
                    words.put_confidences(result.confidences)

    @contextmanager
    def _explaining_out_of_memory(self) -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:
            torch = sys.modules.get("torch")  # only a guide that has imported it raises its error
            # cuDNN, cuBLAS and Apple's GPUs report it as a plain RuntimeError.
            told = any(sign in str(error) for sign in ("out of memory", "ALLOC_FAILED"))
            if not (told or (torch and isinstance(error, torch.OutOfMemoryError))):
                raise
            raise ArcwiseError(
                "the device ran out of memory; lower --batch-words (in Python, batch_words= of "
                f"load), which is now {self.context.guides[0].batch_words:,}, or use --device cpu"
            ) from None


@contextmanager
def guides_at_work(guides: Sequence[Guide]) -> Iterator[list[Guide]]:
    """Enter `at_work` of each guide, and give the guides to parse with."""
    with ExitStack() as stack:
        yield [stack.enter_context(guide.at_work()) for guide in guides]
