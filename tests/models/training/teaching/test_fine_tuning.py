"""Fine-tuning keeps what the model knew, and learns the new sentences."""

from dataclasses import replace

import pytest
from helpers import SAMPLE_TEST, real, tiny, trees

from arcwise.data import Evaluation, Sentence, read_conllu
from arcwise.data.sentences.sentence import DEPREL
from arcwise.models import Config, Parser, ParserModule, TreebankDataModule, train
from arcwise.models.training.teaching.fine_tuning import fine_tuning_config
from arcwise.parser import ArcwiseError


@pytest.fixture(scope="module")
def base(model):
    return Parser.load(model, precision="fp32")


def test_inherited_settings_give_way_and_chosen_ones_win(base, sample):
    def settings(config, sentences=sample[:10]):
        return fine_tuning_config(config, base.blueprint, sentences).training

    usual, share = base.config.training, sum(map(len, sample[:10])) / sum(map(len, sample))
    gentle = settings(base.config.updated({"training": {"epochs": 5}}))
    assert gentle.learning_rate == pytest.approx(share * usual.learning_rate)
    assert (gentle.epochs, gentle.weight_decay) == (5, 0)
    chosen = settings(base.config.updated({"training.learning_rate": usual.learning_rate}))
    assert (chosen.learning_rate, chosen.weight_decay) == (usual.learning_rate, 0)
    assert settings(Config()) == Config().training
    other_guidelines = [Sentence.from_words(["a", "b"], heads=[2, 0], labels=["SBJ", "ROOT"])]
    assert settings(base.config, other_guidelines) == usual


def test_the_command_line_does_the_same(cli, model, base, sample, tmp_path):
    (path := tmp_path / "new.conllu").write_text(sample[0].to_conllu())
    flags = "--epochs", 1, "--set", "training.weight_decay=0.15"
    cli("train", path, "--init", model, "-o", tmp_path / "m", *flags)
    settings = Parser.load(tmp_path / "m").config.training
    assert (settings.epochs, settings.weight_decay) == (1, 0.15)
    assert settings.learning_rate == pytest.approx(base.config.training.learning_rate / 10)


def test_the_files_that_the_base_was_trained_with_are_not_needed(base, sample):
    files = {"lemmas.lexicons": ["gone.tsv"], "splitter.abbreviations": ["gone.txt"]}
    config = Config.from_json(base.config.updated(files).to_json())
    blueprint = replace(base.blueprint, config=config)
    tuned = fine_tuning_config(config, blueprint, sample)
    assert tuned.lemmas.lexicons == tuned.splitter.abbreviations == ()
    own = config.updated({"lemmas.lexicons": ["gone.tsv", "mine.tsv"]})
    assert fine_tuning_config(own, blueprint, sample).lemmas.lexicons == ("mine.tsv",)


def test_a_new_word_starts_as_the_unknown_word_that_it_was(base):
    words = ["Zorks", "qqz"]
    new = [
        Sentence.from_words(words, upos=["NOUN", "VERB"], heads=[2, 0], labels=["nsubj", "root"])
    ]
    data = TreebankDataModule(new * 2, base=base)
    assert "zorks" in data.blueprint.vocabulary.values["lower"]
    assert ParserModule(data).to_parser().network(new).allclose(base.network(new), atol=1e-6)


def test_a_pipeline_takes_unlabelled_text_without_a_teacher(sample, tmp_path):
    (text := tmp_path / "news.txt").write_text("It rained all day. We stayed in, and read.")
    data = TreebankDataModule(sample, None, tiny("pipeline"), unlabelled=[tmp_path, SAMPLE_TEST])
    assert data.texts == [text]
    with pytest.raises(ArcwiseError, match="needs a teacher"):
        TreebankDataModule(sample, None, tiny(), unlabelled=text)


@pytest.fixture(scope="module")
def english():
    return Parser.load("en", precision="fp32")


def test_the_bundled_model_learns_a_new_label_and_keeps_the_rest(english, sample):
    known = list(english.parse(each.forms for each in sample))
    new = [each.copy() for each in known]
    for sentence in new:
        labels = ["article" if label == "det" else label for label in sentence.labels]
        sentence.set_column(DEPREL, labels)
    tuned = train(new[:30], english.config.updated({"pipeline": False}), init=english)
    parsed = list(tuned.parse(each.forms for each in new[30:]))
    assert trees(new[30:]) != trees(known[30:])
    assert Evaluation(new[30:], parsed).score() > 95


def test_new_labels_and_marks_change_no_tree_until_they_are_learned(english, sample):
    labels = ["novel", "vocative", "root", "nmod"]  # the first arc is lifted, and so gets a mark
    new = Sentence.from_words("a b c d".split(), heads=[4, 3, 0, 2], labels=labels)
    data = TreebankDataModule([new] * 2, config={"pipeline": False}, base=english)
    assert len(data.blueprint.labels) >= len(english.blueprint.labels) + 2
    words, untrained = [each.forms for each in sample], ParserModule(data).to_parser()
    assert trees(untrained.parse(words)) == trees(english.parse(words))


def test_sixty_sentences_of_another_treebank_cost_under_a_point(english):
    def las(parser, sentences):
        return Evaluation(sentences, parser.parse(each.forms for each in sentences)).score()

    new = list(read_conllu(real("treebanks/en_gum-ud-dev.conllu")))[:60]
    old = list(read_conllu(real("treebanks/en_ewt-ud-dev.conllu")))[::3]
    config = english.config.updated({"pipeline": False, "training.epochs": 5})
    tuned = train(new, config, init=english)
    assert las(tuned, old) > las(english, old) - 1
    assert las(tuned, new) > las(english, new) + 1
