"""Giving a new model a profile for each of its treebanks."""

import statistics
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from ...data.features.attributes import canonical
from ...data.sentences.sentence import Sentence
from ...data.ud.releases import treebank_name
from ...parser.tree import Tree
from ..pipeline.parser import Parser
from ..spec.blueprint import TAG_COLUMNS, Blueprint, learn_constraints, seen_combinations
from ..spec.config import Config
from ..spec.labels import LabelSets, label_sets
from ..spec.languages import language_of
from ..spec.packing import packed
from ..spec.profile import COMMON, Profile
from .examples.treebanks import Treebanks, joined, regrouped

SAMPLE = 200  # sentences by which a treebank's language is found
Graphs = list[list[Tree]]  # for each sentence, the graph that each pass should leave


def build_blueprint(
    config: Config, treebanks: Treebanks, base: Blueprint | None = None
) -> tuple[Blueprint, Graphs]:
    """Do as `Blueprint.build` for all the treebanks together, and add their profiles."""
    blueprint, graphs = Blueprint.build(config, joined(treebanks), base)
    common = blueprint.profiles[COMMON]
    if len(treebanks) == 1:
        language = treebank_language(*next(iter(treebanks.items())), config) or common.language
        return replace(blueprint, profiles={COMMON: replace(common, language=language)}), graphs

    profiles = blueprint.profiles | {COMMON: Profile(components=common.components)}
    for name, own_graphs in regrouped(graphs, treebanks).items():
        if name not in config.helpers:
            sentences, known = treebanks[name], _base_of(name, base)
            profiles[name] = Profile(
                treebank_language(name, sentences, config) or name,
                {"words": sum(map(len, sentences))},
                packed(_conventions(blueprint, sentences, own_graphs, known)),
                profiles.get(name, Profile()).components,
            )
    vocabulary = blueprint.vocabulary
    if config.reads_with_bilstm:
        vocabulary = vocabulary.with_treebanks(treebanks)
    return replace(blueprint, vocabulary=vocabulary, profiles=profiles), graphs


def treebank_language(name: str, sentences: Sequence[Sentence], config: Config) -> str:
    """Return the code of a treebank's language, from the settings, its name or its file's."""
    file = treebank_name(Path(sentences[0].source))
    return language_of(name, config.languages) or language_of(file)


def fitting_profile(model: Parser, treebanks: Treebanks, config: Config) -> Parser:
    """Narrow a base or a teacher of several profiles to the one that suits the new treebank.

    That is the profile of its name, or of its language, or else the one that most of its sentences
    are taken for. Several new treebanks get the conventions of all profiles together.
    """
    profile, languages = COMMON, model.blueprint.languages
    if len(languages) > 1 and len(treebanks) == 1:
        ((name, sentences),) = treebanks.items()
        code = treebank_language(name, sentences, config)
        if name in languages or code in languages.values():
            return model.for_language(name if name in languages else code)
        taken = model.runner.router.of_sentences([sentences[:SAMPLE]], None, lambda _: None)
        profile = statistics.mode(taken)
    return model.with_blueprint(model.blueprint.for_profile(profile))


def _base_of(name: str, base: Blueprint | None) -> Blueprint | None:
    """Return the conventions that fine-tuning widens: the treebank's own, or a base's only ones."""
    if base and (name in base.profiles or len(base.profiles) == 1):
        return base.for_profile(name)
    return None


def _conventions(
    pooled: Blueprint, sentences: Sequence[Sentence], graphs: Graphs, base: Blueprint | None
) -> dict[str, Any]:
    """Find the labels, tags and constraints of one treebank, among those of all."""
    none = [[] for _ in range(pooled.passes)]
    allowed = (base.root_labels, base.word_labels) if base else (none, none)
    numbered = LabelSets(pooled.labels, *allowed)
    own = label_sets(graphs, pooled.single_root, numbered, "missing_deprel" in pooled.training)

    def among_pooled(by_pass: list[list[int]], fallback: list[list[int]]) -> list[list[int]]:
        pairs = zip(by_pass, fallback, strict=True)
        return [[k for k in numbers if k in known] or known for numbers, known in pairs]

    tags = {}
    for name in pooled.tags:
        seen = {*map(canonical, chain(*(each.column(TAG_COLUMNS[name]) for each in sentences)))}
        seen.update(base.tags[name] if base else ())
        # A treebank that lacks a column keeps it empty.
        tags[name] = [tag for tag in pooled.tags[name] if tag in seen] or ["_"]
    combinations = seen_combinations(sentences, tags, None)
    if base and combinations:
        numbers = [{tag: k for k, tag in enumerate(values)} for values in tags.values()]
        old = list(zip(numbers, base.tags.values(), strict=True))
        for each in base.combinations:
            combinations.append(
                [new.get(names[k], 0) for (new, names), k in zip(old, each, strict=True)]
            )
    return {
        "root_labels": among_pooled(own.root_labels, pooled.root_labels),
        "word_labels": among_pooled(own.word_labels, pooled.word_labels),
        "tags": tags,
        "combinations": sorted(set(map(tuple, combinations))),
        "constraints": learn_constraints(sentences, base)
        if pooled.config.guide == "neural"
        else {},
    }
