"""Everything about a model but its guides' weights: settings, system, labels and vocabulary."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...data.features.attributes import canonical, single_features
from ...data.features.vocabulary import Vocabulary
from ...data.formats.conll import warn
from ...data.formats.files import read_text
from ...data.sentences.columns import SentenceColumns
from ...data.sentences.sentence import FEATS, UPOS, XPOS, Sentence
from ...parser.constraints import Constraints
from ...parser.errors import ArcwiseError, TrainingWarning
from ...parser.features import ONE_FEATURE, WORD_ATTRIBUTES, parse_feature, read_feature_model
from ...parser.pseudo_projective import MARK, plain
from ...parser.restorer import Restorer
from ...parser.storage import POSTPONED, is_stored
from ...parser.system import TransitionSystem
from ...parser.systems import BUILT_IN
from ...parser.tree import NONE, ROOT, Tree
from .config import PRESETS, TAG_ATTRIBUTES, Config
from .labels import LabelSets, label_sets
from .languages import find_profile
from .migration import in_profiles
from .model_file import prefixed, under
from .packing import unpacked
from .profile import COMMON, Arrays, Profile
from .rule_tables import RuleTables
from .trees import by_pass, gold_tree, is_single_root, training_tree

log = logging.getLogger("arcwise")
UNLABELLED = MARK * 2  # a classifier's class for arcs that lack a label; no pass may give it
NO_FEATURES = "only the classifiers and the preset incremental read a feature model"
# The key, among the facts of training, of where the values of `lower` that came from unlabelled
# text start and stop in the vocabulary.
UNLABELLED_WORDS = "unlabelled_words"
TAG_COLUMNS = {"upos": UPOS, "xpos": XPOS, "feats": FEATS}


@dataclass
class Blueprint:
    """What a model is, apart from its weights. It is the header of a model file.

    A blueprint is whole when it is made, and caches what it derives from its fields. To change
    one, make another with `dataclasses.replace`. Wherever a method takes `step`, that is the index
    of a pass: always 0, unless the settings have `[[later]]` rules.

    Attributes:
        config: The settings, with those that were `auto` decided.
        single_root: Whether ROOT takes exactly one dependent.
        vocabulary: The values of the words' attributes that the guide reads.
        labels: The labels as the guide knows them, pseudo-projective marks included.
        root_labels: For each pass, the numbers of the labels of arcs from ROOT, commonest first.
        word_labels: The same for arcs from a word.
        features: The feature model, for a guide that reads one.
        tags: The values of each column that the model predicts.
        filled: For each column of tags, the share of training words that had a value in it.
        pretrained: A description of the pretrained vectors or transformer, if there are any.
        training: Facts about the training, for `arcwise info`.
        combinations: The numbers of the predicted tags that a training word had together, in
            sorted order, with any missing tag filled in. Empty allows any.
        restoring: The labels and weights of the `Restorer`, for a model with `[[lift]]` rules.
        constraints: What the treebank's trees never do, as `learn_constraints` gives it. Empty
            allows any tree.
        tag_outputs: What a network scores for a predicted column, where that is not its `tags`:
            single features, or the values of all treebanks.
        profiles: The `COMMON` one, and with several treebanks, one for each by its name. The
            fields above are then those of all together, until `for_profile` narrows them.
    """

    config: Config
    single_root: bool
    vocabulary: Vocabulary
    labels: list[str]
    root_labels: list[list[int]]
    word_labels: list[list[int]]
    features: list[str]
    tags: dict[str, list[str]]
    filled: dict[str, float]
    pretrained: dict[str, Any] = field(default_factory=dict)
    training: dict[str, Any] = field(default_factory=dict)
    combinations: list[list[int]] = field(default_factory=list)
    restoring: dict[str, Any] = field(default_factory=dict)
    constraints: dict[str, Any] = field(default_factory=dict)
    tag_outputs: dict[str, list[str]] = field(default_factory=dict)
    profiles: dict[str, Profile] = field(default_factory=lambda: {COMMON: Profile()})

    @classmethod
    def build(
        cls, config: Config, sentences: Sequence[Sentence], base: "Blueprint | None" = None
    ) -> tuple["Blueprint", list[list[Tree]]]:
        """Make the blueprint of a model that is to be trained on these sentences.

        Args:
            sentences: The training sentences, with their trees.
            base: The blueprint of a model that is fine-tuned. Its labels, tags and vocabulary keep
                their numbers, and its constraints are widened to allow the new trees.

        Returns:
            The blueprint and, for each sentence, the graph that each pass should leave.

        Raises:
            ArcwiseError: If there are no sentences, or the settings do not go together.
        """
        if not sentences:
            raise ArcwiseError("there are no sentences to train on")
        if base:
            config = config.updated({"system": base.config.system})
        config = config.for_treebank(sentences)
        single_root = is_single_root(config, sentences)
        graphs, lifted = _training_graphs(config, sentences, single_root)
        missing = _count_missing(sentences, base)
        labels = _labels(config, graphs, single_root, base, "deprel" in missing)
        features = base.features if base and base.features else _feature_model(config)
        config, features = _with_usable_tags(config, features, sentences)
        vocabulary = Vocabulary.build(
            sentences,
            _attributes(config, features),
            config.min_count,
            config.stemmer,
            base.vocabulary if base else None,
        )
        tag_counts = {
            name: Counter(canonical(cell) for each in sentences for cell in each.column(column))
            for name, column in TAG_COLUMNS.items()
        }
        tags = {
            name: _tag_values(tag_counts[name], base.tags[name] if base else [], name in missing)
            for name in config.network.predict
        }
        words = sum(map(len, sentences))
        facts = {"sentences": len(sentences), "words": words, "lifted_sentences": lifted}
        facts |= {f"missing_{name}": count for name, count in missing.items()}
        if base and UNLABELLED_WORDS in base.training:
            facts |= {UNLABELLED_WORDS: base.training[UNLABELLED_WORDS]}
        is_neural = config.guide == "neural"  # the classical guides stay as their papers have them
        blueprint = cls(
            config=config,
            single_root=single_root,
            vocabulary=vocabulary,
            labels=labels.labels,
            root_labels=labels.root_labels,
            word_labels=labels.word_labels,
            features=features,
            tags=tags,
            filled={name: 1 - counts["_"] / words for name, counts in tag_counts.items()},
            pretrained=base.pretrained if base else {},
            training=facts,
            combinations=seen_combinations(sentences, tags, base),
            restoring=_restoring(config, sentences, single_root),
            constraints=learn_constraints(sentences, base) if is_neural else {},
            tag_outputs=_tag_outputs(config, tags, base),
            profiles=base.profiles if base else {COMMON: Profile()},
        )
        return blueprint, graphs

    def graphs(self, sentence: Sentence) -> list[Tree]:
        """Return the graph that each pass should leave of an annotated sentence."""
        tree = training_tree(sentence, self.config, self.system, self.single_root)
        return by_pass(tree, sentence, self.config)

    @cached_property
    def system(self) -> TransitionSystem:
        """The transition system."""
        return self.config.make_system()

    @property
    def passes(self) -> int:
        """How many times a sentence is parsed, each time by a guide of its own."""
        return len(self.root_labels)

    def single_root_in(self, step: int) -> bool:
        """Return whether a pass must end in one tree. Those before the last leave a forest."""
        return self.single_root and step == self.passes - 1

    @cached_property
    def label_numbers(self) -> dict[str, int]:
        """Each label's position in `labels`."""
        return {label: number for number, label in enumerate(self.labels)}

    @cached_property
    def label_names(self) -> tuple[np.ndarray, np.ndarray]:
        """The labels as an array, and whether each is temporary: marked, or stored."""
        temporary = [MARK in each or is_stored(each) for each in self.labels]
        return np.array(self.labels, object), np.array(temporary)

    @cached_property
    def allowed_labels(self) -> np.ndarray:
        """Which labels an arc may have: booleans, (passes, whether the head is ROOT, labels)."""
        allowed = np.zeros((self.passes, 2, len(self.labels)), bool)
        for step in range(self.passes):
            allowed[step, 0, self.word_labels[step]] = True
            allowed[step, 1, self.root_labels[step]] = True
        return allowed

    @cached_property
    def final_labels(self) -> list[list[str | None]]:
        """What each label stands for in a finished tree, on an arc from a word and from ROOT.

        That is the label without its mark, or None if it cannot stand there. A marked label stood
        on ROOT only because its arc was lifted.
        """

        def final(label: str, at_root: bool) -> str | None:
            temporary = label == POSTPONED or is_stored(label) or (at_root and MARK in label)
            return None if temporary else plain(label)

        return [
            [final(x, at_root) if fits else None for x, fits in zip(self.labels, own, strict=True)]
            for at_root, own in zip((False, True), self.allowed_labels[-1].tolist(), strict=True)
        ]

    @property
    def restorer(self) -> Restorer | None:
        """What gives stored words their real heads and labels, if the model stores any."""
        return Restorer(self.config.lift, **self.restoring) if self.restoring else None

    @cached_property
    def tree_constraints(self) -> Constraints:
        """`constraints`, in the form that decoding uses."""
        return Constraints.from_json(self.constraints)

    @cached_property
    def rule_tables(self) -> RuleTables:
        """`constraints`, as arrays over the numbers of the labels."""
        return RuleTables(self.tree_constraints, self.labels)

    @cached_property
    def tag_names(self) -> dict[str, np.ndarray]:
        """`tags`, as arrays."""
        return {name: np.array(values, object) for name, values in self.tags.items()}

    @cached_property
    def tag_combinations(self) -> np.ndarray:
        """`combinations` as an array: (predicted columns, combinations)."""
        return np.array(self.combinations, int).T

    @cached_property
    def tag_combination_codes(self) -> np.ndarray:
        """Each combination as one number, by `np.ravel_multi_index`. They are in rising order."""
        sizes = [len(values) for values in self.tags.values()]
        return np.array(np.ravel_multi_index(tuple(self.tag_combinations), sizes))

    @property
    def scored_tags(self) -> dict[str, list[str]]:
        """What a network scores for each predicted column."""
        return self.tags | self.tag_outputs

    @cached_property
    def tag_matrices(self) -> dict[str, np.ndarray]:
        """For each of the `tag_outputs`, which of them add up to each tag: (outputs, tags)."""
        matrices = {}
        for name, outputs in self.tag_outputs.items():
            rows = {output: row for row, output in enumerate(outputs)}
            matrices[name] = matrix = np.zeros((len(outputs), len(self.tags[name])), np.float32)
            for column, tag in enumerate(self.tags[name]):
                own = _outputs_of(self.config, name, tag)
                matrix[[rows[each] for each in own if each in rows], column] = 1
        return matrices

    def tag_scores(self, scores: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Turn a network's scores for each column into those of the `tags`: (rows, tags)."""
        by_tag = {name: scores[name] @ each for name, each in self.tag_matrices.items() if scores}
        return {**scores, **by_tag}

    # Profiles.

    @property
    def languages(self) -> dict[str, str]:
        """The language of each profile that a user can choose."""
        named = {name: each.language for name, each in self.profiles.items() if name != COMMON}
        return named or {COMMON: self.profiles[COMMON].language}

    @property
    def components(self) -> Mapping[str, Arrays]:
        """The arrays of each component in the common profile."""
        return self.profiles[COMMON].components

    def for_language(self, language: str) -> "Blueprint":
        """Do as `for_profile`, for a language or a treebank as a user names it."""
        return self.for_profile(find_profile(language, self.languages))

    def for_profile(self, name: str) -> "Blueprint":
        """Return a model of just one profile, which has the same networks."""
        if len(self.profiles) == 1:
            return self
        own, components = self.profiles[name], dict(self.components)
        for component, arrays in own.components.items():
            components[component] = {**components.get(component, {}), **arrays}
        return replace(
            self,
            vocabulary=self.vocabulary.for_treebank(name),
            tag_outputs=self.scored_tags,
            profiles={COMMON: Profile(own.language, own.facts, None, components)},
            **({} if own.conventions is None else unpacked(own.conventions)),
        )

    # Saving and loading.

    def to_json(self) -> dict[str, Any]:
        """Return all but the profiles' arrays, as plain data for a model file's header."""
        return {each.name: getattr(self, each.name) for each in fields(self)} | {
            "config": self.config.to_json(),
            "vocabulary": self.vocabulary.to_json(),
            "profiles": {name: each.to_json() for name, each in self.profiles.items()},
        }

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the profiles' arrays, by the names that they have in a file."""
        arrays = {}
        for number, profile in enumerate(self.profiles.values()):
            arrays |= prefixed(f"profiles.{number}", profile.arrays())
        return arrays

    @classmethod
    def from_json(cls, data: dict[str, Any], arrays: Arrays | None = None) -> "Blueprint":
        """Read what `to_json` and `arrays` give. What an older release lacked has its default."""
        config, vocabulary = Config.from_json(data["config"]), Vocabulary(**data["vocabulary"])
        Constraints.from_json(data.get("constraints", {}))  # so that bad ones fail in loading
        arrays = in_profiles(arrays or {})
        profiles = {
            name: Profile(**saved).with_arrays(under(f"profiles.{number}", arrays))
            for number, (name, saved) in enumerate(data.get("profiles", {COMMON: {}}).items())
        }
        return cls(**{**data, "config": config, "vocabulary": vocabulary, "profiles": profiles})


def learn_constraints(
    sentences: Iterable[Sentence], base: Blueprint | None = None
) -> dict[str, Any]:
    """Learn from a treebank which labels, tags and dependents do not go together.

    Args:
        sentences: The treebank. One of a few thousand words or less gives no constraints.
        base: The blueprint of a model that is fine-tuned on these sentences. Then nothing new is
            ruled out: the result is its constraints, without those that the sentences break.

    Returns:
        A value for `Blueprint.constraints`.

    Examples:
        To give constraints to a model that was trained without them:

            blueprint = replace(parser.blueprint, constraints=learn_constraints(treebank))
            Parser(blueprint, parser.guides).save("constrained.arcwise")
    """
    if base:
        return base.tree_constraints.widened(_tagged_trees(sentences)).to_json()
    return Constraints.learn(_tagged_trees(sentences)).to_json()


def _tagged_trees(sentences: Iterable[Sentence]) -> Iterator[tuple[Tree, list[str]]]:
    for sentence in sentences:
        yield gold_tree(sentence, single_root=False), ["", *map(canonical, sentence.column(UPOS))]


def _training_graphs(
    config: Config, sentences: Sequence[Sentence], single_root: bool
) -> tuple[list[list[Tree]], int]:
    """Each sentence's graph for each pass, and the number of sentences whose heads had to move."""
    system = config.make_system()
    if config.later and not system.keeps_arcs:
        raise ArcwiseError(f"{system.name} cannot keep given arcs, so it cannot parse in passes")
    graphs, lifted = [], 0
    for sentence in sentences:
        tree = training_tree(sentence, config, system, single_root)
        lifted += tree.heads[1:] != sentence.heads
        graphs.append(by_pass(tree, sentence, config))
    log.info(
        f"{len(sentences):,} sentences, {'single' if single_root else 'multi'}-root; "
        f"{lifted:,} had arcs lifted for {system.name}, none were dropped"
    )
    if single_root and (joined := sum(each.heads.count(ROOT) > 1 for each in sentences)):
        warn(
            f"{joined:,} training sentences have several roots; the rest now hang on the first",
            TrainingWarning,
        )
    return graphs, lifted


def _count_missing(sentences: Sequence[Sentence], base: Blueprint | None) -> dict[str, int]:
    """How many words have `_` in each column of labels or tags that is otherwise filled."""
    missing, words = {}, SentenceColumns(sentences)
    known = {"deprel": base.labels, **base.tags} if base else {}
    for name in ("deprel", "upos", "xpos"):
        cells = words.column(name.upper())
        if (count := cells.count("_")) and {*cells, *known.get(name, [])} != {"_"}:
            missing[name] = count
            log.info(f"{count:,} words have no {name.upper()}: that is missing annotation")
    return missing


def _labels(
    config: Config,
    graphs: list[list[Tree]],
    single_root: bool,
    base: Blueprint | None,
    some_missing: bool,
) -> LabelSets:
    known = LabelSets(base.labels, base.root_labels, base.word_labels) if base else None
    sets = label_sets(graphs, single_root, known, some_missing)
    if some_missing and config.guide not in ("neural", "grammar"):
        return sets._replace(labels=[*sets.labels, UNLABELLED])
    return sets


def _feature_model(config: Config) -> list[str]:
    """The features that the guide reads: none for a grammar or a BiLSTM."""
    if config.guide == "grammar" or config.reads_with_bilstm:
        if config.features:
            warn(f"features = {config.features!r} is not used: {NO_FEATURES}", TrainingWarning)
        return []
    if not config.features:
        raise ArcwiseError(
            "this guide needs a feature model: start from its preset, or set features"
        )
    preset = PRESETS / "features" / f"{config.features}.features"
    path = preset if preset.exists() else config.features
    # A preset cannot know what a user's system needs, so it gives that all it has.
    system = None if preset.exists() and config.system not in BUILT_IN else config.system
    return read_feature_model(read_text(path), str(path), system)


def _with_usable_tags(
    config: Config, features: list[str], sentences: Sequence[Sentence]
) -> tuple[Config, list[str]]:
    """The settings and features, with UPOS in place of an XPOS that has too many values.

    An XPOS that spells out a word's whole morphology is too sparse to be the papers' fine tag.
    """

    def coarse(feature: str) -> str:
        return feature.replace("xpos(", "upos(")

    settings = config.classifier
    count = len({tag for each in sentences for tag in each.column(XPOS)})
    if not 0 < settings.max_xpos < count:
        return config, features
    log.info(f"XPOS has {count:,} values, over classifier.max_xpos: features read UPOS instead")
    back_off = [[coarse(feature) for feature in dropped] for dropped in settings.back_off]
    changes = {"split": coarse(settings.split), "back_off": back_off}
    return config.updated({"classifier": changes}), list(dict.fromkeys(map(coarse, features)))


def _attributes(config: Config, features: list[str]) -> list[str]:
    """The attributes of a word that the guide reads, in the vocabulary's order."""
    network = config.network
    if network.predict and (features or config.guide != "neural"):
        raise ArcwiseError("only the neural guide with the BiLSTM encoder can predict tags")
    if features:
        if config.classifier.split and config.guide != "neural":
            features = [*features, config.classifier.split]
        used = {term.attribute for feature in features for term in parse_feature(feature)}
    elif config.guide == "grammar":
        used = {"upos"}
    else:
        used = set(network.attributes)
        if network.predict:  # a tagger reads words alone
            used -= set(TAG_ATTRIBUTES)
        if network.given_tags:
            used.add("upos")
    attributes = [attribute for attribute in WORD_ATTRIBUTES if attribute in used]
    attributes += sorted(attribute for attribute in used if attribute.startswith(ONE_FEATURE))
    return attributes or ["shape"]  # a vocabulary cannot be empty


def _tag_values(seen: Iterable[str], known: list[str], some_missing: bool) -> list[str]:
    """The values of a predicted column: those that a base model knows, and then the new ones."""
    new = set(seen) - {"_"} if some_missing else set(seen)
    return list(dict.fromkeys([*known, *sorted(new)]))


def _outputs_of(config: Config, column: str, tag: str) -> list[str]:
    """The outputs of a network whose scores add up to that of a tag."""
    return single_features(tag) if column == "feats" and config.network.separate_features else [tag]


def _tag_outputs(
    config: Config, tags: dict[str, list[str]], base: Blueprint | None
) -> dict[str, list[str]]:
    """What a network scores, for the columns in which that is not simply their tags."""
    found = {}
    for column, values in tags.items():
        known = base.scored_tags[column] if base else []
        new = sorted({each for tag in values for each in _outputs_of(config, column, tag)})
        outputs = list(dict.fromkeys(known + new)) or ["_"]
        if outputs != values:
            found[column] = outputs
    return found


def seen_combinations(
    sentences: Sequence[Sentence], tags: dict[str, list[str]], base: Blueprint | None
) -> list[list[int]]:
    """The numbers of the predicted tags that occur together, here or in the base model."""
    if len(tags) < 2 or (base and not base.combinations):
        return []
    words, columns = SentenceColumns(sentences), []
    for name, values in tags.items():
        numbers = {value: k for k, value in enumerate(values)}
        columns.append([numbers.get(canonical(cell), NONE) for cell in words.column(name.upper())])
    seen = set(zip(*columns, strict=True))
    if base:
        seen.update(map(tuple, base.combinations))
    whole = {each for each in seen if NONE not in each}
    if not whole:
        return []
    table = np.array(list(whole))
    completed = {each for partial in seen - whole for each in _completions(partial, table)}
    return [list(each) for each in sorted(whole | completed)]


def _completions(partial: tuple[int, ...], whole: np.ndarray) -> set[tuple[int, ...]]:
    """Fill in a word's missing tags from each of the whole combinations that are most like it.

    Otherwise a treebank without XPOS, trained beside one that has it, would lose its features.
    """
    tags = np.array(partial)
    shared = (whole == tags).sum(1)
    nearest = whole[shared == shared.max()]
    return set(map(tuple, np.where(tags == NONE, nearest, tags).tolist()))


def _restoring(config: Config, sentences: Sequence[Sentence], single_root: bool) -> dict[str, Any]:
    """A trained `Restorer`'s labels and weights, if any rule gives words a temporary label."""
    if all(rule.keep_label for rule in config.lift):
        return {}
    treebank = [(gold_tree(each, single_root), each.attributes) for each in sentences]
    restorer = Restorer.fit(config.lift, treebank)
    return {"labels": restorer.labels, "weights": restorer.weights}
