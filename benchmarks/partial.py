"""Test LAS from a treebank of which half the arcs were removed at random, beside the whole one's.

python benchmarks/partial.py hu_szeged
"""

import random
import sys

from common import WORK, test_las, trained, treebanks

from arcwise.data import read_conllu, write_conllu
from arcwise.data.sentences.sentence import DEPREL, DEPS, HEAD

for name in sys.argv[1:]:
    train, dev = (treebanks() / f"{name}-ud-{part}.conllu" for part in ("train", "dev"))
    sentences, chance = list(read_conllu(train)), random.Random(1)
    for sentence in sentences:
        lost = [chance.random() < 0.5 for _ in sentence]
        for column in (HEAD, DEPREL, DEPS):
            cells = zip(sentence.column(column), lost, strict=True)
            sentence.set_column(column, ["_" if gone else cell for cell, gone in cells])
    write_conllu(sentences, half := WORK / f"{name}-half.conllu")
    for source in (half, train):
        model = trained(source.stem, source, "--dev", dev, "--partial")
        print(f"{source.name}: {test_las(model, name):.2f}", flush=True)
