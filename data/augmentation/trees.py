"""New training sentences made from a treebank's own, so that a small one is not learned by heart.

Phrases are left out (Şahin and Steedman 2018), replaced by like ones from other sentences (Dehouck
and Gómez-Rodríguez 2020), and words change places. Every word keeps its tags and its label.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain

from ...parser.tree import ROOT, dependents, nonprojective, preorder
from ..sentences.sentence import DEPREL, FEATS, FORM, HEAD, ID, UPOS, WIDTH, Sentence

FUNCTION_TAGS = frozenset({"ADP", "AUX", "CCONJ", "SCONJ", "PUNCT"})
MAX_CROP, MAX_GRAFT = 6, 12  # words in a phrase
MAX_MOVE = 3  # places
MAX_MOVE_RATE = 0.3
RIGID = 0.97  # a label found this often on one side of its head stays on that side

Kind = tuple[str, str, str, bool]  # label, UPOS, features, and whether it precedes its head


class _Source:
    """A sentence, indexed by node."""

    def __init__(self, sentence: Sentence) -> None:
        cells, self.heads = sentence.cells, sentence.tree().heads
        self.rows = [[], *(cells[k : k + WIDTH] for k in range(0, len(cells), WIDTH))]
        self.below, self.sizes = dependents(self.heads), [1] * len(self.heads)
        for node in reversed(list(preorder(self.heads))[1:]):
            self.sizes[self.heads[node]] += self.sizes[node]

    def inner_words(self) -> Iterator[int]:
        return (node for node, head in enumerate(self.heads) if head > ROOT)

    def kind(self, node: int) -> Kind:
        row = self.rows[node]
        return row[DEPREL], row[UPOS], row[FEATS], node < self.heads[node]

    def is_optional(self, node: int) -> bool:
        return self.sizes[node] <= MAX_CROP and not _is_function_word(self.rows[node])


class _Word:
    __slots__ = ("head", "place", "row")

    def __init__(self, row: list[str], head: "_Word | None", place: tuple[int, ...]) -> None:
        self.row, self.head, self.place = row, head, place


def _is_function_word(row: list[str]) -> bool:
    return row[UPOS] in FUNCTION_TAGS or not any(map(str.isalnum, row[FORM]))


class TreeAugmenter:
    """`crop` and `graft` are the chances that a phrase is left out or replaced. `move` times the
    treebank's share of non-projective arcs is the chance that a word moves, so a language with a
    fixed word order keeps it."""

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
                sides[kind[0], kind[-1]] += 1
                if source.sizes[node] <= MAX_GRAFT:
                    self.phrases[kind].append((source, node))
        self.rigid = {
            label
            for (label, side), count in sides.items()
            if count >= RIGID * (count + sides[label, not side])
        }

    def draw(self, generator: random.Random) -> list[Sentence]:
        """A variant of each sentence."""
        return [
            _sentence(self._moved(self._words(source, generator), generator))
            for source in self.sources
        ]

    def _words(self, original: _Source, generator: random.Random) -> list[_Word]:
        words: list[_Word] = []
        # A grafted phrase stands as a whole where the head of the old one stood, and is left as is.
        agenda: list[tuple[_Source, int, _Word | None, tuple[int, ...]]]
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
            words.append(word := _Word(source.rows[node], head, (*site, node)))
            agenda += [(source, dependent, word, site) for dependent in source.below[node]]
        return sorted(words, key=lambda word: word.place)

    def _moved(self, words: list[_Word], generator: random.Random) -> list[_Word]:
        for _ in range(sum(generator.random() < self.move for _ in words)):
            here, step = generator.randrange(len(words)), generator.choice((-1, 1))
            for _ in range(generator.randint(1, MAX_MOVE)):
                there = here + step
                if not 0 <= there < len(words) or not self._may_cross(words[here], words[there]):
                    break
                words[here], words[there], here = words[there], words[here], there
        return words

    def _may_cross(self, one: _Word, other: _Word) -> bool:
        return not any(
            _is_function_word(word.row) or (word.head is head and word.row[DEPREL] in self.rigid)
            for word, head in ((one, other), (other, one))
        )


def _sentence(words: list[_Word]) -> Sentence:
    numbers = {word: str(k) for k, word in enumerate([None, *words])}
    sentence = Sentence(list(chain.from_iterable(word.row for word in words)))
    sentence.set_column(ID, [numbers[word] for word in words])
    sentence.set_column(HEAD, [numbers[word.head] for word in words])
    return sentence
