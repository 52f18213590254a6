"""The memory that beam search takes, for one sentence of growing length and for many trees.

python benchmarks/beam_memory.py

Each figure is the peak of what Python and NumPy allocate during one parse with the bundled model.
"""

import tracemalloc

from common import english

from arcwise.data import read_conllu
from arcwise.models import Parser

# Words, the beam's width, and the trees that are wanted.
CASES = [(225, 16, 1), (450, 16, 1), (900, 16, 1), (1800, 16, 1), (25, 200, 200), (50, 200, 200)]

if __name__ == "__main__":
    parser = Parser.load()
    words = [form for sentence in read_conllu(english("dev")) for form in sentence.forms]
    for length, width, trees in CASES:
        list(parser.parse([words[:length]] * 2))  # fills the caches
        tracemalloc.start()
        list(parser.parse([words[:length]], beam=width, k_best=trees))
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        print(
            f"{length:5} words, beam {width:3}, {trees:3} trees: {peak / 2**20:5.1f} MB, "
            f"{peak / (length * width):5.0f} bytes for each word and derivation"
        )
