"""What each part of a tokenizer is worth: F1 of tokens and sentences without it, on dev files.

python benchmarks/tokenizer.py en FILE...
python benchmarks/tokenizer.py multi de_gsd-ud-dev.conllu fr_gsd-ud-dev.conllu ...
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from arcwise.data import read_conllu
from arcwise.models import Parser
from arcwise.models.components.component import Context
from arcwise.models.components.tokenizer import Tokenizer
from arcwise.models.components.tokenizer.gold_text import Token, paragraphs_of, text_of
from arcwise.models.components.tokenizer.rules import WHOLE_TOKENS, Rules
from arcwise.models.components.tokenizer.tokenizer import NeuralTokenizer


def f1(tokenizer: NeuralTokenizer, paragraphs: Sequence[Sequence[Token]]) -> list[float]:
    """Score the spans of tokens and of sentences, as the official scorer does."""
    gold, found = (set(), set()), (set(), set())
    for number, split in enumerate(tokenizer([text_of(each) for each in paragraphs])):
        start = opening = 0
        for token in paragraphs[number]:
            gold[0].add((number, start, stop := start + len(token.form)))
            start = stop + len(token.gap)
            if token.last:
                gold[1].add((number, opening, stop))
                opening = start
        found[0].update((number, *span) for span in zip(split.starts, split.ends, strict=True))
        for first, after in zip([0, *split.breaks], [*split.breaks, 0], strict=True):
            found[1].add((number, split.starts[first], split.ends[after - 1]))
    return [200 * len(a & b) / (len(a) + len(b)) for a, b in zip(gold, found, strict=True)]


def ablations(rules: Rules) -> Iterator[tuple[str, Rules | None]]:
    """Yield the rules, and then the same without one group after another."""
    groups = {
        "listed abbreviations": {form.lower() for form in rules.orthography.abbreviations},
        "initials and acronyms": {"initial", "acronym"},
        "ordinary words": {"ordinary_word"},
        "addresses": {"url", "email"},
        "other whole tokens": WHOLE_TOKENS.keys() - {"url", "email"},
        "footnotes": {"footnote"},
        "headlines": {"headline"},
    }
    yield "all", rules
    for name, group in groups.items():
        yield f"without {name}", replace(rules, disabled=rules.disabled | group)
    yield "without any rule", None


def report(tokenizers: Sequence[NeuralTokenizer], files: Sequence[Path]) -> None:
    """Print the mean F1 over the files, for each ablation."""
    scores: dict[str, list[list[float]]] = {}
    for tokenizer, path in zip(tokenizers, files, strict=True):
        paragraphs = [sum(each, []) for each in paragraphs_of(list(read_conllu(path)), 500)]
        for name, tokenizer.rules in list(ablations(tokenizer.rules or Rules())):  # noqa: B020
            scores.setdefault(name, []).append(f1(tokenizer, paragraphs))
    for name, own in scores.items():
        print("{:32} tokens {:.2f}  sentences {:.2f}".format(name, *np.mean(own, 0)), flush=True)


def tokenizer_for(parser: Parser, path: Path) -> NeuralTokenizer:
    """Give the tokenizer of the treebank that a file is from, or else the model's common one."""
    name = path.name.partition("-")[0]
    blueprint = parser.blueprint.for_profile(name if name in parser.blueprint.profiles else "")
    return Tokenizer(blueprint.components["tokenizer"], Context(blueprint, parser.guides)).tokenizer


if __name__ == "__main__":
    command_line = argparse.ArgumentParser(description=__doc__)
    command_line.add_argument("model")
    command_line.add_argument("files", nargs="+", type=Path)
    given = command_line.parse_args()
    model = Parser.load(given.model)
    report([tokenizer_for(model, path) for path in given.files], given.files)
