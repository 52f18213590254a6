"""What one pass of a multi-pass parser leaves to the next."""

import numpy as np

from ....parser.storage import POSTPONED
from ....parser.tree import NONE
from ..states.batch import Arcs, Layout


def postpone(batch: Layout, arcs: Arcs, given_arcs: Arcs | None) -> None:
    """Take back, in place, the arcs that a later pass must decide.

    They are those that are labelled as postponed and, in a single-root model, rival roots, which
    the last pass could not join into one tree. A head that was given to this pass stays.
    """
    blueprint, (heads, labels) = batch.blueprint, arcs
    no_such_label = len(blueprint.labels)
    postponed = labels == blueprint.label_numbers.get(POSTPONED, no_such_label)
    given_heads = given_arcs.heads if given_arcs else np.full(batch.size, NONE)
    is_given = given_heads != NONE
    if blueprint.single_root:
        roots = (heads != NONE) & (heads == batch.root_of) & (~postponed | is_given)
        has_rival = np.bincount(heads[roots], minlength=batch.size)[heads] > 1
        postponed |= roots & has_rival & ~is_given
    labels[postponed], heads[postponed] = NONE, given_heads[postponed]
