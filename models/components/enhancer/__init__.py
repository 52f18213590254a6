"""Enhanced dependencies, and learning which of them a treebank has."""

from ..batches import Words
from ..component import Component


class Enhancer(Component):
    """Fills DEPS."""

    name, needs, gives, needs_arrays = "enhancer", ("trees",), ("graphs",), False

    def annotate(self, batch: Words) -> None:
        if batch.options.enhanced:
            raise NotImplementedError
