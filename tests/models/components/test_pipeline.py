"""Pipelines for a small made-up language: with elision and fused words, with spaces inside its
words, and with no spaces at all."""

import copy
import random
from dataclasses import replace

import numpy as np
import pytest
import torch
from helpers import PROJECT, TINY, TINY_FLAGS, conll, tiny

from arcwise.data import Evaluation, Sentence, write_conllu
from arcwise.data.sentences.sentence import MISC
from arcwise.models import Config, Parser, train
from arcwise.models.components.component import Material
from arcwise.models.components.lemmatizer.lemmatizer import LemmaTables
from arcwise.models.components.multiword.expander import Expander, fit_expander
from arcwise.models.components.order import COMPONENTS
from arcwise.models.components.tokenizer.examples import Corpus, Examples
from arcwise.models.components.tokenizer.gold_text import (
    SENTENCE_END,
    TOKEN_END,
    labelled,
    paragraphs_of,
    text_of,
)
from arcwise.models.components.tokenizer.network import Example, TextBatch
from arcwise.models.components.tokenizer.noise import TextNoise
from arcwise.models.components.tokenizer.orthography import Orthography
from arcwise.models.components.tokenizer.rules import Rules
from arcwise.models.components.tokenizer.scorer import BoundaryScorer
from arcwise.models.components.tokenizer.tokenizer import NeuralTokenizer
from arcwise.models.components.tokenizer.training import TokenizerModule
from arcwise.models.spec.blueprint import Blueprint
from arcwise.models.spec.loading import read_model
from arcwise.models.spec.profile import Profile
from arcwise.parser import TokenWarning

TOKENIZER = {"splitter.max_epochs": 10, "splitter.batch_characters": 500, "splitter.lstm": 24}
CONFIG = Config.preset("pipeline").updated({**TINY, **TOKENIZER, "training.epochs": 4})


def invented(count, seed, style="fused"):
    """Nouns end in -o, with the plural -i, and verbs in -are. `di` and `il` fuse as `del`."""
    rng, sentences = random.Random(seed), []

    def stem():
        syllables = [rng.choice("bcfgmnprst") + rng.choice("aeu") for _ in range(rng.randint(1, 2))]
        return "".join(syllables) + rng.choice("bcgmt")

    for _ in range(count):
        one, verb, other = stem(), stem(), stem()
        if style == "spaced":
            other = f"za {other}"
        forms = ["L'", f"a{one}i", f"{verb}ano", "di", "il", f"{other}o", "."]
        sentence = Sentence.from_words(
            forms,
            lemmas=["il", f"a{one}o", f"{verb}are", "di", "il", f"{other}o", "."],
            upos="DET NOUN VERB ADP DET NOUN PUNCT".split(),
            feats=["_", "Number=Plur", "Mood=Ind", "_", "_", "Number=Sing", "_"],
            heads=[2, 3, 0, 6, 6, 3, 3],
            labels="det nsubj root case det obl punct".split(),
        )
        tight = range(7) if style == "unspaced" else (0, 5)
        sentence.set_column(MISC, ["SpaceAfter=No" if k in tight else "_" for k in range(7)])
        sentence.extras = [(3, "\t".join(["4-5", "del", *"_" * 8]))]
        sentences.append(sentence)
    return sentences


@pytest.mark.parametrize("style", ["fused", "spaced", "unspaced"])
def test_it_learns_all_that_raw_text_needs(style, tmp_path):
    train(invented(150, 1, style), CONFIG, output=tmp_path / "m")
    parser, test = copy.deepcopy(Parser.load(tmp_path / "m")), invented(30, 2, style)
    text = ("" if style == "unspaced" else " ").join(each.text for each in test)
    parsed = list(parser.parse(text))
    assert [each.tokens() for each in parsed] == [each.tokens() for each in test]
    assert Evaluation(test, parsed).score() > 95
    pairs = [pair for both in zip(parsed, test, strict=True) for pair in zip(*both, strict=True)]
    assert np.mean([one.lemma == other.lemma for one, other in pairs]) > 0.95
    if style == "spaced":
        (wrapped,) = parser.parse(test[0].text.replace("za ", "za  "))
        assert wrapped.forms == test[0].forms and "SpacesInToken=za\\s\\s" in wrapped[5].misc


def test_a_run_that_is_stopped_in_the_tokenizer_resumes_exactly(cli, tmp_path, monkeypatch):
    write_conllu(invented(40, 1), treebank := tmp_path / "t.conllu")
    command = ("train", treebank, "--pipeline", *TINY_FLAGS, "--set", "splitter.max_epochs=4")
    cli(*command, "-o", tmp_path / "whole")

    def press_control_c(module, *_):
        if module.current_epoch == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(TokenizerModule, "on_train_batch_end", press_control_c)
        cli(*command, "-o", tmp_path / "cut", status=130)
    assert cli(*command, "-o", tmp_path / "cut", "--resume").err.count("epoch ") == 2
    assert (tmp_path / "cut").read_bytes() == (tmp_path / "whole").read_bytes()

    # Fine-tuning the network alone keeps the rest.
    tuned = train(
        treebank,
        read_model(tmp_path / "cut")[0].config.updated({"pipeline": False}),
        init=tmp_path / "cut",
    )
    assert tuned.blueprint.arrays().keys() == read_model(tmp_path / "cut")[0].arrays().keys()


@pytest.mark.parametrize("by_character", [True, False], ids=["by character", "by atom"])
def test_the_tokenizer_in_the_runtime_computes_what_torch_does(by_character, monkeypatch):
    corpus = Corpus(paragraphs_of(invented(20, 1)), Rules(), "")
    module = TokenizerModule(Examples([corpus], CONFIG.splitter, 0, by_character, {})).eval()
    (characters, decisions), alphabet = corpus.texts[0], module.examples.alphabets[corpus]
    rows, kinds = alphabet.distinct_rows(characters)
    assert len(kinds) == len(characters.codes if by_character else characters.atoms)
    example = Example(rows[kinds], np.zeros((len(kinds), 0)), decisions[alphabet.steps(characters)])
    expected = module.network(TextBatch.of([example]))
    monkeypatch.setattr("arcwise.models.components.tokenizer.scorer.WINDOW", 100)
    scores = BoundaryScorer(module.arrays()[""], Orthography())(characters)
    assert torch.allclose(torch.from_numpy(scores), expected, atol=0.03)


def fitted(treebank, settings=(), base=None, **others):
    """The arrays that each component learns, by its name."""
    blueprint = Blueprint.build(CONFIG.updated(dict(settings)), invented(1, 1))[0]
    blueprint = replace(blueprint, profiles={"": Profile(components=base or {})})
    material = Material(blueprint, {"": treebank}, **others)
    return {kind.name: own[""] for kind in COMPONENTS if (own := kind.fit(material))}


def forms(learned, text):
    (split,) = NeuralTokenizer(learned["tokenizer"])([text])
    return [split.forms.get(k, text[a:b]) for k, (a, b) in enumerate(zip(*split[:2], strict=True))]


def test_lists_lexicons_and_unlabelled_text_reach_the_model(tmp_path):
    (tmp_path / "list").write_text("Sig. prefix\n")
    (tmp_path / "lexicon").write_text("uomini\tuomo\tNOUN\n")
    (tmp_path / "text").write_text("il gatto vede pg. dieci e poi dorme sul letto " * 30)
    settings = {"splitter.abbreviations": [str(tmp_path / "list")], "splitter.max_epochs": 1}
    settings["lemmas.lexicons"] = [str(tmp_path / "lexicon")]
    parts = fitted(invented(10, 1), settings, texts=[tmp_path / "text"])
    assert {"Sig.", "pg."} <= set(forms(parts, "il Sig. Bo vede pg. dieci"))
    assert LemmaTables(parts["lemmatizer"]["tables"]).lemma("uomini", "NOUN", "_") == "uomo"
    assert forms(parts, "il gat-\nto") == ["il", "gatto"]


def test_fine_tuning_keeps_the_old_and_learns_the_new(tmp_path):
    base = fitted(invented(100, 1))
    new = Sentence.from_words(["in", "il", "mare"], lemmas=["in", "il", "MARE"], upos=["X"] * 3)
    new.extras = [(0, "\t".join(["1-2", "nel", *"_" * 8]))]
    tuned = fitted([new] * 5, base=base)
    text = " ".join(each.text for each in invented(20, 2))
    assert forms(tuned, text) == forms(base, text)
    assert [*map(Expander(tuned["multiword"]["tables"]), ("del", "nel"))] == [
        ["di", "il"],
        ["in", "il"],
    ]
    lemma = LemmaTables(tuned["lemmatizer"]["tables"]).lemma
    assert (lemma("azuzi", "NOUN", "Number=Plur"), lemma("mare", "X", "_")) == ("azuzo", "MARE")


def test_a_pipeline_of_format_2_can_be_fine_tuned(tmp_path):
    base = read_model(PROJECT / "tests/formats/2/pipeline.arcwise")[0].components
    tuned = fitted(invented(5, 1), {"splitter.learning_rate": 0}, base=base)
    before, after = base["tokenizer"], tuned["tokenizer"]
    assert all(np.array_equal(after[name], before[name]) for name in before if "splitter" in name)
    old, new = (
        LemmaTables(parts["lemmatizer"]["tables"]).tables.dictionary for parts in (base, tuned)
    )
    assert old.items() < new.items()
    assert forms(tuned, "The dog ran.") == forms(base, "The dog ran.")


def test_untidy_text_is_labelled_as_its_tokens_say(sample):
    paragraphs = paragraphs_of(sample)
    passages = TextNoise(paragraphs, Rules()).passages(paragraphs * 9, 1, random.Random(1))
    characters, decisions = labelled(passages)
    joined, tokens = "\n".join(map(text_of, passages)), [t for each in passages for t in each]
    ends = characters.places[decisions[:, TOKEN_END] == 1] + 1
    assert len(ends) == len(tokens) and "\n\n\n" not in joined
    assert all(joined[:end].endswith(token.form) for end, token in zip(ends, tokens, strict=True))
    assert (decisions[:, SENTENCE_END] == 1).sum() == sum(token.last for token in tokens)


def test_new_multiword_tokens_are_expanded_by_their_edits():
    def fused(token, *words):
        sentence = Sentence.from_words(words)
        sentence.extras = [(0, "\t".join([f"1-{len(words)}", token, *"_" * 8]))]
        return sentence

    seen = [fused(f"{stem}lo", stem, "lo") for stem in ("far", "dar", "dir", "veder")]
    expand = Expander(fit_expander([*seen, fused("nel", "in", "il"), fused("dell'", "di", "l'")]))
    assert [expand(each) for each in ("Amarlo", "Nel", "NEL", "dell’", "xyz")] == [
        *(["Amar", "lo"], ["In", "il"], ["IN", "IL"], ["di", "l'"], ["xyz"])
    ]


def test_only_common_misspellings_are_expanded():
    def misspelt(token):
        sentence = Sentence.from_words([token[:-1], "s"], feats=["_", "Typo=Yes"])
        sentence.extras = [(0, "\t".join(["1-2", token, *"_" * 8]))]
        return sentence

    expand = Expander(fit_expander([*map(misspelt, ["thats"] * 3 + ["cats", "hats", "rats"])]))
    assert [*map(expand, ("thats", "cats", "bats"))] == [["that", "s"], ["cats"], ["bats"]]


def test_tags_agree_whatever_the_network_says():
    treebank = invented(5, 1)
    config = tiny(**{"network.predict": ["upos", "feats"], "training.learning_rate": 0})
    seen = {(word.upos, word.feats) for each in treebank for word in each}
    parsed = train(treebank, config).parse(each.forms for each in invented(50, 2))
    assert {(word.upos, word.feats) for each in parsed for word in each} <= seen


def test_a_treebank_without_text_gets_one_message(cli, tmp_path):
    (path := tmp_path / "bare").write_text(conll("1 Go VERB 0 root"))
    error = cli("train", path, "--pipeline", "-o", tmp_path / "m", status=2).err
    assert f"{path}: no sentence has a '# text' comment" in error and error.count("\n") == 1


def test_only_a_model_of_another_language_is_warned_of_the_english_tokenizer(sample, recwarn):
    config = tiny(**{"network.predict": ["upos"], "training.epochs": 1, "min_count": 1})
    assert len(list(train(sample, config).parse("The dog ran. It slept."))) == 2
    assert not [each for each in recwarn if each.category is TokenWarning]
    with pytest.warns(TokenWarning, match="borrows the English one"):
        list(train(invented(50, 1), config).parse("L'abati ramano."))
