"""Choosing among the arcs and labels that the rules propose, and learning to."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain

from ....data.sentences.sentence import DEPS, Sentence
from ....data.sentences.word import enhanced_heads
from ..log_linear import Candidate, fit_weights, score
from .graph import Arc, Graph
from .markers import MARKED, Marking, label_options, marking
from .rules import Option, Rules

RULES = ("label", "ref", "antecedent", "gap", "dependent", "control", "head")
# Adding nothing scores 0, so these weights take just what the guidelines advise.
GUIDELINES = {f"{rule} advised": 1.0 for rule in RULES} | {
    f"{rule} unadvised": -1.0 for rule in RULES
}
REMEMBERED_LABELS = 20_000


@dataclass
class LinearJudge:
    """Takes the option whose features weigh most. By default it follows the guidelines.

    Attributes:
        weights: By the name of the feature.
        spellings: What the treebank usually adds to a label, for some markers as they are written.
    """

    weights: Mapping[str, float] = field(default_factory=GUIDELINES.copy)
    spellings: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._remembered_label = lru_cache(REMEMBERED_LABELS)(self._best_label)

    def _best_label(self, marking: Marking) -> str:
        options = label_options(marking, self.spellings)
        return max(options, key=lambda label: score(self.weights, options[label]))

    def label(self, head: int, word: int, marking: Marking) -> str:
        """Return the enhanced label of an arc."""
        return self._remembered_label(marking)

    def arcs(self, options: Sequence[Option]) -> Sequence[Arc]:
        """Return the arcs of the best option, or none if no option scores above 0."""
        scores = [score(self.weights, option.features) for option in options]
        return options[scores.index(best)].arcs if (best := max(scores)) > 0 else ()

    def fitted(self, sentences: Sequence[Sentence]) -> "LinearJudge":
        """Return a judge that follows these sentences' DEPS, and this one where they are silent."""
        spellings = {**self.spellings, **_spellings(sentences)}
        examples = (_Oracle(_gold_arcs(each), spellings).examples_in(each) for each in sentences)
        return LinearJudge(fit_weights(chain.from_iterable(examples), self.weights), spellings)


Gold = dict[int, set[Arc]]  # the arcs into each word that can be learned from


def _gold_arcs(sentence: Sentence) -> Gold:
    """Read DEPS, but not where it is empty, or where it does not go with the basic tree.

    That leaves out a word under an empty node, and one whose HEAD alone has been corrected.
    """
    gold = {}
    for word, (head, cell) in enumerate(zip(sentence.heads, sentence.column(DEPS), strict=True), 1):
        arcs = {Arc(k, word, label) for k, label in enhanced_heads(cell, len(sentence))}
        if any(arc.head == head or arc.label == "ref" for arc in arcs):
            gold[word] = arcs
    return gold


def _spellings(sentences: Sequence[Sentence]) -> dict[str, str]:
    """Find what is most often added to a label, for each marker that is met more than once."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for sentence in sentences:
        graph = Graph(sentence)
        for word, cell in enumerate(sentence.column(DEPS), 1):
            if graph.relations[word] in MARKED:
                label = graph.labels[word]
                basic = f"{graph.heads[word]}:{label}"
                for arc in cell.split("|"):
                    if f"{arc}:".startswith(f"{basic}:"):
                        counts[marking(graph, word, label).text][arc[len(basic) + 1 :]] += 1
    usual = {text: endings.most_common(1)[0] for text, endings in counts.items() if text}
    return {text: ending for text, (ending, count) in usual.items() if ending and count > 1}


@dataclass
class _Oracle:
    """Chooses as the treebank does, and adds each choice to the training examples."""

    gold: Gold
    spellings: Mapping[str, str]
    examples: list[list[Candidate]] = field(default_factory=list)

    def examples_in(self, sentence: Sentence) -> list[list[Candidate]]:
        Rules(Graph(sentence), self).apply()
        return self.examples

    def label(self, head: int, word: int, marking: Marking) -> str:
        options, gold = label_options(marking, self.spellings), self.gold.get(word, ())
        right = [label for label in options if (head, word, label) in gold]
        if right and len(options) > 1:
            self.examples.append([Candidate(options[each], each in right) for each in options])
        return right[0] if right else marking.label

    def arcs(self, options: Sequence[Option]) -> Sequence[Arc]:
        if not all(arc.word in self.gold for option in options for arc in option.arcs):
            return ()
        right = [all(arc in self.gold[arc.word] for arc in option.arcs) for option in options]
        candidates = [Candidate(each.features, ok) for each, ok in zip(options, right, strict=True)]
        self.examples.append([Candidate([], not any(right)), *candidates])
        return options[right.index(True)].arcs if any(right) else ()
