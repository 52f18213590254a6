import os
import shutil
import subprocess
import sys

import pytest
from helpers import PROJECT

SOURCES = ("parser", "data", "models", "cli")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_installed_copy_runs_beside_the_users_own_modules(tmp_path, way):
    source, site, home = (tmp_path / name for name in ("source", "site", "home"))
    for folder in SOURCES:
        shutil.copytree(PROJECT / folder, source / folder, ignore=lambda *_: ["__pycache__"])
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(PROJECT / file, source)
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
    assert {path.name for path in (site / "arcwise").iterdir()} == set(SOURCES)
    assert not {path.name for path in site.iterdir()} & set(SOURCES)

    (home / "data").mkdir(parents=True)
    for name in ("models.py", "parser.py", "data/__init__.py"):
        (home / name).write_text("raise SystemExit('the wrong module')")
    options = {"cwd": home, "env": {**os.environ, "PYTHONPATH": str(site)}}
    where = "import arcwise.models as m; print(m.__file__, m.Config.preset('fast').guide)"
    assert run(sys.executable, "-c", where, **options).startswith(str(site))
    show = ("-m", "arcwise.cli", "show", "--input-format", "text", "--format", "html")
    assert "nsubj" in run(sys.executable, *show, input="The dogs bark.", **options)
