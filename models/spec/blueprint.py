"""Everything about a model but its guides' weights: settings, system, labels and vocabulary."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from ...data.features.attributes import canonical
from ...data.features.vocabulary import Vocabulary
from ...data.formats.conll import warn
from ...data.formats.files import read_text
from ...data.sentences.columns import SentenceColumns
from ...data.sentences.sentence import FEATS, UPOS, XPOS, Sentence
from ...parser.errors import ArcwiseError
from ...parser.features import ONE_FEATURE, WORD_ATTRIBUTES, parse_feature, read_feature_model
from ...parser.pseudo_projective import MARK
from ...parser.restorer import Restorer
from ...parser.storage import is_stored
from ...parser.system import TransitionSystem
from ...parser.systems import BUILT_IN
from ...parser.tree import NONE, ROOT, Tree
from .config import PRESETS, TAG_ATTRIBUTES, Config
from .labels import LabelSets, label_sets
from .trees import by_pass, gold_tree, is_single_root, training_tree

log = logging.getLogger("arcwise")
UNLABELLED = MARK * 2  # a classifier's class for arcs that lack a label; no pass may give it
NO_FEATURES = "only the classifiers and the preset incremental read a feature model"
TAG_COLUMNS = {"upos": UPOS, "xpos": XPOS, "feats": FEATS}


def _feature_model(config: Config) -> list[str]:
    if config.guide == "grammar" or config.reads_with_bilstm:
        if config.features:
            warn(f"features = {config.features!r} is not used: {NO_FEATURES}")
        return []
    if not config.features:
        raise ArcwiseError(
            "this guide needs a feature model: start from its preset, or set features"
        )
    preset = PRESETS / f"{config.features}.features"
    path = preset if preset.exists() else config.features
    # A preset cannot know what a user's system needs, so it gives that all it has.
    system = None if preset.exists() and config.system not in BUILT_IN else config.system
    return read_feature_model(read_text(path), str(path), system)


def _with_usable_tags(
    config: Config, features: list[str], sentences: Sequence[Sentence]
) -> tuple[Config, list[str]]:
    """Where XPOS spells out a word's whole morphology, it is too sparse to stand for the papers'
    fine tag, and UPOS takes its place."""

    def coarse(texts: Sequence[str]) -> list[str]:
        return [text.replace("xpos(", "upos(") for text in texts]

    settings, count = config.classifier, len({t for each in sentences for t in each.column(XPOS)})
    if not 0 < settings.max_xpos < count:
        return config, features
    log.info(f"XPOS has {count:,} values, over classifier.max_xpos: features read UPOS instead")
    changes = {"split": coarse([settings.split])[0], "back_off": [*map(coarse, settings.back_off)]}
    return config.updated({"classifier": changes}), list(dict.fromkeys(coarse(features)))


@dataclass
class Blueprint:
    config: Config
    single_root: bool
    vocabulary: Vocabulary
    labels: list[str]  # as the guide knows them, pseudo-projective marks included
    root_labels: list[list[int]]  # for each pass, the labels of arcs from ROOT, commonest first
    word_labels: list[list[int]]  # and of arcs from a word
    features: list[str]
    tags: dict[str, list[str]]  # the values of each column that the model predicts
    filled: dict[str, float]  # the share of training words that had each tag column
    pretrained: dict[str, Any] = field(default_factory=dict)
    training: dict[str, Any] = field(default_factory=dict)  # facts for `arcwise info`
    # The numbers of the predicted tags that a training word had together; empty allows any.
    combinations: list[list[int]] = field(default_factory=list)
    restoring: dict[str, Any] = field(default_factory=dict)  # a `Restorer`'s labels and weights
    # Which labels, tags and dependents go together in the treebank. Empty allows any tree.
    constraints: dict[str, Any] = field(default_factory=dict)
    # The arrays of a pipeline's splitter, multiword tokens and lemmas.
    parts: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def build(
        cls, config: Config, sentences: Sequence[Sentence], base: "Blueprint | None" = None
    ) -> tuple["Blueprint", list[list[Tree]]]:
        """A blueprint for this treebank, extending `base`, and each sentence's graph per pass."""
        if not sentences:
            raise ArcwiseError("there are no sentences to train on")
        config = (config.updated({"system": base.config.system}) if base else config).for_treebank(
            sentences
        )
        system, single_root = config.make_system(), is_single_root(config, sentences)
        if config.later and not system.keeps_arcs:
            raise ArcwiseError(
                f"{system.name} cannot keep given arcs, so it cannot parse in passes"
            )
        trees = [training_tree(each, config, system, single_root) for each in sentences]
        changed = sum(t.heads[1:] != s.heads for t, s in zip(trees, sentences, strict=True))
        log.info(
            f"{len(sentences):,} sentences, {'single' if single_root else 'multi'}-root; "
            f"{changed:,} had arcs lifted for {system.name}, none were dropped"
        )
        if single_root and (joined := sum(each.heads.count(ROOT) > 1 for each in sentences)):
            warn(
                f"{joined:,} training sentences have several roots; the rest now hang on the first"
            )
        graphs = [by_pass(*pair, config) for pair in zip(trees, sentences, strict=True)]
        missing = _missing(sentences, config, base)
        old = base and LabelSets(base.labels, base.root_labels, base.word_labels)
        labels, root_labels, word_labels = label_sets(graphs, single_root, old, "deprel" in missing)
        if "deprel" in missing and config.guide not in ("neural", "grammar"):
            labels.append(UNLABELLED)

        config, features = _with_usable_tags(config, _feature_model(config), sentences)
        predict = config.network.predict
        used = {term.attribute for text in features for term in parse_feature(text)}
        if config.classifier.split and config.guide != "neural":
            used |= {term.attribute for term in parse_feature(config.classifier.split)}
        if predict and (features or config.guide != "neural"):
            raise ArcwiseError("only the neural guide with the BiLSTM encoder can predict tags")
        if not features:
            used = {"upos"} if config.guide == "grammar" else set(config.network.attributes)
            used -= set(TAG_ATTRIBUTES if predict else ())  # a tagger reads words alone
            used |= {"upos"} if config.network.given_tags else set()
        attributes = [attribute for attribute in WORD_ATTRIBUTES if attribute in used]
        attributes += sorted(attribute for attribute in used if attribute.startswith(ONE_FEATURE))
        vocabulary = Vocabulary.build(
            sentences,
            attributes or ["shape"],
            config.min_count,
            config.stemmer,
            base.vocabulary if base else None,
        )
        counts = {
            name: Counter(canonical(value) for each in sentences for value in each.column(column))
            for name, column in TAG_COLUMNS.items()
        }
        words = sum(map(len, sentences))
        blueprint = cls(
            config,
            single_root,
            vocabulary,
            labels,
            root_labels,
            word_labels,
            features,
            tags={
                name: list(
                    dict.fromkeys(
                        [
                            *(base.tags[name] if base else ()),
                            *sorted(set(counts[name]) - ({"_"} if name in missing else set())),
                        ]
                    )
                )
                for name in predict
            },
            filled={name: 1 - count["_"] / words for name, count in counts.items()},
            pretrained=base.pretrained if base else {},
            training={"sentences": len(sentences), "words": words, "lifted_sentences": changed},
        )
        blueprint.combinations = _combinations(sentences, blueprint.tags, base)
        if any(not rule.keep_label for rule in config.lift):
            pairs = [(gold_tree(each, single_root), each.words) for each in sentences]
            restorer = Restorer.fit(config.lift, pairs)
            blueprint.restoring = {"labels": restorer.labels, "weights": restorer.weights}
        blueprint.parts = base.parts if base else {}
        blueprint.training |= {f"missing_{name}": count for name, count in missing.items()}
        return blueprint, graphs

    def graphs(self, sentence: Sentence) -> list[Tree]:
        """What each pass should leave of any annotated sentence."""
        tree = training_tree(sentence, self.config, self.system, self.single_root)
        return by_pass(tree, sentence, self.config)

    @cached_property
    def system(self) -> TransitionSystem:
        return self.config.make_system()

    @property
    def passes(self) -> int:
        return len(self.root_labels)

    def single_root_in(self, step: int) -> bool:
        """Passes before the last leave a forest."""
        return self.single_root and step == self.passes - 1

    @cached_property
    def label_numbers(self) -> dict[str, int]:
        return {label: number for number, label in enumerate(self.labels)}

    @cached_property
    def label_names(self) -> tuple[np.ndarray, np.ndarray]:
        """The labels as an array, and whether each is temporary: marked, or stored."""
        temporary = [MARK in each or is_stored(each) for each in self.labels]
        return np.array(self.labels, object), np.array(temporary)

    @property
    def restorer(self) -> Restorer | None:
        return Restorer(self.config.lift, **self.restoring) if self.restoring else None

    @cached_property
    def tag_combinations(self) -> np.ndarray:
        """(predicted column, combination)"""
        return np.array(self.combinations, int).T

    @cached_property
    def allowed_labels(self) -> np.ndarray:
        """(pass, whether the head is ROOT, label)"""
        allowed = np.zeros((self.passes, 2, len(self.labels)), bool)
        for step in range(self.passes):
            allowed[step, 0, self.word_labels[step]] = True
            allowed[step, 1, self.root_labels[step]] = True
        return allowed

    def to_json(self) -> dict[str, Any]:
        data = {each.name: getattr(self, each.name) for each in fields(self)}
        del data["parts"]
        return {**data, "config": self.config.to_json(), "vocabulary": self.vocabulary.to_json()}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Blueprint":
        config, vocabulary = Config().updated(data["config"]), Vocabulary(**data["vocabulary"])
        return cls(**{**data, "config": config, "vocabulary": vocabulary})


def _combinations(
    sentences: Sequence[Sentence], tags: dict[str, list[str]], base: Blueprint | None
) -> list[list[int]]:
    if len(tags) < 2 or (base and not base.combinations):
        return []
    words, columns = SentenceColumns(sentences), []
    for name, values in tags.items():
        numbers = {value: k for k, value in enumerate(values)}
        columns.append([numbers.get(canonical(cell), NONE) for cell in words.column(name.upper())])
    seen = {each for each in zip(*columns, strict=True) if NONE not in each}
    return [
        list(each) for each in sorted(seen.union(map(tuple, base.combinations if base else ())))
    ]


def _missing(
    sentences: Sequence[Sentence], config: Config, base: Blueprint | None
) -> dict[str, int]:
    """How many words have `_` in each column of labels or tags that is otherwise filled."""
    missing, words = {}, SentenceColumns(sentences)
    for name in ("deprel", "upos", "xpos"):
        cells = words.column(name.upper())
        known = (base.labels if name == "deprel" else base.tags.get(name, [])) if base else []
        if (count := cells.count("_")) and {*cells, *known} != {"_"}:
            missing[name] = count
            log.info(f"{count:,} words have no {name.upper()}: that is missing annotation")
    return missing
