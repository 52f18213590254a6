"""The classical learners against independent implementations and the papers' examples."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
from helpers import SAMPLE_TRAIN, conll, real, tiny
from scipy.sparse import csr_matrix
from sklearn.svm import SVC

from arcwise.data import Sentence, read_conllu
from arcwise.data.sentences.sentence import DEPREL
from arcwise.models import Config, Parser, train
from arcwise.models.classical.classifier_guide import Instances
from arcwise.models.classical.learner import UNSEEN, Context
from arcwise.models.classical.linear import Perceptron
from arcwise.models.classical.mcle import Mcle
from arcwise.models.classical.memory import MemoryBased
from arcwise.models.classical.svm import QuadraticSvm
from arcwise.models.decoding.states.derivations import replays
from arcwise.models.pipeline.tracing import trace, transition_accuracy
from arcwise.models.spec.blueprint import Blueprint
from arcwise.parser.grammar import Grammar, read_rules


@pytest.mark.parametrize("classes", [2, 5])
def test_stored_svms_predict_as_scikit_learn_does(classes):
    rng = np.random.default_rng(0)
    sizes = np.array([3, 4, 5, 10, 300])
    keys = (rng.integers(0, sizes, (900, 5)) + np.cumsum(sizes) - sizes + 1).astype(np.uint64)
    y = ((keys[:, 0] * keys[:, 1] + (rng.random(900) < 0.2)) % classes).astype(int)
    x = np.zeros((900, sizes.sum() + 1))
    np.put_along_axis(x, keys.astype(int), 1, 1)
    theirs = (
        SVC(C=0.5, kernel="poly", degree=2, gamma=0.2, tol=1.0)
        .fit(x[:600], y[:600])
        .predict(x[600:])
    )
    context = Context(Config.preset("svm"), [])
    ours = QuadraticSvm(context, QuadraticSvm.fit(context, keys[:600], y[:600]))
    assert np.array_equal(ours.scores(keys[600:], np.ones((300, classes), bool)).argmax(1), theirs)


@pytest.mark.skipif(not shutil.which("timbl"), reason="timbl is not installed")
@pytest.mark.parametrize(
    ("preset", "flags"), [("mbl-overlap", "-mO -w1 -k1"), ("mbl", "-mM -w0 -k5 -dID")]
)
def test_memory_based_learning_agrees_with_timbl(tmp_path, preset, flags):
    sentences = list(read_conllu(real("treebanks/sv_talbanken-ud-dev.conllu")))[:220]
    blueprint, graphs = Blueprint.build(Config.preset(preset), sentences)
    instances = Instances(blueprint)
    steps = [
        (instances(gold.state)[0], gold.actions, gold.labels)
        for _, replay in replays(blueprint, 0, sentences, graphs)
        for gold in replay.steps(instances.extractor.addresses)
    ]
    keys, actions, labels = (np.concatenate(column) for column in zip(*steps, strict=True))
    test = np.arange(len(keys)) % 8 == 0
    names, classes = np.unique((1000 * actions + labels)[~test], return_inverse=True)
    for name, rows in (("train", ~test), ("test", test)):
        lines = zip(keys[rows].tolist(), (1000 * actions + labels)[rows].tolist(), strict=True)
        (tmp_path / name).write_text(
            "".join(f"{' '.join(f'v{k}' for k in row)} {y}\n" for row, y in lines)
        )
    subprocess.run(
        ["timbl", "-f", "train", "-t", "test", "-o", "out", *flags.split()],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    theirs = [int(line.split()[-1]) for line in (tmp_path / "out").read_text().splitlines()]
    learner = MemoryBased(
        instances.context, MemoryBased.fit(instances.context, keys[~test], classes)
    )
    ours = names[learner.scores(keys[test], np.ones((test.sum(), len(names)), bool)).argmax(1)]
    assert np.mean(ours == theirs) > 0.99, np.mean(ours == theirs)


def test_mcle_backs_off_step_by_step():
    config = Config().updated({"classifier.back_off": [["c"], ["b"]]})
    context = Context(config, ["a", "b", "c"])
    keys = np.array([[1, 1, 1], [1, 1, 2], [1, 1, 2], [1, 2, 1], [1, 2, 1], [1, 2, 1]], np.uint64)
    learner = Mcle(context, Mcle.fit(context, keys, np.array([0, 1, 1, 2, 2, 2])))
    scores = learner.scores(
        np.array([[1, 1, 1], [1, 1, 9], [1, 9, 9], [9, 9, 9]], np.uint64), np.ones((4, 3), bool)
    )
    assert scores[:3].argmax(1).tolist() == [0, 1, 2]
    assert (scores[3] == UNSEEN).all()


def test_the_trace_of_nivre_2003(cli, tmp_path):
    rules = "på -> 60-talet\npå ← målade  adv # fronted\nmålade -> han\nmålade -> tavlor\n"
    (tmp_path / "rules").write_bytes(rules.replace("\n", "\r\n").encode("utf-16"))
    flags = ("--rules", tmp_path / "rules", "--root", "multi", "--set", "grammar.policy=baseline")
    cli("train", SAMPLE_TRAIN, "--guide", "grammar", *flags, "-o", tmp_path / "m")
    parser, sentence = (
        Parser.load(tmp_path / "m"),
        Sentence.from_words("på 60-talet målade han tavlor".split()),
    )
    assert (
        " ".join(each.short for each in trace(parser, sentence).transitions)
        == "SH RA RE LA SH RA RE RA"
    )
    assert trace(parser, sentence).labels[1:] == ["adv", "dep", "root", "dep", "dep"]
    assert "på <- målade adv\n" in cli("info", tmp_path / "m", "--rules").out


@pytest.mark.parametrize(
    ("policy", "before_adjective", "before_adverb"),
    [
        ("baseline", "Reduce", "Right-Arc"),
        ("s/r", "Shift", "Right-Arc"),
        ("s/ra", "Shift", "Shift"),
    ],
)
def test_the_three_policies(policy, before_adjective, before_adverb):
    # han målar extremt djärva tavlor
    grammar = Grammar(
        read_rules("VB -> NN\nVB -> AB\nJJ <- NN\nAB <- JJ\n", "rules"), policy, ["VB"]
    )
    assert grammar.ranking(["VB"], ["JJ"], ["NN"])[0] == before_adjective
    assert grammar.ranking(["VB"], ["AB"], ["JJ"])[0] == before_adverb


def test_a_users_feature_model(cli, tmp_path):
    (tmp_path / "mine").write_text(
        "# mine\nupos(s0) + upos(b0)\nsuffix2(b0)\naction\nform(t0) if attardi\n"
    )
    (tmp_path / "c.toml").write_text('guide = "maxent"\nfeatures = "mine"\n')
    cli("train", SAMPLE_TRAIN, "--config", tmp_path / "c.toml", "-o", tmp_path / "m")
    (tmp_path / "mine").unlink()
    assert Parser.load(tmp_path / "m").blueprint.features == [
        "upos(s0)+upos(b0)",
        "suffix2(b0)",
        "action",
    ]
    out = cli(
        "parse",
        "-m",
        tmp_path / "m",
        stdin=conll("1 A DET _ _", "2 dog NOUN _ _", "3 ran VERB _ _"),
    ).out
    assert "\t2\tdet\t" in out


def test_a_missing_extra_is_named(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.svm", None)
    assert (
        "[baselines]"
        in cli("train", SAMPLE_TRAIN, "--guide", "svm", "-o", tmp_path / "m", status=2).err
    )


def test_the_perceptron_is_the_mean_of_the_multi_class_ones_weights():
    rng = np.random.default_rng(0)
    x, y = (rng.random((60, 12)) < 0.3).astype(float), rng.integers(0, 4, 60)
    config = Config.preset("perceptron").updated({"classifier.epochs": 2})
    order, weights, seen = np.random.default_rng(config.seed), np.zeros((4, 12)), []
    for k in [*order.permutation(60), *order.permutation(60)]:
        scores = weights @ x[k]
        rival = max((c for c in range(4) if c != y[k]), key=scores.__getitem__)
        if scores[rival] >= scores[y[k]]:
            weights[y[k]] += x[k]
            weights[rival] -= x[k]
        seen.append(weights.copy())
    assert np.allclose(Perceptron.solve(config, csr_matrix(x), y)[0], np.mean(seen, 0))


@pytest.mark.parametrize("config", [Config.preset("mbl"), tiny(**{"training.epochs": 12})])
def test_transition_accuracy_counts_a_wrong_label_only_with_labels(sample, config):
    parser, gold = train(sample, config), sample[0].copy()
    assert transition_accuracy(parser, [gold]) == (100, 100)
    gold.set_column(DEPREL, ["other", *gold.labels[1:]])
    steps = len(parser.blueprint.system.derive(gold.tree().heads))
    assert transition_accuracy(parser, [gold]) == (100, pytest.approx(100 - 100 / steps))
