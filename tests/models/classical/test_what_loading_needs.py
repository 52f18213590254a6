"""Which classical models parse without the extra `baselines`, as docs/baselines.md says."""

import sys

import pytest
from helpers import PROJECT

from arcwise.models import Parser
from arcwise.parser import ArcwiseError


@pytest.fixture(autouse=True)
def no_extra(monkeypatch):
    for name in ("scipy", "scipy.sparse", "sklearn", "snowballstemmer"):
        monkeypatch.setitem(sys.modules, name, None)


@pytest.mark.parametrize("guide", ["mbl", "mcle", "grammar"])
def test_these_parse_without_it(guide, sample):
    (parsed,) = Parser.load(PROJECT / f"tests/formats/1/{guide}.arcwise").parse(sample[:1])
    assert parsed.heads.count(0) == 1


@pytest.mark.parametrize("guide", ["svm", "perceptron"])
def test_the_others_name_it(guide):
    with pytest.raises(ArcwiseError, match="baselines"):
        Parser.load(PROJECT / f"tests/formats/1/{guide}.arcwise")
