"""Tokenizers for several treebanks, for tokenized text, and over an encoder, in made-up languages.

In these texts, `|` is a token's end without a space.
"""

import random
from dataclasses import replace

import numpy as np
import pytest

from arcwise.data import Sentence
from arcwise.data.sentences.sentence import MISC
from arcwise.models import Config
from arcwise.models.components.component import Material
from arcwise.models.components.tokenizer import Tokenizer
from arcwise.models.components.tokenizer.gold_text import Token, respaced, text_of
from arcwise.models.components.tokenizer.tokenizer import NeuralTokenizer
from arcwise.models.encoders.description import EncoderDescription
from arcwise.models.encoders.subwords import Subwords, UnpaddedEncoder
from arcwise.models.spec.blueprint import Blueprint
from arcwise.models.spec.profile import COMMON, Profile

SMALL = {"max_epochs": 8, "batch_characters": 500, "lstm": 24, "untidy": 0.2, "dropout": 0.1}
CONFIG = Config.preset("pipeline").updated({"splitter": SMALL})


def sentence(text):
    chunks = [chunk.split("|") for chunk in text.split()]
    forms = [form for chunk in chunks for form in chunk]
    made = Sentence.from_words(
        forms, upos=["X"] * len(forms), heads=range(len(forms)), labels=["dep"] * len(forms)
    )
    made.set_column(MISC, [x for each in chunks for x in [*["SpaceAfter=No"] * len(each[1:]), "_"]])
    return made


def invented(pattern, count=100, seed=0):
    rng = random.Random(seed)
    words = ["".join(rng.choices("bdlmnaeiou", k=rng.randint(3, 6))) for _ in range(4 * count)]
    return [sentence(pattern.format(*words[k::count]).capitalize()) for k in range(count)]


def material(treebanks, profiles=None, **others):
    blueprint = Blueprint.build(CONFIG, invented("{}", 1))[0]
    profiles = {COMMON: Profile()} | (profiles or {})
    return Material(replace(blueprint, profiles=profiles), treebanks, **others)


def cut(arrays, text, encoder=None):
    (split,) = NeuralTokenizer(arrays, encoder=encoder)([text])
    spans = enumerate(zip(split.starts, split.ends, strict=True))
    return " ".join(
        "¶ " * (k in split.breaks) + split.forms.get(k, text[a:b]) for k, (a, b) in spans
    )


@pytest.fixture(scope="module")
def shared():
    treebanks = {
        "de_a": invented("{} {}-{} {}|."),
        "xx_a": invented("{} {}|-|{} {}|.", seed=1),
        "xx_helper": invented("{} {}-{} {}|.", seed=2),
    }
    return Tokenizer.fit(material(treebanks, {"de_a": Profile("de"), "xx_a": Profile("xx")}))


def test_languages_share_a_network_and_keep_their_conventions(shared):
    assert list(shared) == [COMMON, "de_a", "xx_a"]
    assert not any(name.startswith("splitter") for name in shared["de_a"] | shared["xx_a"])
    text = "Mila beno-dula nemo. Lumi bela."
    assert cut(shared[COMMON] | shared["de_a"], text) == "Mila beno-dula nemo . ¶ Lumi bela ."
    assert cut(shared[COMMON] | shared["xx_a"], text) == "Mila beno - dula nemo . ¶ Lumi bela ."
    assert cut(shared[COMMON], "Mila nemo. Lumi bela.") == "Mila nemo . ¶ Lumi bela ."


def test_a_language_gets_its_own_bundled_abbreviations(shared):
    assert "bzw." in cut(shared[COMMON] | shared["de_a"], "Mila bzw. Lumi bela.").split()
    assert not NeuralTokenizer(shared[COMMON] | shared["xx_a"]).rules.orthography.abbreviations


def test_one_language_of_several_can_be_fine_tuned(shared):
    base = {COMMON: Profile("xx", components={"tokenizer": shared[COMMON] | shared["xx_a"]})}
    (tuned,) = Tokenizer.fit(material({"": invented("{} {} {}|.", 5)}, base)).values()
    assert cut(tuned, "Mila beno-dula nemo.") == "Mila beno - dula nemo ."


def test_a_tokenized_treebank_teaches_both_kinds_of_spacing():
    (arrays,) = Tokenizer.fit(material({"": invented("{} , {} ( {} ) {} .", 150)})).values()
    expected = "Mila , beno ( dula ) nemo . ¶ Lumi , bela ."
    assert cut(arrays, "Mila, beno (dula) nemo. Lumi, bela.") == expected
    assert cut(arrays, expected.replace("¶ ", "")) == expected


@pytest.mark.parametrize(
    "text", ['Disse :| "| l\'| acqua |" (| 5 |% |) |.', "¿| Y tú |?", "I do |n't know |…"]
)
def test_spaces_are_put_right(text):
    tokens = [*map(Token, text.replace("|", "").split())]
    expected = text.replace(" :|", ":").replace("| ", "").replace(" |", "")
    assert text_of(respaced(tokens)) == expected + " "


class KnowsTheWords(UnpaddedEncoder):
    """An encoder that has each word as one subword, and nothing else to tell."""

    shape = 2, 8

    def __init__(self, words):
        tokenizers = pytest.importorskip("tokenizers")
        pieces = [(piece, -1.0) for piece in ["?", "a", "。", *words]]
        tokenizer = tokenizers.Tokenizer(tokenizers.models.Unigram(pieces, 0))
        self.subwords = Subwords(tokenizer.to_str(), EncoderDescription({}, 16))

    def run(self, ids):
        return np.ones((*ids.shape, *self.shape), np.float32) * np.arange(8)


def test_the_encoder_finds_words_that_the_treebank_lacks():
    rng, letters = random.Random(0), [*map(chr, range(0x4E00, 0x4E80))]
    words = sorted({"".join(rng.choices(letters, k=rng.randint(2, 3))) for _ in range(900)})
    rng.shuffle(words)
    treebank = [sentence("|".join([*rng.sample(words[60:], 6), "。"])) for _ in range(150)]
    encoder = KnowsTheWords(words)
    (arrays,) = Tokenizer.fit(material({"": treebank}, encoder=lambda: encoder)).values()
    text = "".join(words[:60]) + "。"
    with_it, without = (set(cut(arrays, text, each).split()) for each in (encoder, None))
    assert len(with_it & set(words)) >= 55 and len(without & set(words)) < 40
    # A line that was wrapped inside a word.
    place = len("".join(words[:40])) + 1
    assert cut(arrays, f"{text[:place]}\n{text[place:]}", encoder) == cut(arrays, text, encoder)


def test_the_encoder_is_left_alone_where_spaces_mark_words():
    quick = material({"": invented("{} {}|.", 3)}, encoder=pytest.fail)
    assert not any(name.startswith("segmenter") for name in Tokenizer.fit(quick)[COMMON])
