"""The two examples that put a `ParserLayer` on a Hugging Face model, run on a tiny one."""

import re
import runpy
import shutil

import pytest
from helpers import PROJECT


@pytest.fixture
def short(sample):
    """Sentences that fit the tiny encoder's positions."""
    return [each for each in sample if len(each) <= 7]


@pytest.fixture
def encoder(tiny_encoder, tmp_path):
    """The tiny encoder, with a token for padding named, as those on the hub have."""
    from transformers import AutoTokenizer

    folder = shutil.copytree(tiny_encoder, tmp_path / "encoder")
    AutoTokenizer.from_pretrained(folder, pad_token="[PAD]").save_pretrained(folder)
    return folder


def test_the_program_learns(short, encoder, tmp_path, monkeypatch, capsys):
    treebank, program = tmp_path / "short.conllu", PROJECT / "examples/hugging_face_encoder.py"
    treebank.write_text("".join(each.to_conllu() for each in short[:8] * 8))
    monkeypatch.setattr("sys.argv", [*map(str, [program, treebank, treebank, encoder])])
    runpy.run_path(str(program), run_name="__main__")
    assert float(capsys.readouterr().out.rpartition("LAS ")[2]) > 85


def test_the_manuals_lines_reach_the_encoders_weights(short, encoder):
    """Their block is marked `py`, which test_docs.py skips, since it names a model on the hub."""
    (code,) = re.findall(
        r"^```py\n(.*?)^```", (PROJECT / "docs/pytorch.md").read_text(), re.M | re.S
    )
    names = {"train": short, "sentences": short[:3]}
    exec(code.replace('"FacebookAI/xlm-roberta-base"', repr(str(encoder))), names)
    assert names["vectors"].shape == (3, max(map(len, short[:3])), 16)
    assert names["encoder"].embeddings.word_embeddings.weight.grad.any()
