"""From a treebank's tree to the graphs that a guide learns."""

from collections.abc import Sequence

from ...data.features.attributes import canonical
from ...data.sentences.sentence import Sentence
from ...parser.pseudo_projective import lift_until_derivable
from ...parser.storage import partition, store
from ...parser.system import TransitionSystem
from ...parser.tree import ROOT, Tree
from .config import Config


def is_single_root(config: Config, sentences: Sequence[Sentence]) -> bool:
    """Return whether the model is single-root: as the settings say, or else if every tree is."""
    if config.root != "auto":
        return config.root == "single"
    return all(sentence.heads.count(ROOT) == 1 for sentence in sentences)


def gold_tree(sentence: Sentence, single_root: bool) -> Tree:
    """Return a sentence's tree, with labels in NFC.

    With `single_root`, any further roots hang on the first, as `dep` if they have its label.
    """
    heads, labels = sentence.tree()
    tree = Tree(heads, [canonical(label) for label in labels])
    if single_root:
        first, *others = (node for node, head in enumerate(heads) if head == ROOT)
        for node in others:
            heads[node] = first
            if tree.labels[node] == tree.labels[first]:
                tree.labels[node] = "dep"
    return tree


def training_tree(
    sentence: Sentence, config: Config, system: TransitionSystem, single_root: bool
) -> Tree:
    """Return the sentence's tree, changed as little as it takes for the system to derive it."""
    tree = gold_tree(sentence, single_root)
    if config.lift:
        tree = store(tree, sentence.attributes, config.lift)
    # A non-projective system lifts too few arcs for a guide to learn their marks.
    mark = config.pseudo_projective == "head" or (
        config.pseudo_projective == "auto" and system.projective
    )
    return lift_until_derivable(tree, system, mark)


def by_pass(tree: Tree, sentence: Sentence, config: Config) -> list[Tree]:
    """Return the graph that each pass should leave of a training tree."""
    return partition(tree, sentence.attributes, config.later) if config.later else [tree]
