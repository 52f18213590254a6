"""Base noun phrases, by the labels of Universal Dependencies."""

from collections.abc import Iterator, Sequence

from ...parser.tree import Tree, dependents

NOUNS = ("NOUN", "PROPN", "PRON")
MODIFIERS = ("det", "amod", "compound", "nummod")


def noun_chunks(tree: Tree, tags: Sequence[str]) -> Iterator[tuple[range, int]]:
    """Find each noun with the modifiers before it, and the rest of a name after it.

    Args:
        tags: Each word's UPOS.

    Yields:
        The IDs of each chunk's words, and that of its noun. Chunks do not overlap.
    """
    heads, labels = tree
    below, covered = dependents(heads), 0

    def modifies(word: int) -> bool:
        inner = labels[word].partition(":")[0] in MODIFIERS or labels[word] == "nmod:poss"
        return inner and word < heads[word]

    def left_edge(word: int) -> int:
        while below[word] and below[word][0] < word:
            word = below[word][0]
        return word

    for noun, tag in enumerate(tags, 1):
        if tag in NOUNS and noun > covered and not modifies(noun):
            first = min(map(left_edge, filter(modifies, below[noun])), default=noun)
            names = (each for each in below[noun] if labels[each].startswith(("flat", "goeswith")))
            last = max([noun, *names])
            yield range(max(first, covered + 1), last + 1), noun
            covered = last
