"""What pyproject.toml declares. scripts/lowest_versions.sh tries its lower bounds out."""

import tomllib

import pytest
from helpers import PROJECT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

DECLARED = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
FOR_DEVELOPERS = ("dev", "docs", "benchmarks")


@pytest.mark.parametrize(
    ("system", "machine", "has_torch"),
    [
        *(("darwin", "x86_64", False), ("win32", "ARM64", False), ("darwin", "arm64", True)),
        *(("win32", "AMD64", True), ("linux", "x86_64", True), ("linux", "aarch64", True)),
    ],
)
def test_torch_is_asked_for_only_where_it_exists(system, machine, has_torch):
    platform = {"sys_platform": system, "platform_machine": machine}
    requirements = map(Requirement, DECLARED["dependencies"])
    names = {x.name for x in requirements if not x.marker or x.marker.evaluate(platform)}
    assert ("torch" in names) == ("pytorch-lightning" in names) == has_torch


def test_each_dependency_has_a_floor_and_a_pin_within_its_range():
    lines = (PROJECT / "constraints.txt").read_text().splitlines()
    pins = {canonicalize_name(x.split("==")[0]): x.split("==")[1] for x in lines if "==" in x}
    extras = [
        own for name, own in DECLARED["optional-dependencies"].items() if name not in FOR_DEVELOPERS
    ]
    for requirement in map(Requirement, sum(extras, DECLARED["dependencies"])):
        assert ">=" in str(requirement.specifier), requirement
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier, requirement
