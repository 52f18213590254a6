"""The syntax errors that the UD validator finds at level 3 in a parse of English-GUM's dev text,
with the model's constraints and without, and what the constraints cost.

python benchmarks/valid_trees.py [MODEL]

A model that has no constraints is given those of English-EWT's training file.
"""

import io
import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

from common import WORK, english, treebanks
from raw_text import f1, raw_text
from udtools import Validator

from arcwise.data import read_conllu, write_conllu
from arcwise.models import Parser
from arcwise.models.spec.blueprint import learn_constraints

ROUNDS = 5


def with_constraints(model: str, constraints: dict, name: str) -> Parser:
    parser, path = Parser.load(model), WORK / f"{name}.arcwise"
    Parser(replace(parser.blueprint, constraints=constraints), parser.guides).save(path)
    return Parser.load(path)


def syntax_errors(path: Path) -> Counter[str]:
    """How often each of the validator's tests of syntax fails."""
    validator = Validator(lang="en", level=3, output=io.StringIO())
    state = validator.validate_files([str(path)])
    return Counter(
        incident.testid
        for incident in state.error_tracker
        if incident.is_error() and incident.testclass.name == "SYNTAX"
    )


def cpu_seconds(parser: Parser, text: str) -> float:
    started = time.process_time()
    list(parser.parse(text))
    return time.process_time() - started


if __name__ == "__main__":
    model, gold = sys.argv[1] if sys.argv[1:] else "en", treebanks() / "en_gum-ud-dev.conllu"
    blueprint, text = Parser.load(model).blueprint, raw_text(gold)
    learned = blueprint.constraints or learn_constraints(read_conllu(english("train")))
    parsers = {
        "unconstrained": with_constraints(model, {}, "unconstrained"),
        "constrained": with_constraints(model, learned, "constrained"),
    }
    rounds = [[cpu_seconds(parser, text) for parser in parsers.values()] for _ in range(ROUNDS)]
    for (name, parser), seconds in zip(parsers.items(), zip(*rounds, strict=True), strict=True):
        write_conllu(parser.parse(text), parsed := WORK / f"gum-{name}.conllu")
        errors, scores = syntax_errors(parsed), f1(gold, parsed)
        print(
            f"{name}: {errors.total()} syntax errors, UPOS {scores['UPOS']}, LAS {scores['LAS']}, "
            f"{min(seconds):.3f} s of CPU time (the best of {ROUNDS})"
        )
        for test, count in errors.most_common():
            print(f"{count:6} {test}")
