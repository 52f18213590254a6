import numpy as np
import pytest
import torch
from helpers import SAMPLE_TEST, SAMPLE_TRAIN, TINY_FLAGS, tiny

from arcwise.data import Evaluation, read_conllu, write_conllu
from arcwise.data.sentences.sentence import DEPREL, HEAD
from arcwise.models import Parser, ParserModule, TreebankDataModule, train
from arcwise.models.neural.collation import Collator
from arcwise.models.neural.torch_guide import NeuralGuide
from arcwise.models.pipeline.known_words import KnownWords
from arcwise.models.training.run.checkpoint_callback import CheckpointCallback
from arcwise.models.training.teaching.teacher import Teacher
from arcwise.parser import ArcwiseError

PURE = {"distillation.gold": 0}


@pytest.fixture(scope="module")
def unlabelled(tmp_path_factory):
    sentences = list(read_conllu(SAMPLE_TEST))
    for sentence in sentences:
        for column in (HEAD, DEPREL):
            sentence.set_column(column, ["_"] * len(sentence))
    write_conllu(sentences, path := tmp_path_factory.mktemp("unlabelled") / "words.conllu")
    return path


@pytest.mark.parametrize("system", ["arc-eager", "swap", "attardi"])
def test_the_targets_are_what_the_teachers_own_layer_gives(sample, system):
    teacher = train(sample, tiny(system=system, **{"network.predict": ["upos"]}))
    network, teacher = teacher.network, Parser(teacher.blueprint, [NeuralGuide(teacher.network)])
    config = tiny(**PURE, **{"network.predict": ["upos"]})
    data = TreebankDataModule(sample, config=config, teacher=teacher)
    (lesson,) = data.collate(range(10)).passes
    (targets,) = lesson.targets
    with torch.no_grad():
        roots, vectors = network.encode(network.inputs(sample[:10]))
        scores = network.layer(vectors, targets, roots)
    assert data.blueprint.config.system == system
    assert torch.allclose(targets.correct, scores.transitions.softmax(1), atol=1e-4)
    assert len(targets.states) > 1.3 * len(network.layer.targets(sample[:10]).states)  # it explored
    inner = targets.labels[:, teacher.blueprint.label_numbers["root"]] == 0
    words_only = scores.labels.index_fill(1, torch.tensor(teacher.blueprint.root_labels[0]), -1e9)
    assert torch.equal(targets.labels.argmax(1)[inner], words_only.argmax(1)[inner])
    assert torch.allclose(lesson.tags["upos"].sum(1)[targets.words], torch.tensor(1.0))
    loss = ParserModule(data).to("meta")(data.collate(range(10)).to("meta"))
    assert loss.shape == ()  # nothing was read back


@pytest.mark.parametrize("preset", ["fast", "incremental"])
def test_a_student_comes_to_agree_with_its_teacher_on_unlabelled_input(
    sample, model, unlabelled, preset
):
    theirs = list(Parser.load(model).parse(read_conllu(unlabelled)))
    config = tiny(preset, **{"training.epochs": 12, "distillation.min_count": 1})
    student = train(sample, config, teacher=model, unlabelled=unlabelled)
    alone = train(sample, config)
    agreement = [Evaluation(theirs, each.parse(theirs)).score() for each in (student, alone)]
    assert agreement[0] > max(agreement[1], 90)
    assert student.blueprint.vocabulary.size > alone.blueprint.vocabulary.size
    # Whether an input is in the model's language is judged by the treebank's words alone.
    assert KnownWords(student.blueprint).words == KnownWords(alone.blueprint).words


def test_text_teaches_tags_and_a_run_resumes_exactly(cli, tmp_path, monkeypatch):
    (text := tmp_path / "a.txt").write_text("The dog barks. We saw a cat on the mat. " * 30)
    flags = SAMPLE_TRAIN, *TINY_FLAGS, "--tagger", "--set", "network.members=2"
    cli("train", *flags, "-o", teacher := tmp_path / "teacher")
    flags = *flags, "--teacher", teacher, "--unlabelled", text, SAMPLE_TEST
    assert "warning" not in cli("train", *flags, "-o", tmp_path / "whole").err

    def stop(self, trainer, module):
        start(self, trainer, module)
        if trainer.current_epoch == 2:
            raise ArcwiseError("stopped")

    with monkeypatch.context() as patch:
        start = CheckpointCallback.on_train_epoch_start
        patch.setattr(CheckpointCallback, "on_train_epoch_start", stop)
        cli("train", *flags, "-o", tmp_path / "cut", status=2)
    cli("train", *flags, "-o", tmp_path / "cut", "--resume")
    whole, cut = (Parser.load(tmp_path / name).guides[0].arrays() for name in ("whole", "cut"))
    assert all(np.array_equal(whole[name], cut[name]) for name in whole)
    other = cli("train", *flags[:-1], "-o", tmp_path / "cut", "--resume", status=2)
    assert "other unlabelled sentences" in other.err


def test_what_cannot_be_taught(cli, tmp_path, model):
    (empty := tmp_path / "empty.txt").write_text("")
    (text := tmp_path / "a.txt").write_text("The dog barks. We saw a cat on the mat.")
    common = "train", SAMPLE_TRAIN, *TINY_FLAGS, "-o", tmp_path / "student"
    for flags, message in {
        ("--unlabelled", text): "needs a teacher",
        ("--teacher", model, "--system", "swap"): "its system is 'arc-eager'",
        ("--teacher", model, "--guide", "mcle"): "only the neural guide",
        ("--teacher", model, "--unlabelled", "-"): "a file or a folder",
        ("--teacher", model, "--unlabelled", tmp_path / "none"): "No such file",
        ("--teacher", model, "--unlabelled", empty): "has no sentence",
        ("--teacher", model, "-o", model): "would overwrite an input",
    }.items():
        assert message in cli(*common, *flags, status=2).err
    assert "lacks it" in cli(*common, "--teacher", model, "--unlabelled", text).err


def test_the_gold_answer_gets_its_weight_only_in_the_treebank(sample, model):
    teacher = Teacher(model)
    collator = Collator(TreebankDataModule(sample, config=tiny(), teacher=model).blueprint)
    for labelled, weight in ((True, 0.2), (False, 0)):
        (example,) = teacher.teach(collator, sample[:1], [0], labelled)
        assert np.allclose(example.taught[0].probabilities[1:, -1], weight)
        assert np.allclose(example.passes[0].correct.sum(1), 1, atol=1e-5)


@pytest.mark.parametrize("weight", [0, 0.8])
def test_trees_in_unlabelled_input_count_by_their_own_weight(sample, model, weight):
    chain, bare = sample[0].copy(), sample[1].copy()
    chain.set_column(HEAD, [str(number) for number in range(len(chain))])  # no teacher's tree
    chain.set_column(DEPREL, ["root", *["obj"] * (len(chain) - 1)])
    bare.set_column(HEAD, ["_"] * len(bare))
    config = tiny(**{"distillation.given_trees": weight})
    collator = Collator(TreebankDataModule(sample, config=config, teacher=model).blueprint)
    examples = Teacher(model).teach(collator, [bare, chain, bare], [0], labelled=False)
    assert [each.sentence.forms for each in examples] == [bare.forms, chain.forms, bare.forms]
    assert (examples[1].sentence.heads == chain.heads) == (weight > 0)
    for example, expected in zip(examples, [0, weight, 0], strict=True):
        assert np.allclose(example.taught[0].probabilities[1:, -1], expected)


def test_a_teacher_reads_once_for_all_epochs_and_students(
    sample, model, unlabelled, tmp_path, monkeypatch
):
    monkeypatch.setenv("ARCWISE_CACHE", str(tmp_path))
    read, words = Teacher._read, []

    def counted(self, collator, sentences, *rest):
        words.append(sum(map(len, sentences)))
        return read(self, collator, sentences, *rest)

    monkeypatch.setattr(Teacher, "_read", counted)
    options = {"teacher": model, "unlabelled": unlabelled}
    first = train(sample, tiny(), **options).guides[0].arrays()
    assert words == [sum(map(len, sample)), sum(map(len, read_conllu(unlabelled)))]
    train(sample, tiny("fast", pseudo_projective="auto", **{"distillation.repeats": 2}), **options)
    assert len(words) == 2

    # What comes from the disk teaches the same, and a damaged file is made again.
    kept = [path for path in tmp_path.glob("teachers/*/*") if not path.suffix]
    kept[0].write_bytes(kept[0].read_bytes()[:-9])
    again = train(sample, tiny(), **options).guides[0].arrays()
    assert len(words) == 3
    assert all(np.array_equal(first[name], again[name]) for name in first)
