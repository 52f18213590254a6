"""Test LAS from a treebank of which half the arcs were removed at random, beside the whole one's.

python benchmarks/partial.py hu_szeged
"""

import json
import random
import sys

from common import TRAINING, WORK, arcwise, treebanks

from arcwise.data import read_conllu, write_conllu
from arcwise.data.sentence import DEPREL, DEPS, HEAD

for name in sys.argv[1:]:
    train, dev, test = (treebanks() / f"{name}-ud-{k}.conllu" for k in ("train", "dev", "test"))
    sentences, chance = list(read_conllu(train)), random.Random(1)
    for sentence in sentences:
        lost = [chance.random() < 0.5 for _ in sentence]
        for column in (HEAD, DEPREL, DEPS):
            cells = zip(sentence.column(column), lost, strict=True)
            sentence.set_column(column, ["_" if gone else cell for cell, gone in cells])
    write_conllu(sentences, half := WORK / f"{name}-half.conllu")
    for source in (half, train):
        model, parsed = WORK / f"{source.stem}.arcwise", WORK / f"{source.stem}.parsed.conllu"
        flags = "--partial", "--resume", "--threads", 1, *TRAINING
        arcwise("train", source, "--dev", dev, "-o", model, *flags)
        arcwise("parse", test, "-m", model, "-q", "-o", parsed)
        print(source.name, json.loads(arcwise("eval", test, parsed, "--json"))["LAS"], flush=True)
