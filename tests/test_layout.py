"""The order of the rooms, as docs/architecture.md draws it. Late imports count too."""

import ast
import graphlib
import sys
from collections import Counter
from importlib import import_module
from importlib.util import resolve_name

import pytest
from helpers import PROJECT

from arcwise.models.moved import MOVED

FLOORS = [  # from the top; rooms on one floor do not import each other
    ["cli"],
    ["models.__init__"],
    ["models.comparison", "models.moved"],
    ["models.training", "models.serving"],
    ["models.pipeline"],
    ["models.components"],
    ["models.fitting"],
    ["models.onnx"],
    ["models.neural", "models.classical"],
    ["models.encoders"],
    ["models.decoding"],
    ["models.spec"],
    ["data.__init__"],
    ["data.search"],
    ["data.evaluation"],
    ["data.augmentation"],
    ["data.features"],
    ["data.drawing"],
    ["data.ud"],
    ["data.cache"],
    ["data.text"],
    ["data.formats"],
    ["data.sentences"],
    ["data.extras"],
    ["parser"],
]
TRAINING = ("models.training", "models.fitting", "models.components")
FILES = {
    ".".join(path.relative_to(PROJECT).with_suffix("").parts): path
    for folder in ("parser", "data", "models", "cli")
    for path in (PROJECT / folder).rglob("*.py")
    if PROJECT / "cli/install" not in path.parents  # the package above all rooms, and its build
}


def imported(module):
    """The full names that a module imports."""
    package = "arcwise." + module.rpartition(".")[0]
    for node in ast.walk(ast.parse(FILES[module].read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{source}.{alias.name}" for alias in node.names)


def own_imports(module):
    for name in imported(module):
        if name.startswith("arcwise."):
            whole = name.removeprefix("arcwise.")
            source = whole.rpartition(".")[0]
            guesses = (whole, f"{whole}.__init__", source, f"{source}.__init__")
            yield next(guess for guess in guesses if guess in FILES)


def place(module):
    (found,) = [
        (depth, room)
        for depth, rooms in enumerate(FLOORS)
        for room in rooms
        if f"{module}.".startswith(f"{room}.")
    ]
    return found


def test_a_room_imports_only_those_below_it():
    for module in FILES:
        for target in own_imports(module):
            assert place(target) == place(module) or place(target)[0] > place(module)[0], module


def test_there_is_no_circle_of_imports():
    graph = {module: set(own_imports(module)) for module in FILES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(FILES)


def test_libraries_stay_in_their_rooms():
    for module in FILES:
        libraries, room = {name.partition(".")[0] for name in imported(module)}, place(module)[1]
        if room == "parser":
            assert libraries <= {"arcwise", *sys.stdlib_module_names}, module
        if libraries & {"pytorch_lightning", "lightning_fabric"}:
            assert room in TRAINING, module
        if "torch" in libraries:
            assert room in ("models.neural", *TRAINING), module


def test_no_folder_of_the_source_is_crowded():
    counts = Counter(path.parent for path in FILES.values() if path.name != "__init__.py")
    assert max(counts.values()) <= 16, counts.most_common(1)


def test_each_folder_of_tests_mirrors_one_of_the_source():
    folders = {
        path.parent.relative_to(PROJECT / "tests") for path in PROJECT.glob("tests/**/test_*.py")
    }
    assert [folder for folder in folders if not (PROJECT / folder).is_dir()] == []


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_a_moved_module_keeps_its_old_name(old, new):
    assert import_module(f"arcwise.models.{old}") is import_module(f"arcwise.models.{new}")
