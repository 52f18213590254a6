"""A researcher's own system, through every command."""

import json
import subprocess

import pytest
from helpers import ARCWISE, PROJECT, SAMPLE_TEST, SAMPLE_TRAIN, TINY_FLAGS

from arcwise.models import Parser
from arcwise.parser.plugins import LOADED
from arcwise.parser.systems import SYSTEMS

HYBRID = PROJECT / "examples/arc_hybrid.py"
PLUGIN, SYSTEM = ("--plugin", HYBRID), ("--system", "arc-hybrid")


def forget():
    LOADED.clear()
    del SYSTEMS["arc-hybrid"]


@pytest.mark.parametrize("root", ["single", "multi"])
def test_it_works_like_a_built_in_one(cli, tmp_path, root):
    report = cli("oracle", SAMPLE_TRAIN, *PLUGIN, *SYSTEM, "--root", root, "--json").out
    assert json.loads(report)["transitions"] == 2 * json.loads(report)["words"]
    model, parsed = tmp_path / "model", tmp_path / "parsed"
    for flags in (("--guide", "svm"), (*TINY_FLAGS, "--set", "training.epochs=12")):
        cli("train", SAMPLE_TRAIN, *PLUGIN, *SYSTEM, "--root", root, "-o", model, *flags)
        assert flags[0] != "--guide" or "form(s1)" in Parser.load(model).blueprint.features
        forget()
        for command in (("parse", SAMPLE_TEST, "-m", model), ("info", model)):
            assert "needs the transition system 'arc-hybrid'" in cli(*command, status=2).err
        cli("parse", SAMPLE_TEST, "-m", model, *PLUGIN, "-o", parsed)
        assert json.loads(cli("eval", SAMPLE_TEST, parsed, "--json").out)["LAS"] > 70


def test_an_installed_one_is_found_by_its_name(cli, tmp_path, monkeypatch):
    (info := tmp_path / "hybrid-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: hybrid\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[arcwise.systems]\narc-hybrid = installed_hybrid:ArcHybrid\nbroken = nowhere:Nothing\n"
    )
    (tmp_path / "installed_hybrid.py").write_text(HYBRID.read_text())
    monkeypatch.syspath_prepend(tmp_path)
    assert cli("oracle", SAMPLE_TRAIN, *SYSTEM).out.startswith("arc-hybrid, single-root")
    assert "No module named" in cli("oracle", SAMPLE_TRAIN, "--system", "broken", status=2).err


def test_a_faulty_plugin_is_named_with_its_line(cli, tmp_path):
    for text in ("x = 1\ndef f(:\n", "x = 1\nx / 0\n"):
        (path := tmp_path / "own.py").write_text(text)
        assert "own.py:2: " in cli("info", "--plugin", path, status=2).err
    assert "No such file" in cli("info", "--plugin", tmp_path / "none.py", status=2).err


def test_workers_get_it_and_a_change_to_it_runs_the_cells_again(cli, tmp_path, cluster):
    (own := tmp_path / "own.py").write_text(HYBRID.read_text())
    grid = "--plugin", own, "--systems", "arc-hybrid", "--guides", "mcle", "mbl"
    command = "compare", SAMPLE_TRAIN.parent, *grid, "-o", tmp_path

    def run(*flags):
        done = cli(*command, *flags).err.count("done already")
        rows = json.loads((tmp_path / "results.json").read_text())["results"]
        return done, [row["LAS"] for row in rows], rows[0]["model"]

    _, scores, model = run("--jobs", 2)
    assert run()[:2] == (2, scores)
    own.write_text(own.read_text() + "# changed\n")
    assert run("--scheduler", cluster[0])[:2] == (0, scores)

    parse = "parse", SAMPLE_TEST, "-m", model, "--plugin", own
    cli(*parse, "--scheduler", cluster[0], "-o", tmp_path / "out")
    alone = subprocess.run([*ARCWISE, *map(str, parse)], capture_output=True, check=True)
    assert (tmp_path / "out").read_bytes() == alone.stdout


def test_a_file_that_the_guide_would_not_read_is_refused(cli, tmp_path):
    for flags in (
        ("--features", "none"),
        ("--rules", "none"),
        ("--guide", "svm", "--vectors", "none"),
    ):
        error = cli("train", SAMPLE_TRAIN, *flags, "-o", tmp_path / "m", status=2).err
        assert f"{flags[-2]} is not used" in error
