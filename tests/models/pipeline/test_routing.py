"""A model of several languages: which profile parses what, and the warnings of foreign text."""

import json
from dataclasses import replace

import pytest
from helpers import PROJECT

import arcwise
from arcwise.data import Sentence
from arcwise.data.formats.chunks import Chunk
from arcwise.models import Config
from arcwise.models.components.component import Material
from arcwise.models.components.language import LanguageIdentifier
from arcwise.models.pipeline import language_check
from arcwise.models.spec import languages
from arcwise.models.spec.profile import COMMON, Profile
from arcwise.parser import ArcwiseError
from arcwise.parser.errors import LanguageWarning

TEXTS = {
    "de_one": "die Miete ist zu hoch und wir haben nicht viel Geld . der Bus kommt nie , "
    "deshalb fahre ich mit dem Auto . sie sind heute sehr müde .",
    "en_one": "the rent is too high and we do not have much money . a bus never comes , "
    "so I drive to work . they are very tired today .",
    "de_two": "wir sind nicht mit dem Bus gekommen .",
    "fr_one": "le loyer est trop cher et nous ne gagnons pas beaucoup . un bus ne vient jamais , "
    "donc je prends la voiture . ils sont très fatigués .",
    "zh_gsdsimp": "我们 的 房租 太 高 了 。 公交车 经常 迟到 ， 所以 我 每天 开车 上班 。",
    "fr_helper": "merci mille fois , madame .",
}
GERMAN, ENGLISH = "Wir sind heute nicht sehr müde.", "They do not have much money."
FRENCH, CHINESE = "Nous ne sont pas très fatigués.", "我每天迟到了。"
HUNGARIAN = "Tegnap elmentünk a piacra, és sok gyümölcsöt vettünk a gyerekeknek."


@pytest.fixture(scope="module")
def several():
    """A small released pipeline, with profiles and an identifier."""
    parser = arcwise.load(PROJECT / "tests/formats/3/pipeline.arcwise")
    treebanks = {name: [Sentence.from_words(text.split())] * 5 for name, text in TEXTS.items()}
    profiles = parser.blueprint.profiles | {
        name: Profile(languages.language_of(name), {"words": 9, "LAS": 50 + 10 * k})
        for k, name in enumerate(list(TEXTS)[:-1])
    }
    blueprint = replace(parser.blueprint, profiles=profiles)
    learned = LanguageIdentifier.fit(Material(blueprint, treebanks))[COMMON]
    common = Profile(components={**blueprint.components, "language": learned})
    return parser.with_blueprint(replace(blueprint, profiles=profiles | {COMMON: common}))


@pytest.fixture(scope="module")
def saved(several, tmp_path_factory):
    several.save(path := tmp_path_factory.mktemp("several") / "multi.arcwise")
    return path


@pytest.fixture(autouse=True)
def as_bundled(saved, monkeypatch):
    monkeypatch.setattr(languages, "MULTILINGUAL_FILE", saved)


def parsed(parser, texts, **options):
    """Each document's languages, and the warnings of language."""
    told = []
    documents = parser.parse_documents(texts, on_warning=told.append, **options)
    found = [code for own in documents for code in {each.language for each in own}]
    return found, [each for each in told if each.kind is LanguageWarning]


def test_each_document_gets_its_language_whatever_is_beside_it(several):
    texts = [GERMAN, ENGLISH, FRENCH.upper(), CHINESE, "Merci madame", "12 345", "https://die.de"]
    right = ["de", "en", "fr", "zh-Hans", "fr", "en", "en"]
    assert parsed(several, texts) == (right, [])
    assert [parsed(several, [text])[0][0] for text in texts] == right


def test_a_sentence_leans_on_its_own_document_only(several):
    def profiles(*documents):
        return several.runner.router.of_sentences(documents, None, print)

    german, french, number = (Sentence.from_words(x.split()) for x in (GERMAN, FRENCH, "12"))
    assert profiles([german, number, german, french]) == ["de_one"] * 3 + ["fr_one"]
    assert profiles([german], [number]) == ["de_one", "en_one"]
    number.set_comment("newdoc id", "2")
    assert profiles([german, number]) == ["de_one", "en_one"]
    number.set_comment("language", "French")
    assert profiles([number]) == ["fr_one"]
    assert several.runner.router.of_sentences([[number]], "de_two", print) == ["de_two"]


def test_each_line_gets_its_language(several):
    chunk = Chunk(f"{GERMAN}\n\n12\n{GERMAN}\n{CHINESE}\n", "file", 1, format="lines")
    parts = several.runner.router.parts([chunk, chunk._replace(language="fr")], None, print)
    assert [(number, part.line, profile) for number, part, profile in parts] == [
        *[(0, line, "de_one") for line in (1, 3, 4)],
        *[(0, 5, "zh_gsdsimp"), (1, 1, "fr_one")],
    ]


def test_the_language_of_a_row(several):
    rows = [Chunk(GERMAN, "table", 2, format="text", language=x) for x in ("French", "", "hu")]
    router, told = several.runner.router, []
    assert router.of_chunks(rows, None, told.append) == ["fr_one", "de_one", "de_one"]
    assert len(told) == 1 and told[0].startswith("table:2: this model has no Hungarian")
    documents = several.runner.split(rows[:2], "en", told.append)
    assert router.of_sentences([own[:1] for own in documents], "en", print) == ["fr_one", "en_one"]
    with pytest.raises(ArcwiseError, match="table:2: unknown language 'xx'"):
        router.of_chunks([rows[0]._replace(language="xx")], None, print)


def test_without_an_identifier_the_common_profile_serves(several):
    common = Profile(components={"tokenizer": several.blueprint.components["tokenizer"]})
    profiles = several.blueprint.profiles | {COMMON: common}
    parser = several.with_blueprint(replace(several.blueprint, profiles=profiles))
    assert parsed(parser, [GERMAN])[0] == [None]


def test_a_language_that_the_model_lacks_gets_one_warning(several):
    found, (told,) = parsed(several, [ENGLISH, HUNGARIAN, HUNGARIAN])
    assert len(found) == 3 and "looks like Hungarian" in told


def test_a_model_that_is_fixed_to_german_warns_of_french(several):
    german = several.for_language("de")
    found, (told,) = parsed(german, [GERMAN, FRENCH, "12"])
    assert found == ["de"] * 3 and told.startswith("text 2: ") and "use -m fr " in told
    assert parsed(german, [GERMAN, "12"])[1] == []


def test_english_names_the_model_for_a_few_foreign_rows(monkeypatch):
    english = arcwise.load("en-fast")
    (told,) = parsed(english, [ENGLISH] * 20 + [GERMAN, CHINESE])[1]
    assert told.startswith("text 21: ") and "use -m de " in told and "-m multi" in told
    assert "Chinese" in told
    monkeypatch.setattr(language_check, "_bundled", None)  # it must not be asked for
    assert parsed(english, [ENGLISH, "Ursula von der Leyen and Jan de Wit", "12"])[1] == []


def test_info_lists_the_languages_and_marks_the_weak(cli, saved):
    rows = [line.split() for line in cli("info", saved).out.split("\n\n")[1].splitlines()]
    assert rows[:3] == [
        ["language", "name", "treebank", "words", "LAS", "note"],
        ["de", "German", "de_one", "9", "50", "weak"],
        ["de", "German", "de_two", "9", "70"],
    ]
    assert json.loads(cli("info", saved, "--json").out)["languages"][-1]["language"] == "zh-Hans"


def test_info_prints_settings_that_are_taken_back(cli, several, tmp_path):
    settings = {"lift": [{"labels": ['a"\\é'], "keep_label": True}], "training.learning_rate": 1e-7}
    config = several.config.updated(settings | {"classifier.back_off": [["a", "b"], []]})
    several.with_blueprint(replace(several.blueprint, config=config)).save(tmp_path / "m")
    (tmp_path / "settings").write_text(cli("info", tmp_path / "m", "--config").out, "utf-8")
    assert Config().with_file(tmp_path / "settings") == config
