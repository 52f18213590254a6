"""Runs the manual's `python`, `toml` and `sh` blocks in order, on the sample treebank.

Blocks marked `bash` need a network, a GPU, a cluster or real treebanks, and are not run.
"""

import doctest
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import warnings
from importlib import import_module
from pathlib import Path

import pytest
from helpers import PROJECT, SAMPLE_TEST, SAMPLE_TRAIN, quiet_trainer

import arcwise.models

PAGES = [PROJECT / "README.md", PROJECT / "CONTRIBUTING.md"]
PAGES += sorted([*PROJECT.glob("models/*.md"), *PROJECT.glob("docs/**/*.md")])
RELEASED = sorted(PROJECT.glob("tests/formats/*/examples.md"))  # promised to keep working
WITH_EXAMPLES = ["arcwise"] + [
    ".".join(["arcwise", *path.relative_to(PROJECT).with_suffix("").parts]).removesuffix(
        ".__init__"
    )
    for folder in ("parser", "data", "models")
    for path in sorted((PROJECT / folder).rglob("*.py"))
    if ">>> " in path.read_text()
]
BLOCK = re.compile(r"^```(python|toml|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture
def folder(tmp_path, monkeypatch, model):
    monkeypatch.chdir(tmp_path)
    files = {"train.conllu": SAMPLE_TRAIN, "dev.conllu": SAMPLE_TEST, "test.conllu": SAMPLE_TEST}
    for name, source in (files | {"model.arcwise": model}).items():
        shutil.copy(source, name)
    shutil.copytree(PROJECT / "examples", "examples")
    Path("text.txt").write_text("The dog barks. We saw a cat.")
    Path("reviews.csv").write_text("id,stars,text\nr1,4,The dog barks.\n")


@pytest.mark.parametrize(
    "page",
    [page for page in (*PAGES, *RELEASED) if BLOCK.search(page.read_text())],
    ids=lambda page: f"{page.parent.name}-{page.stem}",
)
def test_the_examples_run(page, cli, folder):
    names = {}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "toml":  # its first line is a comment with the file's name
            Path(code.split()[1]).write_text(code)
        else:
            for line in code.replace("\\\n", "").splitlines():
                words, text = shlex.split(line, comments=True), ""
                if words[0] == "echo":
                    text, words = words[1], words[3:]
                assert words[0] == "arcwise"
                cli(*words[1:], stdin=text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        assert (path := page.parent / target if target else page).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("program", ["multi_task", "own_encoder"])
def test_the_example_programs_learn(program, monkeypatch, capsys, tmp_path):
    program = PROJECT / f"examples/{program}.py"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("os.environ", dict(os.environ))
    monkeypatch.setattr("sys.argv", [str(program), str(SAMPLE_TRAIN), str(SAMPLE_TRAIN)])
    runpy.run_path(str(program), run_name="__main__")
    assert float(capsys.readouterr().out.rpartition("LAS ")[2]) > 85


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_in_docstrings_run(module, folder):
    names = {"Trainer": lambda max_epochs: quiet_trainer(max_epochs=1)}
    names |= {
        name: getattr(arcwise.models, name) for name in ("TreebankDataModule", "ParserModule")
    }
    with warnings.catch_warnings():
        failed, tried = doctest.testmod(import_module(module), extraglobs=names)
    assert tried and not failed


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_recipe_for_r_runs(tmp_path):
    (code,) = re.findall(
        r"^```r\n(.*?)^```", (PROJECT / "docs/recipes.md").read_text(), re.M | re.S
    )
    (tmp_path / "recipe.R").write_text(code + "cat(subjects$stars)")
    path = {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
    printed = subprocess.check_output(["Rscript", "recipe.R"], cwd=tmp_path, env=os.environ | path)
    assert printed == b"5 1"
