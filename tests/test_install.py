import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from helpers import PROJECT

SOURCES = ("parser", "data", "models", "cli")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    for folder in SOURCES:
        target = tmp_path / "source" / folder
        shutil.copytree(PROJECT / folder, target, ignore=lambda *_: ["__pycache__"])
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(PROJECT / file, tmp_path / "source")
    return tmp_path / "source"


def test_an_editable_install_can_be_followed_without_running_code(source, tmp_path):
    build = "import sys, build_backend; build_backend.build_editable(sys.argv[1])"
    paths = {**os.environ, "PYTHONPATH": str(source / "cli/install")}
    run(sys.executable, "-c", build, tmp_path, cwd=source, env=paths)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        package = Path(wheel.read("arcwise_links.pth").decode(), "arcwise")
    (source / "models/new.py").write_text("written after the install")
    assert (package / "models/new.py").read_text() == "written after the install"
    assert "load" in (package / "__init__.py").read_text() and (package / "py.typed").exists()


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_installed_copy_runs_beside_the_users_own_modules(source, tmp_path, way):
    site, home = tmp_path / "site", tmp_path / "home"
    pip, offline = (
        (sys.executable, "-m", "pip"),
        ("--no-deps", "--no-index", "--no-build-isolation"),
    )
    if way == "wheel":
        run(*pip, "wheel", *offline, source, "-w", tmp_path)
        (package,) = tmp_path.glob("*.whl")
    else:
        author = ("-c", "user.name=test", "-c", "user.email=test@example.org")
        for command in (("init",), ("add", "."), (*author, "commit", "-m", "test")):
            run("git", *command, cwd=source)
        package = f"git+{source.as_uri()}"
    run(*pip, "install", *offline, "--target", site, package)
    assert {path.name for path in (site / "arcwise").iterdir()} >= {*SOURCES, "__init__.py"}
    assert not {path.name for path in site.iterdir()} & set(SOURCES)

    (home / "data").mkdir(parents=True)
    for name in ("models.py", "parser.py", "data/__init__.py"):
        (home / name).write_text("raise SystemExit('the wrong module')")
    options = {"cwd": home, "env": {**os.environ, "PYTHONPATH": str(site)}}
    where = "import arcwise; print(arcwise.__file__, arcwise.models.Config.preset('fast').guide)"
    assert run(sys.executable, "-c", where, **options).startswith(str(site))
    show = ("-m", "arcwise.cli", "show", "--input-format", "text", "--format", "html")
    assert "nsubj" in run(sys.executable, *show, input="The dogs bark.", **options)
