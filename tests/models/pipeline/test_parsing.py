"""What `Parser` and `arcwise parse` promise."""

import json
import subprocess
import sys
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from itertools import count, islice

import conllu
import pytest
import torch
from helpers import CLEAN, SAMPLE_TEST, SAMPLE_TRAIN, TINY, conll, is_tree, trees

from arcwise.data import Sentence, read_conllu
from arcwise.data.features.vocabulary import CACHED_WORDS
from arcwise.models import Config, Parser, train
from arcwise.models.pipeline.parser import WINDOW
from arcwise.parser import ArcwiseError, ArcwiseWarning

quiet = pytest.mark.filterwarnings("ignore::arcwise.parser.ArcwiseWarning")


def without_arcs(text, head="_", label="_"):
    rows = [line.split("\t") for line in text.split("\n")]
    return "\n".join(
        "\t".join([*r[:6], head, label, *r[8:]] if r[0].isdigit() else r) for r in rows
    )


def test_only_head_and_deprel_change_and_gold_ones_are_ignored(cli, model):
    text = CLEAN + SAMPLE_TEST.read_text() + "# a last comment\n\n"
    outputs = {
        cli("parse", "-m", model, stdin=each).out
        for each in (text, without_arcs(text), without_arcs(text, "77", "x"))
    }
    assert len(outputs) == 1
    assert without_arcs(outputs.pop()) == without_arcs(text)


def test_every_kind_of_sentence_gives_the_same_tree(model):
    parser, sentences = Parser.load(model), list(read_conllu(SAMPLE_TEST))
    blank = conllu.parse(without_arcs(SAMPLE_TEST.read_text()))
    parsed = list(parser.parse(blank))
    assert trees(parsed) == trees(parser.parse(sentences))
    assert isinstance(parsed[0], conllu.TokenList) and parsed[0].metadata == blank[0].metadata
    assert [token["head"] for token in parsed[0]] == parsed[0].heads
    assert blank[0][0]["head"] is None
    assert sentences[1].to_tokenlist() == conllu.parse(SAMPLE_TEST.read_text())[1]
    with pytest.warns(ArcwiseWarning):
        assert [len(each.heads) for each in parser.parse([["Dogs", "bark"], [], ("Go",)])] == [
            2,
            0,
            1,
        ]
    with pytest.raises(ArcwiseError, match="list of word lists"):
        list(parser.parse(["Dogs", "bark"]))


@quiet
def test_parsing_is_lazy_and_its_cache_is_bounded(model):
    parser = Parser.load(model)
    endless = ([f"w{k}x{j}" for j in range(20)] for k in count())
    assert len(list(islice(parser.parse(endless), 8000))) == 8000
    assert 0 < len(parser.blueprint.vocabulary.cache) <= CACHED_WORDS + WINDOW


def test_equivalent_unicode_parses_alike_and_is_written_as_given():
    treebank = [
        Sentence.from_words([w, "go"], heads=[2, 0], labels=[x, "root"])
        for w, x in (("é", "p"), ("o", "q"), ("e", "q"))
    ]
    parser = train(treebank * 40, Config().updated({**TINY, "training.epochs": 8}))
    composed, decomposed = parser.parse([["é", "go"], [unicodedata.normalize("NFD", "é"), "go"]])
    assert composed.labels == decomposed.labels == ["p", "root"]
    assert composed.confidences == decomposed.confidences
    assert decomposed.forms[0] == "e\u0301"


@pytest.mark.parametrize(("tag", "problem"), [("_", "lacks it"), ("NN", "another tag set")])
def test_untagged_or_differently_tagged_input_warns(cli, model, tag, problem):
    assert (
        problem
        in cli("parse", "-m", model, stdin=conll(f"1 Dogs {tag} _ _", f"2 bark {tag} _ _")).err
    )
    assert not cli("parse", SAMPLE_TEST, "-m", model).err


def test_stale_deps_are_kept_with_a_warning_or_cleared(cli, model):
    text = "1\tGo\t_\tVERB\t_\t_\t0\troot\t0:root\t_\n1.1\tx\t_\t_\t_\t_\t_\t_\t1:dep\t_\n\n"
    kept = cli("parse", "-m", model, stdin=text)
    assert kept.out == text and "--clear-deps" in kept.err
    assert cli("parse", "-m", model, "--clear-deps", stdin=text).out == conll(
        "1 Go VERB 0 root", ""
    )


def test_confidence_goes_to_misc_once(cli, model):
    once = cli("parse", SAMPLE_TEST, "-m", model, "--confidence").out
    assert "SpaceAfter=No|Confidence=0." in once
    assert cli("parse", "-m", model, "--confidence", stdin=once).out == once


def test_keep_arcs_checks_what_it_is_given(cli, model):
    flags = ("parse", "-m", model, "--keep-arcs")
    assert (
        "\t3\tmine\t"
        in cli(*flags, stdin=conll("1 The DET 3 mine", "2 cat NOUN _ _", "3 ran VERB _ _")).out
    )
    assert (
        "<stdin>:2: a second root"
        in cli(*flags, stdin=conll("1 a X 0 root", "2 b X 0 root"), status=2).err
    )
    assert "cycle" in cli(*flags, stdin=conll("1 a X 2 p", "2 b X 1 p"), status=2).err


def test_the_length_limit_and_its_flag(cli, model):
    flags, line = ("parse", "-m", model, "--input-format", "tokens"), "a " * 10_001
    error = cli(*flags, stdin=f"short\n{line}\n", status=2).err
    assert "<stdin>:2: the sentence has 10,001 words" in error and "--max-words" in error
    assert cli(*flags, "--max-words", 10_001, stdin=line).out.count("\troot\t") == 1


def test_bad_sentences_can_pass_through(cli, model):
    good, bad, long = (
        conll("1 Go VERB _ _", ""),
        "# broken\n1\tonly\n2\tthis\n\n",
        conll("1 a X _ _", "2 b X _ _", ""),
    )
    result = cli(
        "parse", "-m", model, "--skip-bad", "--max-words", 1, stdin=good + bad + long + good
    )
    parsed = conll("1 Go VERB 0 root", "")
    assert result.out == parsed + bad + long + parsed
    assert "<stdin>:4:" in result.err and "2 bad sentences" in result.err


def test_several_inputs_and_compressed_output(cli, model, tmp_path):
    cli("parse", SAMPLE_TRAIN, SAMPLE_TEST, "-m", model, "-o", tmp_path)
    cli("parse", SAMPLE_TRAIN, SAMPLE_TEST, "-m", model, "-o", tmp_path / "all.gz")
    apart = [
        each for path in (SAMPLE_TRAIN, SAMPLE_TEST) for each in read_conllu(tmp_path / path.name)
    ]
    assert (tmp_path / "all.gz").read_bytes()[:2] == b"\x1f\x8b"
    assert trees(read_conllu(tmp_path / "all.gz")) == trees(apart)
    assert all(is_tree([-1, *each.heads]) for each in apart)


def test_threads_share_a_parser_and_torch_is_left_alone(model, sample):
    def settings():
        return (
            torch.get_num_threads(),
            torch.is_grad_enabled(),
            torch.get_default_dtype(),
            torch.get_rng_state().tolist(),
        )

    before, parser = settings(), Parser.load(model)
    jobs = [sample[k:] * 3 for k in range(0, 40, 2)] + [[each] for each in sample]
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(lambda job: trees(parser.parse(job)), jobs)) == [
            trees(parser.parse(job)) for job in jobs
        ]
    next(parser.parse(sample))  # left suspended
    assert settings() == before


def test_commands_import_only_what_they_need(model):
    code = """if True:
        import json, sys
        from arcwise.cli import main
        for arguments, banned in json.loads(sys.argv[1]):
            try:
                assert main(arguments) == 0
            except SystemExit as stop:
                assert stop.code == 0
            assert banned not in sys.modules, arguments
    """
    light = [
        ["--help"],
        ["train", "--help"],
        ["eval", SAMPLE_TEST, SAMPLE_TEST],
        ["oracle", SAMPLE_TEST],
        ["info", model],
        ["show", SAMPLE_TEST],
    ]
    parsing = [["parse", SAMPLE_TEST, "-m", model], ["parse", SAMPLE_TEST, "--precision", "fp32"]]
    jobs = [(job, "torch") for job in light + parsing]
    subprocess.run(
        [sys.executable, "-c", code, json.dumps(jobs, default=str)],
        check=True,
        stdout=subprocess.DEVNULL,
    )


def test_the_oracle_command(cli, tmp_path):
    rows = zip(
        "Z nich je jen jedna na kvalitu .".split(),
        [5, 1, 0, 5, 3, 3, 6, 0],
        "AuxP Atr Pred AuxZ Sb AuxP Adv AuxK".split(),
        strict=True,
    )
    (path := tmp_path / "cs").write_text(
        text := conll(*(f"{k} {w} X {h} {x}" for k, (w, h, x) in enumerate(rows, 1)), "")
    )
    report = json.loads(
        cli("oracle", path, "--system", "arc-eager", "--json", "-o", tmp_path / "out").out
    )
    assert (report["root"], report["derived"], report["recovered"]) == ("multi", 0, 1)
    assert (tmp_path / "out").read_text() == text
    trace = cli("oracle", path, "--system", "list-nonprojective", "--trace").out
    assert "# SH RA SH NA NA RA SH SH LA RA NA LA SH" in trace and "(5, AuxP, 1)" in trace
    assert cli("oracle", path, "--pseudo-projective", "baseline", "-o", "-").out.startswith(
        "1\tZ\t_\tX\t_\t_\t3\t"
    )
