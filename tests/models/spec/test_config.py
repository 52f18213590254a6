import dataclasses
import tomllib

import pytest
from helpers import SAMPLE_TRAIN

from arcwise.models import Config
from arcwise.models.spec.config import GUIDES, PRESETS, preset_names


def test_the_default_preset_spells_out_the_defaults():
    assert Config.preset("default") == Config()
    table = tomllib.loads((PRESETS / "default.toml").read_text())
    pipeline = tomllib.loads((PRESETS / "pipeline.toml").read_text())
    table |= {section: pipeline[section] for section in ("splitter", "lemmas")}
    for section in ("network", "training", "splitter"):
        assert set(table[section]) == set(dataclasses.asdict(getattr(Config(), section)))


def test_every_guide_has_a_preset_that_survives_json():
    presets = [Config.preset(name) for name in preset_names()]
    assert {each.guide for each in presets} == set(GUIDES)
    assert all(Config().updated(each.to_json()) == each for each in presets)


def test_a_file_saved_by_windows(tmp_path):
    (tmp_path / "c.toml").write_bytes("[network]\r\nlstm = 7\r\n".encode("utf-16"))
    assert Config().with_file(tmp_path / "c.toml").network.lstm == 7


@pytest.mark.parametrize(
    ("flags", "text", "message"),
    [
        (
            ["--config"],
            "seed = 1\n[network]\nlstms = 3\n",
            ":3: unknown key 'network.lstms'; did you mean 'network.lstm'",
        ),
        (
            ["--config"],
            "[classifier]\nepochs = 3\n[training]\nepochs = '3'\n",
            ":4: training.epochs must be a whole number",
        ),
        (["--config"], "[network]\ndropout = nan\n", ":2: network.dropout must be from 0 to 0.99"),
        (["--config"], "system = 'arc-eagre'\n", ":1: unknown transition system"),
        (["--config"], "network = 3\n", ":1: network must be a table"),
        (["--config"], "[[later]]\nlabel = ['x']\n", ":2: unknown key 'later.label'"),
        (["--config"], "seed = 1\nseed 2\n", ":2: not valid TOML"),
        (
            ["--guide", "svm", "--features"],
            "upos(s0)\ncolour(b0)\n",
            ":2: unknown attribute 'colour'",
        ),
        (["--guide", "svm", "--features"], "upos(x0)\n", ":1: 'x0' is not an address"),
        (["--guide", "grammar", "--rules"], "A -> B\nA => B\n", ":2: expected 'A -> B'"),
    ],
)
def test_a_mistake_is_named_with_its_line(cli, tmp_path, flags, text, message):
    (path := tmp_path / "file").write_text(text)
    assert (
        f"{path}{message}"
        in cli("train", SAMPLE_TRAIN, "-o", tmp_path / "m", *flags, path, status=2).err
    )


@pytest.mark.parametrize(
    "flags",
    [
        ["--epochs", "0"],
        ["--preset", "nope"],
        ["--set", "x"],
        ["--guide", "svm", "--tagger"],
        ["--guide", "svm", "--preset", "fast"],
        ["--accelerator", "abacus"],
        ["--precision", "7"],
        ["--guide", "grammar", "--system", "swap"],
        ["--set", "network.hidden=7"],
        ["--guide", "maxent", "--set", "stemmer=klingon"],
    ],
)
def test_bad_usage_gets_one_message(cli, tmp_path, flags):
    assert (
        cli("train", SAMPLE_TRAIN, "-q", "-o", tmp_path / "m", *flags, status=2).err.count("\n")
        == 1
    )
