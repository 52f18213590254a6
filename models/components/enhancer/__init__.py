"""Enhanced dependencies, and learning which of them a treebank has.

`rules` proposes arcs for a `graph`, and `markers` proposes labels. A `judge` chooses among them, by
weights that it learns from a treebank's DEPS.
"""

from .enhancer import Enhancer

__all__ = ["Enhancer"]
