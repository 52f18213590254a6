import random
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import real

from arcwise.data import Evaluation, read_conllu
from arcwise.data.text.spacing import MAX_WORDS
from arcwise.models import Parser

PROSE = """Dr. Lee didn't e-mail ann@example.org on 3/4/2020.  She's at
https://example.org/a?b=c, in the U.S. office!

"Well-known" costs $1,000.50 (or 10km)... Really?!\tYes."""
ECONOMIC = "Economic news had little effect on financial markets."
ENGLISH = Parser.load("en")


def split_text(text):
    return ENGLISH.parse(text)


def words_of(text):
    return [" ".join(each.forms) for each in split_text(text)]


def test_words_and_sentences():
    assert words_of(PROSE)[:2] == [
        "Dr. Lee did n't e-mail ann@example.org on 3/4/2020 .",
        "She 's at https://example.org/a?b=c , in the U.S. office !",
    ]
    assert [(0, "# newpar") in each.extras for each in split_text(PROSE)][:3] == [True, False, True]


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ('He wrote, "The bus is late. The road is shut. We must walk." Nobody answered.', 4),
        ("He wrote: “The bus is late. We must walk.” Nobody answered.", 3),
        ('I own a 15" laptop. It is slow. Kim owns a 13" one.', 3),
        ("She loved the '80s. They were fun. So were the girls' parties.", 3),
        ("We ate. (It was cold.) They paid.", 3),
        ("It was dark.They ran home.", 2),
        ("Things to buy\n- two green apples\n- some milk\nThe shop shuts at six.", 4),
        ("1. Turn the key.\n2. Push the door.\n3. Walk in.", 3),
        (
            "The committee met on a wet day in early\nMarch and agreed that the old bridge\n"
            "would have to be closed for a year.",
            1,
        ),
    ],
    ids=range(9),
)
def test_sentences_in_quotes_lists_and_wrapped_lines(text, count):
    assert len(words_of(text)) == count


@pytest.mark.parametrize("word", ["our-shop.com/faq", "bob.ray@mail.org", "R&D", "Ph.D.", "@kim"])
def test_words_with_punctuation_inside(word):
    assert words_of(f"They asked about {word} in the morning.") == [
        f"They asked about {word} in the morning ."
    ]


@pytest.mark.parametrize("mark", ["\u200b", "\ufeff", "\u200e", "\u2060", "\u200d", "\xad", "\0"])
def test_marks_without_width_are_spacing(mark):
    assert words_of(f"{mark} The cat {mark} slept.") == ["The cat slept ."]


def restored(sentences):
    """The text, from what CoNLL-U keeps of it."""

    def unescaped(text):
        short = {"s": " ", "t": "\t", "n": "\n", "r": "\r", "p": "|", "\\": "\\"}
        return re.sub(r"\\(u....|.)", lambda m: short.get(m[1]) or chr(int(m[1][1:], 16)), text)

    parts = []
    for sentence in sentences:
        covered = 0
        for row in (line.split("\t") for line in sentence.to_conllu().split("\n") if "\t" in line):
            if (last := int(row[0].rpartition("-")[2])) > covered:
                covered, misc = last, dict(each.partition("=")[::2] for each in row[9].split("|"))
                after = "" if "SpaceAfter" in misc else unescaped(misc.get("SpacesAfter", " "))
                form = unescaped(misc["SpacesInToken"]) if "SpacesInToken" in misc else row[1]
                parts += [unescaped(misc.get("SpacesBefore", "")), form, after]
    return "".join(parts)


def test_no_character_is_lost():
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
        "\r\n\r\n",
        "\u200b",
        "\x1b[0m",
        "-\n",
        "[1]",
        "🇯",
    ]
    for _ in range(150):
        text = "".join(rng.choices(scraps, k=rng.randint(0, 120)))
        assert restored(split_text(text + "a")) == text + "a "


def test_text_without_punctuation_or_spaces_is_cut():
    lengths = [len(each) for each in split_text("word " * 450)]
    assert sum(lengths) == 450 and max(lengths) <= MAX_WORDS
    forms = [form for each in split_text("x" * 120_000) for form, _ in each.tokens()]
    assert sum(map(len, forms)) == 120_000 and max(map(len, forms)) <= 500


@pytest.mark.parametrize("input_format", ["text", "lines", "tokens"])
def test_the_output_passes_the_official_validator(cli, tmp_path, input_format):
    cli(
        "parse",
        "--input-format",
        input_format,
        "-o",
        tmp_path / "out.conllu",
        stdin=PROSE + "\n\n# <b> _ \u00a0 x\u2028y\n\nA \x1b[1mcom\x1b[0mmit-\ntee.[1] So",
    )
    validator = shutil.which("udvalidate") or Path(sys.executable).with_name("udvalidate")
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
    assert from_words.score() >= 88 and from_words.score("UPOS") >= 96
    breaks = ("\n\n" if re.search("# new(par|doc)", each.to_conllu()) else " " for each in gold)
    text = "".join(gap + each.comment("text") for gap, each in zip(breaks, gold, strict=True))
    assert Evaluation(gold, parser.parse(text)).score() >= 87
