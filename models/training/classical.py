"""Training the papers' guides."""

import dataclasses
from collections.abc import Sequence

from ...data.evaluation.scores import count_right
from ...data.sentences.sentence import Sentence
from ..classical import load_guide
from ..classical.classifier_guide import fit_classifiers
from ..classical.grammar import fit_grammar
from ..parser import Parser
from ..spec.blueprint import Blueprint, log
from ..spec.config import Config


def train_classical(
    sentences: Sequence[Sentence], dev: Sequence[Sentence], config: Config, threads: int
) -> Parser:
    blueprint, graphs = Blueprint.build(config, sentences)
    steps = range(blueprint.passes)
    if config.guide == "grammar":
        fitted = [fit_grammar(blueprint, step, sentences, graphs) for step in steps]
        blueprint = dataclasses.replace(blueprint)  # rules may have added labels: drop its caches
    else:
        fitted = [fit_classifiers(blueprint, step, sentences, graphs, threads) for step in steps]
    parser = Parser(blueprint, [load_guide(blueprint, step, fitted[step]) for step in steps])
    if dev:
        parsed = parser.parse(dev, confidence=False, max_words=max(map(len, dev)))
        right, _, words = count_right(dev, list(parsed))
        blueprint.training["dev_LAS"] = score = round(100 * right / max(words, 1), 4)
        log.info(f"dev LAS {score:.2f}")
    return parser
