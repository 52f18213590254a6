"""The bundled model `multi`. Only the last test needs its encoder, and skips without it."""

import csv
import io
import os
import subprocess

import pytest
from helpers import ARCWISE, PROJECT

from arcwise.data.formats.chunks import Chunk
from arcwise.models.pipeline.options import LoadOptions
from arcwise.models.pipeline.runner import Runner
from arcwise.models.spec.loading import read_model

SURVEY = """id,text
a,"The buses are late every day, and nobody seems to care."
b,"Der Bus kommt nie pünktlich, deshalb fahre ich mit dem Rad."
c,Los alquileres son demasiado altos para las familias.
"""


@pytest.fixture(scope="module")
def runner():
    """The model's components without its network, which is enough for tokens."""
    return Runner(read_model("multi")[0], [], LoadOptions())


@pytest.mark.parametrize(
    ("profile", "text", "words"),
    [
        ("de_gsd", "Er kam am 3. Juni. Sie blieb.", "Er kam an dem 3. Juni . | Sie blieb ."),
        pytest.param(
            *(
                "de_gsd",
                "Dr. Maier kam am 3. Mai. Er blieb.",
                "Dr. Maier kam an dem 3. Mai . | Er blieb .",
            ),
            marks=pytest.mark.xfail(reason="it may miss the end after three letters", strict=True),
        ),
        ("es_gsd", "Vamos al parque. ¿Vienes?", "Vamos a el parque . | ¿ Vienes ?"),
        ("fr_gsd", "L'enfant parle du livre.", "L' enfant parle de le livre ."),
        (
            "it_markit",
            "Il cavallo è di Carlo. Parla piano.",
            "Il cavallo è di Carlo . | Parla piano .",
        ),
        ("en_ewt", "The score was 4. Nobody cheered.", "The score was 4 . | Nobody cheered ."),
    ],
)
def test_each_language_is_found_and_cut_as_its_treebank_is(runner, profile, text, words):
    (sentences,) = runner.split([Chunk(text, "text", 1, format="text")], None, print)
    assert " | ".join(" ".join(each.forms) for each in sentences) == words
    assert {each.language for each in sentences} == {profile}


def test_lemmas_follow_the_languages_capitals(runner):
    tables = runner.chain("tr_boun").context.components["lemmatizer"].tables
    assert tables.lemma("Işıklar", "NOUN", "Case=Nom|Number=Plur|Person=3") == "ışık"


def test_the_card_and_info_agree_on_the_languages_and_the_weak_ones(cli):
    card = (PROJECT / "models/multi.md").read_text().splitlines()
    rows = [line.split(" | ") for line in card if " | `" in line and "**" in line]
    table = cli("info", "multi").out.split("\n\n")[1].splitlines()[1:]
    assert len(table) == 57
    assert {(row[1].strip("`"), "(weak)" in row[0]) for row in rows} == {
        (line.split()[0], line.endswith("weak")) for line in table
    }


def test_english_warns_of_foreign_rows_and_names_the_model(cli):
    warning = cli("parse", "--input-format", "csv", stdin=SURVEY).err
    assert warning.count("warning") == 1 and "German" in warning and "-m de" in warning


def test_without_its_encoder_one_message_says_what_is_needed(tmp_path):
    env = os.environ | {"HF_HOME": str(tmp_path)}
    command = [*ARCWISE, "parse", "-m", "de"]
    done = subprocess.run(command, input="Hallo.", env=env, capture_output=True, text=True)
    assert done.returncode == 2 and done.stderr.count("\n") == 1
    assert "xlm-roberta-base" in done.stderr and "--encoder" in done.stderr


@pytest.mark.skipif(not os.environ.get("ARCWISE_ENCODERS"), reason="ARCWISE_ENCODERS is not set")
def test_a_survey_is_parsed_row_by_row_in_its_languages():
    env = {k: x for k, x in os.environ.items() if k not in ("HF_HUB_OFFLINE", "ARCWISE_CACHE")}
    command = [*ARCWISE, "parse", "-m", "multi", "--input-format", "csv", "--output-format", "csv"]
    written = subprocess.check_output(
        command, input=SURVEY + "d,他为什么不来？没有人知道。\n", env=env, text=True
    )
    roots = [x for x in csv.DictReader(io.StringIO(written)) if x["deprel"] == "root"]
    assert [(x["language"], x["form"]) for x in roots[:4]] == [
        *(("en", "late"), ("de", "kommt"), ("es", "altos"), ("zh-Hans", "来"))
    ]
    assert len(roots) == 5
