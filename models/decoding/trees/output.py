"""From what the search found to the cells of the output.

Lifted arcs are lowered first, since the constraints are about the real heads. Then the labels and
tags are settled under the constraints. Most sentences need neither, and stay in arrays.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ....data.sentences.columns import Columns
from ....parser.pseudo_projective import MARK, deprojectivize, plain
from ....parser.tree import ROOT, Attributes, Tree
from ..search.single_sentence import Parse
from ..states.batch import Window
from .tags import Tagging
from .valid_labels import LabelSearch

NUMERALS = np.array([str(k) for k in range(256)], object)  # quicker to index than to format
MAX_LOSS = 100.0  # of log probability, for one label or tag
# Where something must change, it had better be a tag than a label, and the label of a long arc,
# whose head is more often wrong anyway, than that of a short one. Both were chosen on dev data.
TAG_WEIGHT = 0.3
LENGTH_EXPONENT = -0.25


class Output:
    """Collects one tree for each sentence of a window, batch by batch, and then writes them.

    A word's place is its position among all the words of the window.
    """

    def __init__(self, window: Window, columns: Columns, keep_arcs: bool, retag: bool) -> None:
        self.window, self.blueprint, self.columns = window, window.blueprint, columns
        self.keep_arcs, self.retag = keep_arcs, retag
        self.heads, self.labels = np.empty(window.size, int), np.empty(window.size, object)
        self.confidences = np.empty(window.size)
        self.tags = {name: np.empty(window.size, int) for name in self.blueprint.tags}

    def add_single_sentence(self, parse: Parse, breaks_rules: bool) -> None:
        """Finish the tree of a window that has one sentence."""
        names, is_temporary = self.blueprint.label_names
        self.labels, words = names[parse.labels], slice(0, self.window.size)
        is_lifted = bool(np.count_nonzero(is_temporary[parse.labels]))
        if is_lifted or breaks_rules:
            _Sentence(self, parse, words, words).finish(is_lifted)
        self.heads, self.confidences = parse.heads, parse.confidences
        self.tags = parse.tagging.numbers

    def add(self, parse: Parse, places: np.ndarray, lengths: np.ndarray) -> None:
        """Finish the trees of a batch, whose words have these places."""
        names, is_temporary = self.blueprint.label_names
        self.labels[places] = names[parse.labels]
        starts = lengths.cumsum() - lengths
        lifted = np.logical_or.reduceat(is_temporary[parse.labels], starts)
        unfinished = lifted | self.keep_arcs
        if self.window.constraints:
            tags = parse.tagging.upos_numbers(self.window, places)
            suspects = self.blueprint.rule_tables.suspects(lengths, parse.heads, parse.labels, tags)
            unfinished |= np.logical_or.reduceat(suspects, starts)
        for k in np.flatnonzero(unfinished).tolist():
            start, place, length = int(starts[k]), int(places[starts[k]]), int(lengths[k])
            words, own_places = slice(start, start + length), slice(place, place + length)
            _Sentence(self, parse, words, own_places).finish(lifted[k])
        self.heads[places], self.confidences[places] = parse.heads, parse.confidences
        self.add_tags(parse.tagging, places)

    def add_tags(self, tagging: Tagging, places: np.ndarray) -> None:
        """Note the tags of the words that have these places."""
        for name, numbers in tagging.numbers.items():
            self.tags[name][places] = numbers

    def write_tags(self) -> None:
        """Put the tags into the columns."""
        tags = {name: self.tag_cells(name, own, slice(None)) for name, own in self.tags.items()}
        for name, cells in tags.items():
            self.columns.put(name.upper(), cells)

    def write(self) -> None:
        """Put the tags, heads and labels into the columns."""
        self.write_tags()
        numerals = NUMERALS
        if len(self.heads) >= len(numerals) and (largest := self.heads.max()) >= len(numerals):
            numerals = np.array([str(k) for k in range(largest + 1)], object)
        self.columns.put("HEAD", numerals[self.heads].tolist())
        self.columns.put("DEPREL", self.labels.tolist())

    def tag_cells(self, name: str, numbers: np.ndarray, places: slice) -> list[str]:
        """Return the output's cells in a predicted column, for words with these predictions.

        Without `retag`, only the empty cells of words that have no UPOS are filled.
        """
        predicted = self.blueprint.tag_names[name][numbers].tolist()
        if self.retag:
            return predicted
        given = self.window.column("UPOS")[places], self.window.column(name.upper())[places]
        cells = zip(*given, predicted, strict=True)
        return [new if upos == old == "_" else old for upos, old, new in cells]


class _Sentence:
    """One sentence that may need more than its words' best labels.

    Its words are at `words` in the parse, and at `places` in the window.
    """

    def __init__(self, output: Output, parse: Parse, words: slice, places: slice) -> None:
        self.output, self.window, self.parse = output, output.window, parse
        self.words, self.places = words, places
        self.tree = Tree.of(parse.heads[words].tolist(), output.labels[places].tolist())
        # By node, what the input fixes.
        self.given_heads, self.given_labels = self._given("HEAD"), self._given("DEPREL")
        self.label_losses: dict[tuple[int, str], float] = {}  # of the labels that were tried

    def _given(self, name: str) -> dict[int, str]:
        if not self.output.keep_arcs:
            return {}
        cells = enumerate(self.window.column(name)[self.places], 1)
        return {node: cell for node, cell in cells if cell != "_"}

    def finish(self, is_lifted: bool) -> None:
        """Put the final labels into the output, and the final heads and tags into the parse."""
        if is_lifted:
            self._lower()
        for node, label in self.given_labels.items():
            self.tree.labels[node] = label
        changed = self.window.constraints and self._meet_constraints()
        if is_lifted or self.given_labels or changed:
            self.output.labels[self.places] = self.tree.labels[1:]

    def _lower(self) -> None:
        """Give lifted and stored words their real heads and labels."""
        labels = self.tree.labels
        for node in self.given_heads:  # without its mark, a kept arc is not lowered
            labels[node] = self.given_labels.get(node) or plain(labels[node])
        lifted = [node for node, label in enumerate(labels) if MARK in label]
        self.tree = deprojectivize(self.tree)
        for node in lifted:  # one that found no lower head needs a label that ROOT can give
            if self.tree.heads[node] == ROOT and (usual := self._root_labels()):
                label = self.tree.labels[node]
                self.tree.labels[node] = label if label in usual else usual[0]
        if restorer := self.output.blueprint.restorer:
            words = list(map(Attributes, *map(self._output_column, Attributes._fields)))
            self.tree = restorer.restore(self.tree, words, self.given_heads)
        self.parse.heads[self.words] = self.tree.heads[1:]

    def _root_labels(self) -> list[str]:
        """The labels that training had on ROOT, commonest first."""
        blueprint = self.output.blueprint
        return [*filter(None, (blueprint.final_labels[1][k] for k in blueprint.root_labels[-1]))]

    def _output_column(self, name: str) -> Sequence[str]:
        if (numbers := self.parse.tagging.numbers.get(name)) is None:
            return self.window.column(name.upper())[self.places]
        return self.output.tag_cells(name, numbers[self.words], self.places)

    def _meet_constraints(self) -> bool:
        """Change the labels and tags that break a rule, and return whether any did."""
        constraints, parse, tree = self.window.constraints, self.parse, self.tree
        tags = ["", *parse.tagging.upos(self.window.given_upos[self.places], self.words)]
        if not (violations := constraints.violations(tree, tags)):
            return False
        search = LabelSearch(constraints, tree, tags, self._rank_labels, self._rank_tags)
        for node, choice in search.resolve(violations).items():
            word = self.words.start + node - 1
            if choice.label != tree.labels[node]:
                tree.labels[node] = choice.label
                if node not in self.given_heads:
                    parse.confidences[word] *= math.exp(-self.label_losses[node, choice.label])
            if choice.tag != tags[node]:
                parse.tagging.impose_upos(word, choice.tag)
        return True

    def _rank_labels(self, node: int) -> Iterator[tuple[float, str]]:
        """A word's present label and then, unless that was given, the others that it may have."""
        parse, word = self.parse, self.words.start + node - 1
        head, present = self.tree.heads[node], self.tree.labels[node]
        yield 0.0, present
        if node in self.given_labels:
            return
        assert parse.label_scores is not None
        scores = parse.label_scores[parse.label_rows[word]]
        names, tried = self.output.blueprint.final_labels[head == ROOT], {present, None}
        weight = 1.0 if head == ROOT else abs(head - node) ** LENGTH_EXPONENT
        for loss, number in _best_first(scores, parse.labels.item(word)):
            if (label := names[number]) not in tried:
                assert label is not None
                tried.add(label)
                self.label_losses[node, label] = loss
                yield weight * loss, label

    def _rank_tags(self, node: int) -> Iterator[tuple[float, str]]:
        """The other tags that a word may have: none, if its own was given."""
        tagging, word = self.parse.tagging, self.words.start + node - 1
        if "upos" in tagging.scores and self.window.given_upos[self.places.start + node - 1] == "_":
            scores, names = tagging.scores["upos"][tagging.rows[word]], tagging.blueprint.tags
            for loss, number in _best_first(scores, tagging.numbers["upos"].item(word)):
                yield TAG_WEIGHT * loss, names["upos"][number]


def _best_first(scores: np.ndarray, present: int) -> Iterator[tuple[float, int]]:
    """The positions of the scores, each after how far it is below the present one.

    That loss is between 0 and `MAX_LOSS`, even for NaN.
    """
    top = scores.item(present)
    for number in (-scores).argsort(kind="stable").tolist():
        loss = top - scores.item(number)
        yield max(loss, 0.0) if loss < MAX_LOSS else MAX_LOSS, number
