"""The guides of the papers. They parse from stored arrays, and never import torch."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from ...data.scores import Evaluation
from ...data.sentence import Sentence
from ..blueprint import Blueprint, log
from ..config import Config
from ..guide import Guide
from ..parser import Parser
from .grammar import GrammarGuide, fit_grammar
from .guide import ClassifierGuide, fit_classifiers


def load_guide(
    blueprint: Blueprint,
    step: int,
    arrays: Mapping[str, np.ndarray],
    device: str = "",
    precision: str = "",
) -> Guide:
    kind = GrammarGuide if blueprint.config.guide == "grammar" else ClassifierGuide
    return kind(blueprint, step, arrays)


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
        blueprint.training["dev_LAS"] = score = round(Evaluation(dev, parsed).score(), 4)
        log.info(f"dev LAS {score:.2f}")
    return parser
