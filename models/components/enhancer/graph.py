"""A sentence's basic tree, and the enhanced graph that grows from it."""

from functools import lru_cache
from typing import NamedTuple

from ....data.sentences.sentence import Sentence
from ....parser.tree import NONE, ROOT


class Arc(NamedTuple):
    """An arc of the enhanced graph."""

    head: int
    word: int
    label: str


@lru_cache(1000)
def universal(label: str) -> str:
    """Return a label without its subtypes."""
    return label.partition(":")[0]


class Graph:
    """The columns of a sentence, as lists over its nodes. Node 0 is ROOT.

    Attributes:
        relations: The basic labels without their subtypes.
        children: Each node's dependents in the basic tree, from left to right.
        enhanced_labels: Those of the basic arcs in the enhanced graph.
    """

    def __init__(self, sentence: Sentence) -> None:
        self.forms, self.lemmas = ["", *sentence.forms], ["", *sentence.lemmas]
        self.upos, self.feats = ["", *sentence.upos], ["", *sentence.feats]
        self.heads, self.labels = [NONE, *sentence.heads], ["", *sentence.labels]
        if "|" in "".join(self.labels):  # in DEPS it stands between arcs
            self.labels = [label.replace("|", "_") for label in self.labels]
        self.relations = list(map(universal, self.labels))
        self.children: list[list[int]] = [[] for _ in self.heads]
        for word, head in enumerate(self.heads):
            if head != NONE:
                self.children[head].append(word)
        self.enhanced_labels = self.labels[:]
        self._changed: dict[int, dict[int, str]] = {}  # `incoming`, where an arc was added
        self._gained: dict[int, list[int]] = {}  # the words of those arcs, by head

    def form(self, word: int) -> str:
        """Return a word's form in lower case."""
        return self.forms[word].lower()

    def lemma(self, word: int) -> str:
        """Return a word's lemma in lower case, or its form if it has none."""
        return self.form(word) if self.lemmas[word] == "_" else self.lemmas[word].lower()

    def feature(self, word: int, name: str) -> str:
        """Return the value of one of a word's features, or "" if it lacks it."""
        return f"|{self.feats[word]}".partition(f"|{name}=")[2].partition("|")[0]

    def having(self, head: int, *relations: str) -> list[int]:
        """Return a node's dependents in the basic tree that have one of these relations."""
        return [word for word in self.children[head] if self.relations[word] in relations]

    def first_conjunct(self, word: int) -> int:
        """Return the word that carries the relation of a coordination. Any other is its own."""
        while self.relations[word] == "conj" and self.heads[word] > ROOT:
            word = self.heads[word]
        return word

    def top_down(self) -> list[int]:
        """Return the words under ROOT, each after its head in the basic tree."""
        words = self.children[ROOT][:]
        for word in words:
            words += self.children[word]
        return words

    def incoming(self, word: int) -> dict[int, str]:
        """Return a word's label under each of its heads in the enhanced graph."""
        return self._changed.get(word) or {self.heads[word]: self.enhanced_labels[word]}

    def dependents(self, head: int) -> dict[int, str]:
        """Return a node's dependents in the enhanced graph, with their labels."""
        words = (*self.children[head], *self._gained.get(head, ()))
        return {word: arcs[head] for word in words if head in (arcs := self.incoming(word))}

    def add(self, arc: Arc) -> None:
        """Add an arc, unless UD forbids it or its two words already have one.

        A `ref` takes the place of its word's basic arc.
        """
        head, word, label = arc
        arcs = {} if label == "ref" else self.incoming(word)
        if head != word and head not in arcs and self.relations[word] != "goeswith":
            self._changed[word] = arcs | {head: label}
            self._gained.setdefault(head, []).append(word)

    def deps(self) -> list[str]:
        """Return the column DEPS."""
        arcs = zip(self.heads, self.enhanced_labels, strict=True)
        cells = [f"{head}:{label}" for head, label in arcs]
        for word, own in self._changed.items():
            cells[word] = "|".join([f"{head}:{own[head]}" for head in sorted(own)])
        return cells[1:]
