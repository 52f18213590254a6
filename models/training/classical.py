"""Training the classical guides: classifiers over a feature model, and grammars."""

import dataclasses
from collections.abc import Sequence

from ...data.evaluation.scores import count_right
from ...data.sentences.sentence import Sentence
from ..classical import load_guide
from ..classical.classifier_guide import fit_classifiers
from ..classical.grammar import fit_grammars
from ..pipeline.parser import Parser
from ..spec.blueprint import log
from ..spec.config import Config
from .examples.treebanks import Treebanks, joined
from .profiles import build_blueprint
from .record import with_record


def train_classical(
    treebanks: Treebanks, dev: Sequence[Sentence], config: Config, threads: int
) -> Parser:
    """Fit a guide for each pass, and score the parser on any `dev` sentences."""
    sentences = joined(treebanks)
    blueprint, graphs = build_blueprint(config, treebanks)
    blueprint = with_record(blueprint, sentences, dev)
    passes = range(blueprint.passes)
    if config.guide == "grammar":
        blueprint, fitted = fit_grammars(blueprint, sentences, graphs)
    else:
        fitted = [fit_classifiers(blueprint, index, sentences, graphs, threads) for index in passes]
    parser = Parser(blueprint, [load_guide(blueprint, index, fitted[index]) for index in passes])
    if dev:
        parsed = parser.parse(dev, confidence=False, max_words=max(map(len, dev)))
        right, _, words = count_right(dev, list(parsed))
        score = round(100 * right / max(words, 1), 4)
        log.info(f"dev LAS {score:.2f}")
        facts = blueprint.training | {"dev_LAS": score}
        parser = Parser(dataclasses.replace(blueprint, training=facts), parser.guides)
    return parser
