"""Several trees of one sentence, each with its rank and score in comments."""

import re
from collections.abc import Sequence

from .sentence import Sentence

# Stands for the number of a sentence of running text, which only who has all before it can tell.
UNNUMBERED = "\0"
AGAIN = "="  # after that mark: the same number as the last time
_OWN = re.compile(r"#\s*(rank|score)\s*=")
_ONCE = re.compile(r"#\s*(newdoc|newpar|global\.columns)\b")
_NAME = re.compile(r"#\s*sent_id\s*=")


def ranked(trees: Sequence[Sentence], scores: Sequence[float]) -> list[Sentence]:
    """The distinct ones of these trees, which are in order. Each gets an id of its own."""
    distinct: dict[tuple[object, ...], Sentence] = {}
    for tree, score in zip(trees, scores, strict=True):
        if distinct.setdefault((*tree.heads, *tree.labels), tree) is tree:
            _mark(tree, len(distinct), score)
    return list(distinct.values())


def _mark(tree: Sentence, rank: int, score: float) -> None:
    comments, others = [], []
    for before, line in tree.extras:
        if before or line[0] != "#":
            others.append((before, line))
        elif rank > 1 and _NAME.match(line):
            comments.append(f"{line.rstrip().replace(UNNUMBERED, UNNUMBERED + AGAIN)}-rank{rank}")
        elif not _OWN.match(line) and not (rank > 1 and _ONCE.match(line)):
            comments.append(line)
    comments += [f"# rank = {rank}", f"# score = {min(round(score, 4), 0) or 0.0:.4f}"]
    tree.extras = [*((0, line) for line in comments), *others]
