"""How the oracles' derivations grow with sentence length: k in transitions ≈ c · words^k."""

import numpy as np
from common import treebanks

from arcwise.data import read_conllu
from arcwise.parser import make_system
from arcwise.parser.pseudo_projective import lift_until_derivable
from arcwise.parser.systems import SYSTEMS

FILES = ("sv_talbanken-ud-test", "hu_szeged-ud-train", "la_perseus-ud-train")

if __name__ == "__main__":
    for file in FILES:
        trees = [each.tree() for each in read_conllu(treebanks() / f"{file}.conllu")]
        trees = [tree for tree in trees if len(tree.heads) > 5]
        words = [len(tree.heads) - 1 for tree in trees]
        for system in map(make_system, SYSTEMS):
            derivable = (lift_until_derivable(tree, system, False) for tree in trees)
            counts = [len(system.derive(tree.heads)) for tree in derivable]
            exponent = np.polyfit(np.log(words), np.log(counts), 1)[0]
            print(
                f"{file} {system.name}: {sum(counts) / sum(words):.2f} a word, k = {exponent:.2f}"
            )
