"""The component that fills DEPS."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from pathlib import Path

from ....data.sentences.sentence import DEPS, Sentence
from ...spec.packing import packed, unpacked
from ...spec.profile import COMMON, Arrays
from ..batches import Words
from ..component import Component, Material
from .graph import Graph
from .judge import LinearJudge
from .rules import Rules

LANGUAGES = Path(__file__).parents[2] / "languages"
LANGUAGE_FILE = "enhancer.json"  # in a language's folder, for its models that have no arrays
MAX_WORDS = 300_000  # to learn from, of each treebank


class Enhancer(Component):
    """Derives enhanced dependencies from the basic trees."""

    name, needs, gives, needs_arrays = "enhancer", ("trees",), ("graphs",), False

    @classmethod
    def fit(cls, material: Material) -> Mapping[str, Arrays]:
        """Learn from each treebank that has DEPS, starting from what its profile would do."""
        learned = {}
        for name, treebank in material.by_profile().items():
            if sentences := [each for each in treebank if ":" in "".join(each.column(DEPS))]:
                language = material.blueprint.profiles[name].language
                known = judge_of(material.base(cls.name, name), language)
                step = 1 + sum(map(len, sentences)) // MAX_WORDS
                learned[name] = {"judge": packed(asdict(known.fitted(sentences[::step])))}
        return learned

    @cached_property
    def judge(self) -> LinearJudge:
        """What chooses among the arcs that the rules propose."""
        return judge_of(self.arrays, self.context.blueprint.profiles[COMMON].language)

    def annotate(self, batch: Words) -> None:
        for words in batch.copies if batch.options.enhanced else ():
            for number in range(len(words.lengths)):
                enhance(words.sentence(number), self.judge)


def judge_of(arrays: Arrays, language: str) -> LinearJudge:
    """Return the judge in a model's arrays, or else that of its language, or of the guidelines."""
    if arrays:
        return LinearJudge(**unpacked(arrays["judge"]))
    for file in LANGUAGES.glob(f"*/{LANGUAGE_FILE}"):
        if file.parent.name == language:
            return LinearJudge(**json.loads(file.read_bytes()))
    return LinearJudge()


def enhance(sentence: Sentence, judge: LinearJudge) -> None:
    """Replace a sentence's DEPS by what its basic tree gives, and drop its empty nodes."""
    graph = Graph(sentence)
    Rules(graph, judge).apply()
    sentence.clear_deps()
    sentence.set_column(DEPS, graph.deps())
    if sentence.dialect.declared:  # CoNLL-U Plus may lack the column
        sentence.dialect = sentence.dialect.with_columns("DEPS")
