"""Several trees of one sentence, each with its rank and score in comments."""

import re
from collections.abc import Sequence

from .sentence import Sentence

# A placeholder for the number of a sentence of running text. Chunks are parsed apart, so only the
# process that writes the file can count the sentences before it.
UNNUMBERED = "\0"
AGAIN = "="  # after that mark: the same number as the last time
_RANK_OR_SCORE = re.compile(r"#\s*(rank|score)\s*=")
_FIRST_TREE_ONLY = re.compile(r"#\s*(newdoc|newpar|global\.columns)\b")
_SENT_ID = re.compile(r"#\s*sent_id\s*=")


def ranked(trees: Sequence[Sentence], scores: Sequence[float]) -> list[Sentence]:
    """Drop repeats among the trees of one sentence, and mark the others with rank and score.

    Args:
        trees: Copies of the sentence, with the best tree first. They are changed in place.

    Returns:
        The distinct trees, each with a `sent_id` of its own.
    """
    distinct: dict[tuple[object, ...], Sentence] = {}
    for tree, score in zip(trees, scores, strict=True):
        if distinct.setdefault((*tree.heads, *tree.labels), tree) is tree:
            _mark(tree, len(distinct), score)
    return list(distinct.values())


def _mark(tree: Sentence, rank: int, score: float) -> None:
    """Add the comments `rank` and `score`, and from the second tree on, change the id."""
    comments, others = [], []
    for before, line in tree.extras:
        if before or line[0] != "#":
            others.append((before, line))
        elif rank > 1 and _SENT_ID.match(line):
            comments.append(f"{line.rstrip().replace(UNNUMBERED, UNNUMBERED + AGAIN)}-rank{rank}")
        elif not _RANK_OR_SCORE.match(line) and not (rank > 1 and _FIRST_TREE_ONLY.match(line)):
            comments.append(line)
    comments += [f"# rank = {rank}", f"# score = {min(round(score, 4), 0) or 0.0:.4f}"]
    tree.extras = [*((0, line) for line in comments), *others]
