import random
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import real

from arcwise.data import Evaluation, read_conllu
from arcwise.data.sentence import MISC
from arcwise.data.text import MAX_WORDS
from arcwise.models import Parser

PROSE = """Dr. Lee didn't e-mail ann@example.org on 3/4/2020.  She's at
https://example.org/a?b=c, in the U.S. office!

"Well-known" costs $1,000.50 (or 10km)... Really?!\tYes."""
ECONOMIC = "Economic news had little effect on financial markets."
ENGLISH = Parser.load("en")


def split_text(text):
    return ENGLISH.parse(text)


def test_words_and_sentences():
    sentences = list(split_text(PROSE))
    assert [" ".join(each.forms) for each in sentences[:2]] == [
        "Dr. Lee did n't e-mail ann@example.org on 3/4/2020 .",
        "She 's at https://example.org/a?b=c , in the U.S. office !",
    ]
    assert (
        " ".join(w for each in sentences[2:] for w in each.forms)
        == '" Well - known " costs $ 1,000.50 ( or 10 km ) ... Really ?! Yes .'
    )
    assert [(0, "# newpar") in each.extras for each in sentences[:3]] == [True, False, True]


def restored(sentences):
    def space(misc):
        escaped = {"SpaceAfter=No": "", "_": " "}.get(misc, misc.removeprefix("SpacesAfter="))
        return escaped.replace("\\s", " ").encode().decode("unicode_escape")

    return "".join(
        form + space(misc)
        for each in sentences
        for form, misc in zip(each.forms, each.column(MISC), strict=True)
    )


def test_no_character_is_lost(monkeypatch):
    monkeypatch.setattr("arcwise.data.passages.PASSAGE", 50)
    rng = random.Random(1)
    scraps = [
        *"ab.!?'\"#_-:1é中🙂\u0301\u200d\u00a0\u2028\x1f\t",
        " ",
        " ",
        "x\n",
        "n't",
        "Mr.",
        "www.",
        ". The",
        "@",
    ]
    for _ in range(300):
        text = "".join(rng.choices(scraps, k=rng.randint(0, 120)))
        assert restored(split_text(text)).strip() == text.strip()


def test_text_without_punctuation_or_spaces_is_cut():
    assert [len(each) for each in split_text("word " * 450)] == [MAX_WORDS, MAX_WORDS, 50]
    assert sum(len(form) for each in split_text("x" * 300_000) for form in each.forms) == 300_000


@pytest.mark.parametrize("input_format", ["text", "tokens"])
def test_the_output_passes_the_official_validator(cli, tmp_path, input_format):
    cli(
        "parse",
        "--input-format",
        input_format,
        "-o",
        tmp_path / "out.conllu",
        stdin=PROSE + "\n\n# <b> _ \u00a0 x\u2028y",
    )
    validator = Path(sys.executable).with_name("udvalidate")
    run = subprocess.run(
        [validator, "--lang", "en", "--level", "2", tmp_path / "out.conllu"],
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr


def test_the_bundled_model_parses_the_sentence_of_the_papers():
    (sentence,) = Parser.load("en").parse(ECONOMIC)
    assert sentence.upos == "ADJ NOUN VERB ADJ NOUN ADP ADJ NOUN PUNCT".split()
    assert sentence.heads[:7] == [2, 3, 0, 5, 3, 8, 8] and sentence.feats[1] == "Number=Sing"


def test_the_bundled_model_on_the_english_test_file():
    parser, gold = Parser.load("en"), list(read_conllu(real("treebanks/en_ewt-ud-test.conllu")))
    from_words = Evaluation(gold, parser.parse(each.forms for each in gold))
    assert from_words.score() >= 86 and from_words.score("UPOS") >= 95
    breaks = ("\n\n" if re.search("# new(par|doc)", each.to_conllu()) else " " for each in gold)
    text = "".join(gap + each.comment("text") for gap, each in zip(breaks, gold, strict=True))
    assert Evaluation(gold, parser.parse(text)).score() >= 80
