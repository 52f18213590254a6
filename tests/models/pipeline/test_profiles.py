"""Models of several treebanks, the list of components, and stopping early."""

import dataclasses
import hashlib
import pickle
import shutil
import warnings
from statistics import mode

import pytest
from helpers import SAMPLE_TRAIN, quiet_trainer, tiny, trees

import arcwise
from arcwise.data import Evaluation
from arcwise.data.sentences.sentence import DEPREL, FEATS, FORM, LEMMA, UPOS
from arcwise.models import Parser, ParserModule, TreebankDataModule, fit_components, train
from arcwise.models.spec.profile import Profile
from arcwise.parser import ArcwiseError, ArcwiseWarning, NormalizationWarning, TagWarning

SETTINGS = {"network.members": 1, "network.separate_features": True, "min_count": 1}
SETTINGS |= {"splitter.max_epochs": 2, "variants.share": 0, "training.epochs": 12}
CONFIG = tiny("pipeline", **SETTINGS)


def rewritten(sentences, **columns):
    copies = [each.copy() for each in sentences]
    places = {"form": FORM, "lemma": LEMMA, "upos": UPOS, "feats": FEATS, "label": DEPREL}
    for sentence in copies:
        for name, change in columns.items():
            sentence.set_column(places[name], list(map(change, sentence.column(places[name]))))
    return copies


@pytest.fixture(scope="module")
def treebanks(sample):
    """The same words twice, so that only the treebank can tell which annotation is wanted."""
    ours = rewritten(sample, feats=lambda _: "Case=Nom", lemma=lambda _: "ours")
    theirs = rewritten(
        sample,
        label=lambda label: label if label == "root" else f"{label}:x",
        upos=lambda tag: tag.lower(),
        feats=lambda _: "_",
        lemma=lambda _: "theirs",
    )
    return {"en_ours": ours, "sv_theirs": theirs}


@pytest.fixture(scope="module")
def both(treebanks):
    return train(treebanks, CONFIG)


def test_each_treebank_keeps_its_own_labels_tags_and_lemmas(both, treebanks):
    assert both.languages == ["en", "sv"]
    for name, gold in treebanks.items():
        parsed = both([each.forms for each in gold], language=name[:2])
        assert Evaluation(gold, parsed).score() > 70
        for column in (DEPREL, UPOS, FEATS):
            given, seen = ({x for s in own for x in s.column(column)} for own in (parsed, gold))
            assert given <= seen
        assert mode(word.lemma for each in parsed for word in each) == name[3:]
        assert (
            parsed[0].language == name[:2] and f"# language = {name[:2]}" in parsed[0].to_conllu()
        )


def test_the_network_is_told_the_treebank(both, sample):
    english, swedish = (both.for_language(code) for code in ("en", "sv"))
    assert english([sample[0].forms])[0].confidences != swedish([sample[0].forms])[0].confidences
    assert not any(label.endswith(":x") for label in english.labels)


def test_a_parser_that_is_fixed_to_a_language_stays_so(both, sample, tmp_path):
    words = [each.forms for each in sample[:5]]
    both.save(tmp_path / "both")
    Parser.load(tmp_path / "both", language="sv").save(tmp_path / "sv")
    for parser in (
        Parser.load(tmp_path / "sv"),
        pickle.loads(pickle.dumps(both.for_language("sv"))),
    ):
        assert parser.languages == ["sv"]
        assert trees(parser(words)) == trees(both(words, language="sv_theirs"))
        assert trees(parser(words[:1])) == trees(both(words[:1], language="sv"))
    with pytest.raises(ArcwiseError, match="no Swahili"):
        both(words, language="sw")


def test_one_language_can_be_fine_tuned_or_teach(both, treebanks, sample, tmp_path):
    few = rewritten(treebanks["sv_theirs"][:5], feats=lambda _: "Mood=New")
    tuned = train({"sv_new": few}, init=both)
    assert tuned.languages == ["sv"] and "Mood=New" in tuned.blueprint.tags["feats"]
    assert "nsubj" not in tuned.labels and tuned("The dog barks.")[0].lemmas[0].lower() == "theirs"
    assert train(treebanks, init=both).languages == ["en", "sv"]

    (text := tmp_path / "text.txt").write_text("\n\n".join(each.text for each in sample))
    teacher = both.for_language("sv")
    config = tiny("student", **{"distillation.unlabelled": 4, "distillation.min_count": 1})
    student = train(config=config, teacher=teacher, unlabelled=text)
    theirs, ours = teacher(text.read_text()), student(text.read_text())
    assert student.languages == ["sv"] and Evaluation(theirs, ours).score() > 70
    assert [each.forms for each in ours] == [each.forms for each in theirs]
    assert mode(word.lemma for each in ours for word in each) == "theirs"


def test_a_student_needs_a_teacher_and_text(cli, tmp_path):
    assert "--unlabelled" in cli("train", "--teacher", "en", "-o", tmp_path / "m", status=2).err


def test_components_can_be_fitted_after_ones_own_trainer(treebanks):
    config = CONFIG.updated({"pipeline": False})
    module = ParserModule(data := TreebankDataModule(treebanks["en_ours"], config=config))
    quiet_trainer(max_epochs=1).fit(module, data)
    parser = fit_components(bare := module.to_parser(), data)
    names = [each.name for each in parser.components]
    assert names[:4] == ["tokenizer", "multiword", "parser", "lemmatizer"]
    assert "tokenizer" not in [each.name for each in bare.components]
    assert {word.lemma.lower() for word in parser([["dog"]])[0]} == {"ours"}


def test_a_component_that_lacks_what_it_needs_is_refused_in_loading(tmp_path):
    english = arcwise.load("en")
    components = {"multiword": english.blueprint.components["multiword"]}
    blueprint = dataclasses.replace(
        english.blueprint, profiles={"": Profile(components=components)}
    )
    Parser(blueprint, english.guides).save(tmp_path / "m")
    with pytest.raises(ArcwiseError, match="multiword needs tokens"):
        Parser.load(tmp_path / "m")


def test_parsing_can_stop_early():
    english, text = arcwise.load("en"), "The dogs can't swim. They sank."
    whole, tokens, lemmas = (english(text, until=each) for each in (None, "tokens", "lemmas"))
    for early in (tokens, lemmas):
        assert [x.tokens() for x in early] == [x.tokens() for x in whole]
        assert set(early[0].heads) == {-1} and early[0].language == "en"
    assert set(tokens[0].upos + tokens[0].lemmas) == {"_"}
    assert [x.attributes for x in lemmas] == [x.attributes for x in whole]
    with pytest.raises(ArcwiseError, match="did you mean 'lemmas'"):
        english(text, until="lemma")


def test_a_warning_can_be_filtered_by_its_kind(model):
    parser, words, told = Parser.load(model), [["cafe\u0301", "au", "lait"]], []
    with warnings.catch_warnings(record=True, action="always") as caught:
        warnings.filterwarnings("ignore", category=TagWarning)
        parser(words)
    assert [each.category for each in caught] == [NormalizationWarning]
    parser(words, on_warning=told.append)
    assert {each.kind for each in told} == {TagWarning, NormalizationWarning}
    assert all(isinstance(each, str) and issubclass(each.kind, ArcwiseWarning) for each in told)


def test_a_model_records_its_data_and_libraries(model):
    facts = Parser.load(model).blueprint.training
    checksum = hashlib.sha256(SAMPLE_TRAIN.read_bytes()).hexdigest()
    assert facts["train_data"] == [f"sample-train.conllu={checksum}"]
    assert f"arcwise={arcwise.__version__}" in facts["versions"]
    assert str(SAMPLE_TRAIN.parent).encode() not in model.read_bytes()


def test_a_model_names_its_files_without_their_folders_and_needs_them_no_more(sample, tmp_path):
    (folder := tmp_path / "private").mkdir()
    (folder / "my.features").write_text("form(s0)\nupos(b0)\n")
    (folder / "short.txt").write_text("Xyz. prefix\n")
    settings = {"splitter.abbreviations": [str(folder / "short.txt")], "training.epochs": 1}
    pipeline = train(sample, CONFIG.updated(settings), output=tmp_path / "a")
    config = tiny("incremental", features=str(folder / "my.features"))
    features = train(sample, config, output=tmp_path / "b").blueprint.features
    shutil.rmtree(folder)
    assert not any(b"private" in (tmp_path / name).read_bytes() for name in "ab")
    assert pipeline.config.splitter.abbreviations == ("short.txt",)
    assert "Xyz." in pipeline("We saw Xyz. Smith")[0].forms
    assert train(sample, init=tmp_path / "b").blueprint.features == features
