"""New training sentences made from a treebank's own, so that a small one is not learned by heart.

Phrases are left out (Şahin and Steedman 2018), replaced by like ones from other sentences (Dehouck
and Gómez-Rodríguez 2020), and words change places. Every word keeps its tags and its label.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from ...parser.tree import ROOT, dependents, nonprojective, preorder
from ..sentences.sentence import DEPREL, FEATS, FORM, HEAD, ID, UPOS, WIDTH, Sentence

FUNCTION_TAGS = frozenset({"ADP", "AUX", "CCONJ", "SCONJ", "PUNCT"})
MAX_CROP, MAX_GRAFT = 6, 12  # words in a phrase
MAX_MOVE = 3  # places
MAX_MOVE_RATE = 0.3  # the highest chance that a word moves
RIGID = 0.97  # a label found this often on one side of its head stays on that side


class Kind(NamedTuple):
    """What the head words of two phrases must share, for one phrase to replace the other."""

    label: str
    upos: str
    feats: str
    precedes_head: bool


class _Source:
    """A treebank sentence, with the cells, dependents and phrase size of each node."""

    def __init__(self, sentence: Sentence) -> None:
        cells, self.heads = sentence.cells, sentence.tree().heads
        self.rows = [[], *(cells[k : k + WIDTH] for k in range(0, len(cells), WIDTH))]
        self.below, self.sizes = dependents(self.heads), [1] * len(self.heads)
        for node in reversed(list(preorder(self.heads))[1:]):
            self.sizes[self.heads[node]] += self.sizes[node]

    def inner_words(self) -> Iterator[int]:
        """The words that hang on another word."""
        return (node for node, head in enumerate(self.heads) if head > ROOT)

    def kind(self, node: int) -> Kind:
        row = self.rows[node]
        return Kind(row[DEPREL], row[UPOS], row[FEATS], node < self.heads[node])

    def is_optional(self, node: int) -> bool:
        """Whether the phrase under this node may be left out."""
        return self.sizes[node] <= MAX_CROP and not _is_function_word(self.rows[node])


class _Node:
    """A word of a new sentence. The words are put in order by `place`."""

    __slots__ = ("head", "place", "row")

    def __init__(self, row: list[str], head: "_Node | None", place: tuple[int, ...]) -> None:
        self.row, self.head, self.place = row, head, place


def _is_function_word(row: list[str]) -> bool:
    return row[UPOS] in FUNCTION_TAGS or not any(map(str.isalnum, row[FORM]))


class TreeAugmenter:
    """Makes variants of a treebank's sentences.

    Args:
        crop: The chance that a phrase is left out.
        graft: The chance that a phrase is replaced by one of the same `Kind`.
        move: Times the treebank's share of non-projective arcs, this is the chance that a word
            moves. A language with a fixed word order therefore keeps it.
    """

    def __init__(
        self, sentences: Sequence[Sentence], crop: float, graft: float, move: float
    ) -> None:
        self.sources, self.crop, self.graft = [*map(_Source, sentences)], crop, graft
        crossing = sum(len(nonprojective(source.heads)) for source in self.sources)
        self.move = min(move * crossing / sum(map(len, sentences)), MAX_MOVE_RATE)
        self.phrases: dict[Kind, list[tuple[_Source, int]]] = defaultdict(list)
        sides = Counter[tuple[str, bool]]()
        for source in self.sources:
            for node in source.inner_words():
                kind = source.kind(node)
                sides[kind.label, kind.precedes_head] += 1
                if source.sizes[node] <= MAX_GRAFT:
                    self.phrases[kind].append((source, node))
        self.rigid = {
            label
            for (label, side), count in sides.items()
            if count >= RIGID * (count + sides[label, not side])
        }

    def draw(self, generator: random.Random) -> list[Sentence]:
        """Return a new variant of each sentence."""
        return [
            _sentence(self._moved(self._words(source, generator), generator))
            for source in self.sources
        ]

    def _words(self, original: _Source, generator: random.Random) -> list[_Node]:
        """Copy a tree from the top down, leaving out some phrases and replacing others."""
        words: list[_Node] = []
        # A grafted phrase stands as a whole where the head of the old one stood, and is left as is.
        # An entry has a word's sentence and node, its new head, and any such site that it is in.
        agenda: list[tuple[_Source, int, _Node | None, tuple[int, ...]]]
        agenda = [(original, node, None, ()) for node in original.below[ROOT]]
        while agenda:
            source, node, head, site = agenda.pop()
            if head and not site:
                chance = generator.random()
                if chance < self.graft and source.sizes[node] <= MAX_GRAFT:
                    site = (node,)
                    source, node = generator.choice(self.phrases[source.kind(node)])
                elif chance > 1 - self.crop and source.is_optional(node):
                    continue
            words.append(word := _Node(source.rows[node], head, (*site, node)))
            agenda += [(source, dependent, word, site) for dependent in source.below[node]]
        return sorted(words, key=lambda word: word.place)

    def _moved(self, words: list[_Node], generator: random.Random) -> list[_Node]:
        """Move some words a few places to the left or right, in place."""
        for _ in range(sum(generator.random() < self.move for _ in words)):
            here, step = generator.randrange(len(words)), generator.choice((-1, 1))
            for _ in range(generator.randint(1, MAX_MOVE)):
                there = here + step
                if not 0 <= there < len(words) or not self._may_cross(words[here], words[there]):
                    break
                words[here], words[there], here = words[there], words[here], there
        return words

    def _may_cross(self, one: _Node, other: _Node) -> bool:
        """Whether two neighbours may change places.

        A function word never does, nor a word with its head if its label keeps to one side.
        """
        return not any(
            _is_function_word(word.row) or (word.head is head and word.row[DEPREL] in self.rigid)
            for word, head in ((one, other), (other, one))
        )


def _sentence(words: list[_Node]) -> Sentence:
    """Number the words, and make a sentence of them."""
    numbers = {word: str(k) for k, word in enumerate([None, *words])}
    sentence = Sentence(list(chain.from_iterable(word.row for word in words)))
    sentence.set_column(ID, [numbers[word] for word in words])
    sentence.set_column(HEAD, [numbers[word.head] for word in words])
    return sentence
