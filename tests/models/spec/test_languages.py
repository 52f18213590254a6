import pytest

from arcwise.models.spec import languages
from arcwise.models.spec.languages import LackingLanguage, find_profile, is_language, language_of
from arcwise.models.spec.model_file import write_file
from arcwise.parser import ArcwiseError

PROFILES = {
    **{"de_gsd": "de", "de_pud": "de", "pt_bosque": "pt", "ja_gsd": "ja", "gd_arcosg": "gd"},
    **{"no_nynorsk": "nn", "no_bokmaal": "nb", "sr_set": "sr-Latn", "fr_gsd": "fr"},
    **{"zh_gsd": "zh-Hant", "zh_gsdsimp": "zh-Hans", "mine": "x-own"},
}


@pytest.fixture(autouse=True)
def bundled(tmp_path, monkeypatch):
    profiles = {name: {"language": code} for name, code in PROFILES.items()}
    write_file(path := tmp_path / "multi", "model", {"blueprint": {"profiles": profiles}}, {})
    monkeypatch.setattr(languages, "MULTILINGUAL_FILE", path)


@pytest.mark.parametrize(
    ("profile", "names"),
    {
        "de_gsd": "de;DE;German;gErMaN;deu;ger;de-AT;de_DE.UTF-8;de_gsd;UD_German-GSD; de ",
        "de_pud": "DE_PUD;UD_German-PUD",
        "pt_bosque": "pt-BR;pt_pt;Portuguese",
        "gd_arcosg": "Scottish Gaelic;scottish_gaelic;UD_Scottish_Gaelic-ARCOSG",
        "no_bokmaal": "no;nb;Norwegian;no-NO;Norwegian Bokmål;bokmal;UD_Norwegian-Bokmaal",
        "no_nynorsk": "nn;Nynorsk;Norwegian (Nynorsk)",
        "sr_set": "sr;Serbian;sr-latn;sr_RS",
        "zh_gsdsimp": "zh;Chinese;zh_CN;zh-hans;Chinese (simplified);zh-Hans-HK",
        "zh_gsd": "zh-TW;zh-HK;zh-Hant;Traditional Chinese;UD_Chinese-GSD",
        "mine": "X-OWN;mine",
    }.items(),
)
def test_the_names_of_a_profile(profile, names):
    assert {find_profile(name, PROFILES) for name in names.split(";")} == {profile}


@pytest.mark.parametrize(
    ("asked", "told"),
    [
        ("jp", "unknown language 'jp'; the nearest are ja"),
        ("Germna", "the nearest are de"),
        ("de_hdt", "no treebank 'de_hdt'; its German is de_gsd"),
        ("hu", "has no Hungarian"),
        ("sr-Cyrl", "has no Serbian as sr-Cyrl"),
        (7, "expected a language"),
    ],
)
def test_a_refusal_says_why(asked, told):
    with pytest.raises(ArcwiseError, match=told) as caught:
        find_profile(asked, PROFILES)
    assert (caught.type is LackingLanguage) == told.startswith("has no")


def test_a_model_of_one_language():
    assert [find_profile(each, {"": "en"}) for each in ("English", "en-GB", "en_ewt")] == [""] * 3
    assert find_profile("de", {"": ""}) == find_profile("nb", {"": "no"}) == ""
    with pytest.raises(LackingLanguage, match="for English only, not German; use -m de "):
        find_profile("German", {"": "en"})
    with pytest.raises(LackingLanguage, match="not Hungarian; `arcwise info multi`"):
        find_profile("hu", {"": "en"})


def test_the_language_of_a_treebank():
    right = {"de_gsd": "de", "UD_Ancient_Greek-Perseus": "grc", "no_bokmaal": "nb", "Czech": "cs"}
    right |= {"zh_gsd": "zh-Hant", "UD_Chinese-GSDSimp": "zh-Hans", "sr_set": "sr-Latn"}
    right |= dict.fromkeys(["train", "my_treebank", "old_data", "cat", ""], "")
    assert {name: language_of(name) for name in right} == right
    declared = ["Polish", "de_gsd=gsw", "mine=x-own"]
    assert [language_of(x, declared) for x in ("de_gsd", "mine", "b")] == ["gsw", "x-own", "pl"]


def test_a_mistyped_file_is_no_language():
    assert all(map(is_language, ["de", "xx", "pt-BR", "German", "hu", "de_gsd", "UD_German-GSD"]))
    files = ["out", "model", "de.arcwise", "de_model", "en-larg", "my-model", "runs/de", "multy"]
    assert not any(map(is_language, files))
