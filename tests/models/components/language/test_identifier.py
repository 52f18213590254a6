import math
import random

import numpy as np
import pytest

from arcwise.models.components.language.identifier import sample, words_in
from arcwise.models.components.language.spelling import ALPHABET, END, Ngrams, fit_spelling
from arcwise.models.components.language.table import STEPS, Table


@pytest.mark.parametrize("most", [10_000, 60])
def test_the_weights_of_ngrams_add_up_to_a_distribution(most):
    generator = random.Random(0)
    words = sorted({"".join(generator.choices("aabc", k=1 + k % 6)) for k in range(200)})
    hashes, values, per_letter = fit_spelling(words, most)
    weights = dict(zip(hashes.tolist(), values, strict=True))

    def probability(word):
        own = Ngrams([word]).all()[0].tolist()
        return math.exp(sum(weights.get(each, 0) for each in own) + per_letter * (len(word) + 1))

    # "z" stands for all other letters. What longer words take is small, but not nothing.
    total, layer = 0.0, [""]
    for _ in range(7):
        others = ALPHABET - len("abc" + END)
        total += sum(probability(word) * others ** word.count("z") for word in layer)
        layer = [word + letter for word in layer for letter in "abc" + "z" * (len(word) < 2)]
    assert 0.75 < total <= 1
    assert probability("aab") > probability("cbc") > probability("zab")


def test_a_table_gives_what_dictionaries_give():
    generator = np.random.default_rng(0)
    hashes = generator.integers(0, 2**64, 50, np.uint64)
    own = [(hashes[k : k + 20], generator.integers(-99, 99, 20) / STEPS) for k in (0, 10, 25)]
    asked, rows = generator.choice(hashes, 200), generator.integers(0, 7, 200)
    right = np.zeros((7, 3))
    for column, pair in enumerate(own):
        values = dict(zip(*pair, strict=True))
        for each, row in zip(asked, rows, strict=True):
            right[row, column] += values.get(each, 0)
    assert np.array_equal(Table.of(own).sums(asked, rows, (7, 3)), right)


def test_what_is_read_of_a_text():
    assert words_in("Ann@x.org WWW.x.de/haus cafe\u0301 12 \ud800 नमस्ते") == ["café", "नमस्ते"]
    assert sample("ZU TEUER!") == ["zu", "teuer"]
    long = sample("start " * 50_000 + "end " * 75_000)
    assert len(long) < 2000 and 0.3 < long.count("start") / len(long) < 0.5
