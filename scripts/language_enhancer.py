"""Learn the enhanced dependencies of a language, for its models that have learned none themselves.

python scripts/language_enhancer.py en_ewt-ud-train.conllu models/languages/en/enhancer.json
"""

import argparse
import json
from pathlib import Path

from arcwise.data import read_conllu
from arcwise.models.components.enhancer.judge import LinearJudge

SMALL = 0.2  # leaving out smaller weights halves the file, and loses nothing on English-EWT dev

if __name__ == "__main__":
    command = argparse.ArgumentParser(description=__doc__)
    command.add_argument("treebank", help="a CoNLL-U file that has DEPS")
    command.add_argument("output", type=Path)
    given = command.parse_args()
    judge = LinearJudge().fitted(list(read_conllu(given.treebank)))
    weights = {name: weight for name, weight in judge.weights.items() if abs(weight) >= SMALL}
    learned = {"weights": weights, "spellings": judge.spellings}
    text = json.dumps(learned, ensure_ascii=False, indent=0, sort_keys=True)
    given.output.write_text(text + "\n", encoding="utf-8")
