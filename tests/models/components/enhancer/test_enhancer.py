import io
import random
from collections import Counter
from dataclasses import replace

import pytest
from helpers import random_tree, real
from udtools import Validator

from arcwise.data import Evaluation, Sentence, read_conllu, write_conllu
from arcwise.data.sentences.sentence import DEPS, HEAD
from arcwise.models import Config, Parser, train
from arcwise.models.components.component import Material
from arcwise.models.components.enhancer.enhancer import Enhancer, enhance, judge_of
from arcwise.models.components.enhancer.judge import GUIDELINES, LinearJudge
from arcwise.models.spec.blueprint import Blueprint
from arcwise.models.spec.profile import Profile


def tree(text, deps=None):
    """A sentence from words such as "dogs/NOUN/2/nsubj/Case=Nom"."""
    rows = [[*word.split("/"), "_"][:5] for word in text.split()]
    forms, upos, heads, labels, feats = zip(*rows, strict=True)
    sentence = Sentence.from_words(forms, upos=upos, heads=heads, labels=labels, feats=feats)
    if deps:
        sentence.set_column(DEPS, deps.split())
    return sentence


def enhanced(sentence, judge):
    enhance(copy := sentence.copy(), judge)
    return copy


def deps(text, judge):
    return " ".join(enhanced(tree(text), judge).column(DEPS))


PLACES = (
    "live/VERB/0/root In/ADP/3/case Rome/PROPN/1/obl Oslo/PROPN/3/conj or/CCONJ/6/cc "
    "Bern/PROPN/3/conj"
)
CONTROL = "she/PRON/2/nsubj wants/VERB/0/root to/PART/4/mark go/VERB/2/xcomp"
ADVISED = {
    PLACES: "0:root 3:case 1:obl:in 1:obl:in|3:conj:or 6:cc 1:obl:in|3:conj:or",
    CONTROL: "2:nsubj|4:nsubj:xsubj 0:root 4:mark 2:xcomp",
    "we/PRON/2/nsubj let/VERB/0/root it/PRON/2/obj be/AUX/5/aux:pass seen/VERB/2/xcomp": (
        "2:nsubj 0:root 2:obj|5:nsubj:pass:xsubj 5:aux:pass 2:xcomp"
    ),
    "we/PRON/2/nsubj buy/VERB/0/root and/CCONJ/4/cc sell/VERB/2/conj cars/NOUN/2/obj": (
        "2:nsubj|4:nsubj 0:root 4:cc 2:conj:and 2:obj|4:obj"
    ),
    "we/PRON/2/nsubj buy/VERB/0/root and/CCONJ/5/cc they/PRON/5/nsubj sell/VERB/2/conj": (
        "2:nsubj 0:root 5:cc 5:nsubj 2:conj:and"
    ),
    "dogs/NOUN/0/root that/PRON/3/nsubj/PronType=Rel bark/VERB/1/acl:relcl and/CCONJ/5/cc "
    "bite/VERB/3/conj": "0:root|3:nsubj|5:nsubj 1:ref 1:acl:relcl 5:cc 1:acl:relcl|3:conj:and",
    "cars/NOUN/0/root that/PRON/3/obj/PronType=Rel buy/VERB/1/acl:relcl sell/VERB/3/conj": (
        "0:root|3:obj|4:obj 1:ref 1:acl:relcl 1:acl:relcl|3:conj"
    ),
    "Haus/NOUN/0/root in/ADP/3/case/Case=Dat dem/PRON/5/obl/PronType=Dem,Rel er/PRON/5/nsubj "
    "wohnt/VERB/1/acl": "0:root|5:obl:in:dat 3:case 1:ref 5:nsubj 1:acl",
    "left/VERB/0/root because/ADP/4/case of/ADP/2/fixed me/PRON/1/obl/Case=Acc": (
        "0:root 4:case 2:fixed 1:obl:because_of"
    ),
    "дом/NOUN/0/root отца/NOUN/1/nmod/Case=Gen": "0:root 1:nmod:gen",
    "meet/VERB/0/root @/ADP/3/case noon/NOUN/1/obl": "0:root 3:case 1:obl",
    "a/X/2/comp:obj@x b/X/0/ROOT c/X/2/up|down": "2:comp:obj@x 0:ROOT 2:up_down",
}


@pytest.mark.parametrize("text", ADVISED)
def test_a_language_without_a_file_follows_the_guidelines(text):
    assert deps(text, judge_of({}, "xx")) == ADVISED[text]


def errors(path):
    state = Validator(lang="ud", level=3, output=io.StringIO()).validate_files([str(path)])
    return Counter(incident.testid for incident in state.error_tracker if incident.is_error())


def odd_sentence(rng):
    labels = "conj conj acl:relcl acl xcomp nsubj obj obl:arg advcl advmod case cc fixed goeswith"
    heads = random_tree(rng, rng.randint(1, 12))[1:]
    return Sentence.from_words(
        rng.choices(["in", "İ", "&", "a b", "_", "x_", "a:b", "a|b", "4", "在", "Ⅷ"], k=len(heads)),
        upos=rng.choices(["PRON", "VERB", "ADV"], k=len(heads)),
        feats=rng.choices(["_", "PronType=Rel", "Case=Gen", "Case=Acc,Dat"], k=len(heads)),
        heads=heads,
        labels=[rng.choice(labels.split()) if head else "root" for head in heads],
    )


def test_no_judge_makes_an_error_that_the_validator_finds(tmp_path):
    rng = random.Random(1)
    sentences = [odd_sentence(rng) for _ in range(80)]
    write_conllu(sentences, tmp_path / "basic")
    eager = LinearJudge(dict.fromkeys(GUIDELINES, 1.0) | {"case True ": 1.0})
    for judge in (eager, judge_of({}, "en")):
        write_conllu([enhanced(each, judge) for each in sentences], tmp_path / "enhanced")
        assert not errors(tmp_path / "enhanced") - errors(tmp_path / "basic")


@pytest.fixture(scope="module")
def blueprint(sample):
    return Blueprint.build(Config(), sample)[0]


def fit(blueprint, profiles, **treebanks):
    return Enhancer.fit(Material(replace(blueprint, profiles=profiles), treebanks))


UNMARKED = "0:root 3:case 1:obl 1:obl|3:conj 6:cc 1:obl|3:conj"
PLAIN_SUBJECT = "2:nsubj|4:nsubj 0:root 4:mark 2:xcomp"


def test_each_profile_learns_from_its_own_treebank(blueprint):
    profiles = {name: Profile(name) for name in ("", "a", "b", "c")}
    a, b = [tree(PLACES, UNMARKED)] * 5, [tree(CONTROL, PLAIN_SUBJECT)] * 5
    learned = fit(blueprint, profiles, a=a, b=b, c=[tree(PLACES)], helper=a)
    assert set(learned) == {"a", "b"}
    a, b = (judge_of(learned[name], name) for name in "ab")
    assert (deps(PLACES, a), deps(CONTROL, a)) == (UNMARKED, ADVISED[CONTROL])
    assert (deps(PLACES, b), deps(CONTROL, b)) == (ADVISED[PLACES], PLAIN_SUBJECT)


def test_fine_tuning_keeps_what_the_base_knew(blueprint):
    base = fit(blueprint, {"": Profile()}, a=[tree(PLACES, UNMARKED)] * 5)[""]
    profiles = {"": Profile(components={"enhancer": base})}
    judge = judge_of(fit(blueprint, profiles, a=[tree(CONTROL, PLAIN_SUBJECT)] * 5)[""], "")
    assert (deps(PLACES, judge), deps(CONTROL, judge)) == (UNMARKED, PLAIN_SUBJECT)


@pytest.mark.parametrize(
    "cells", ["2:nsubj|4:nsubj:xsubj _ _ _", "? :: ²:x 99:y|", "1.1:nsubj 2:x 4: 2", "3:obj _ _ _"]
)
def test_partial_and_odd_deps_teach_nothing_wrong(blueprint, cells):
    headless = tree(CONTROL, cells)
    headless.set_column(HEAD, ["_", "0", "4", "_"])
    learned = fit(blueprint, {"": Profile()}, a=[tree(CONTROL, cells), headless] * 5)
    assert deps(CONTROL, judge_of(learned[""], "")) == ADVISED[CONTROL]


def test_training_saves_what_it_learns(tmp_path):
    sentences = [tree(PLACES, UNMARKED), tree(CONTROL, PLAIN_SUBJECT)] * 5
    train(sentences, Config.preset("perceptron"), output=tmp_path / "model.arcwise")
    given = [tree(PLACES), tree(CONTROL)]
    parsed = Parser.load(tmp_path / "model.arcwise").parse(given, keep_arcs=True, enhanced=True)
    assert [" ".join(each.column(DEPS)) for each in parsed] == [UNMARKED, PLAIN_SUBJECT]


def test_the_bundled_model_enhances_text_and_given_trees(cli):
    text = "We read the books you bought in Rome."
    out = cli("parse", "-m", "en", "--enhanced", stdin=text).out
    assert "\t2:obj|6:obj\t" in out and "\t6:obl:in\t" in out

    given = tree(CONTROL, "4.1:nsubj 0:root _ 2:obj")
    given.extras = [(4, "4.1\tgo" + "\t_" * 6 + "\t2:conj\t_")]
    out = cli("parse", "-m", "en", "--enhanced", "--keep-arcs", stdin=given.to_conllu()).out
    assert [line.split("\t")[DEPS] for line in out.split("\n") if line] == ADVISED[CONTROL].split()


def test_conllu_plus_gets_the_column(tmp_path):
    (tmp_path / "plus").write_text("# global.columns = ID FORM HEAD DEPREL\n1\tGo\t0\troot\n\n")
    (sentence,) = read_conllu(tmp_path / "plus")
    written = enhanced(sentence, LinearJudge()).to_conllu()
    assert written == "# global.columns = ID FORM HEAD DEPREL DEPS\n1\tGo\t0\troot\t0:root\n\n"


def test_the_english_file_fits_the_rules_as_they_are():
    gold, judge = list(read_conllu(real("treebanks/en_ewt-ud-dev.conllu"))), judge_of({}, "en")
    assert Evaluation(gold, [enhanced(each, judge) for each in gold]).score("ELAS") > 99.5
