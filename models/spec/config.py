"""Typed settings. The defaults here are those of presets/default.toml, which explains each."""

import dataclasses
import math
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

import numpy as np

from ...data.formats.files import PathLike, read_text
from ...data.sentences.sentence import Sentence
from ...parser.errors import ArcwiseError, located, unknown
from ...parser.features import WORD_ATTRIBUTES
from ...parser.storage import ArcRule, LiftRule
from ...parser.system import TransitionSystem
from ...parser.systems import find_system, make_system
from ...parser.tree import nonprojective
from .fields import path_setting, within
from .pipeline_config import LemmaConfig, SplitterConfig

PRESETS = Path(__file__).parent.parent / "presets"
GuideName = Literal[
    "neural", "svm", "svm-linear", "mbl", "mcle", "maxent", "perceptron", "winnow", "grammar"
]
GUIDES: tuple[str, ...] = get_args(GuideName)
COMMON_CROSSING = 0.01  # of all arcs
BOUND = 4.0  # embeddings are normalised and clipped, so that int8 needs no calibration
EPSILON = 1e-5  # of that normalisation
TREEBANK_DROPOUT = 0.03  # so that a network also parses when it is told no treebank
TAG_ATTRIBUTES = ("lemma", "upos", "xpos", "feats", "morph")


@dataclass(frozen=True)
class NetworkConfig:
    """The section `[network]`: what the neural guide reads and predicts, and its sizes."""

    encoder: Literal["bilstm", "incremental"] = "bilstm"
    attributes: tuple[str, ...] = (
        *("lower", "lemma", "upos", "xpos", "feats", "shape"),
        *("prefix1", "prefix3", "suffix1", "suffix2", "suffix3", "suffix4"),
    )
    predict: tuple[Literal["upos", "xpos", "feats"], ...] = ()
    given_tags: float = within(0.0, 0, 1)  # of the sentences in which a tagger is shown UPOS
    separate_features: bool = False  # score each feature by itself, and not whole FEATS cells
    members: int = within(1, 1, 100)
    embedding: int = within(128, 1)
    layers: int = within(2, 1, 100)
    lstm: int = within(128, 1)
    hidden: int = within(192, 2)
    dropout: float = within(0.45, 0, 0.99)
    recurrent_dropout: float = within(0.3, 0, 0.99)
    hiding: float = within(0.25, 0, 1)
    word_dropout: float = within(0.3, 0, 1)
    attribute_dropout: float = within(0.1, 0, 1)
    vectors: str = path_setting()
    max_vectors: int = within(200_000, 1)
    transformer: str = path_setting()
    transformer_layers: int = within(0, 0)  # 0 leaves it to `transformer_depth`
    transformer_depth: float = within(1.0, 0, 1)  # the share of its layers that are kept
    transformer_mix: float = within(0.0, 0, 1)  # the share of those that are mixed, from the top
    transformer_dropout: float = within(0.3, 0, 0.99)  # of the mix
    adapters: int = within(0, 0)  # their rank; 0 trains the transformer's own weights
    embed_transformer: bool = True  # whether the model file holds it, or only refers to it

    def dropout_of(self, attribute: str) -> float:
        """Return how often training hides this attribute of a word."""
        if attribute == "treebank":
            return TREEBANK_DROPOUT
        lexical = attribute in ("form", "lower", "lemma")
        return self.word_dropout if lexical else self.attribute_dropout


@dataclass(frozen=True)
class TrainingConfig:
    """The section `[training]`: the length of a run, its batches and its optimizer."""

    epochs: int = within(0, 0)  # 0 chooses them from `words` and `max_epochs`
    words: int = within(2_000_000, 1)
    max_epochs: int = within(100, 1)
    patience: int = within(40, 1)
    held_out: float = within(0.05, 0, 0.9)
    batch_words: int = within(600, 1)
    scale: int = within(0, 0, 64)  # 0 chooses it from the devices
    accumulate: int = within(1, 1)
    learning_rate: float = within(1e-2, 0)
    transformer_learning_rate: float = within(1e-4, 0)
    weight_decay: float = within(0.15, 0)
    exploration: float = within(0.9, 0, 1)
    head_loss: float = within(1.0, 0)
    smoothing: float = within(0.5, 0, 1)  # a treebank's share goes with its size to this power
    recompute: bool = False  # gradient checkpointing in the transformer
    mixed_precision: bool = False  # on a GPU, unless a precision is named
    storage: Literal["float32", "float16"] = "float32"


@dataclass(frozen=True)
class VariantsConfig:
    """The section `[variants]`: tree augmentation."""

    share: float = within(0.9, 0, 1)
    crop: float = within(0.15, 0, 0.5)
    graft: float = within(0.15, 0, 0.5)
    move: float = within(5.0, 0)
    fragments: float = within(0.0, 0)


@dataclass(frozen=True)
class DistillationConfig:
    """The section `[distillation]`: learning from a teacher."""

    gold: float = within(0.2, 0, 1)
    roll_outs: int = within(2, 0, 100)
    temperature: float = within(2.0, 0)
    unlabelled: float = within(1.0, 0)
    repeats: int = within(3, 1)
    min_count: int = within(20, 1)
    given_trees: float = within(0.0, 0, 1)


@dataclass(frozen=True)
class ClassifierConfig:
    """The section `[classifier]`: the classical guides. docs/baselines.md explains it."""

    separate: bool = False  # one classifier for the action and another for the label
    shift_first: bool = False  # a first classifier decides between Shift and all else
    relabel: bool = False  # a joint classifier's label is replaced by that of one for labels
    split: str = ""  # a feature; each of its values gets its own classifier
    max_xpos: int = within(0, 0)  # with more fine tags than this, features read UPOS; 0: any
    split_min: int = within(1000, 1)
    cost: float = within(0.5, 1e-9)
    gamma: float = within(0.2, 1e-9)
    tolerance: float = within(1.0, 1e-12)
    epochs: int = within(10, 1)
    metric: Literal["overlap", "mvdm"] = "mvdm"
    weighting: Literal["gain-ratio", "none"] = "none"
    k: int = within(5, 1)
    votes: Literal["majority", "inverse-distance"] = "inverse-distance"
    back_off: tuple[tuple[str, ...], ...] = ()  # the features that `mcle` drops, step by step


@dataclass(frozen=True)
class GrammarConfig:
    """The section `[grammar]`: the guide that follows D-rules."""

    rules: str = path_setting()  # a file; without one the rules are induced
    policy: Literal["baseline", "s/r", "s/ra"] = "s/ra"
    verbs: tuple[str, ...] = ("VERB", "AUX", "V")
    threshold: float = within(0.5, 0, 1)


@dataclass(frozen=True)
class Config:
    """All settings of a model and of its training. It never changes; `updated` makes a copy.

    Settings are grouped in sections, such as `config.training.epochs`. The file
    `presets/default.toml` explains each of the neural guide's.

    Examples:
        >>> config = Config.preset("fast").updated({"system": "swap", "training.epochs": 5})
        >>> config.training.epochs
        5
    """

    guide: GuideName = "neural"
    system: str = "auto"
    degree: int = within(3, 1, 3)
    extract: bool = True
    root: Literal["auto", "single", "multi"] = "auto"
    pseudo_projective: Literal["auto", "head", "baseline"] = "auto"
    features: str = path_setting()  # a preset's name or a file
    stemmer: str = ""
    min_count: int = within(2, 1)
    seed: int = within(1, 0, 2**32 - 1)
    pipeline: bool = False  # also learn to split text and to give lemmas
    languages: tuple[str, ...] = ()  # "CODE" or "TREEBANK=CODE", where a name does not tell it
    helpers: tuple[str, ...] = ()  # treebanks that are learned from, but get no profile
    network: NetworkConfig = NetworkConfig()
    training: TrainingConfig = TrainingConfig()
    variants: VariantsConfig = VariantsConfig()
    distillation: DistillationConfig = DistillationConfig()
    splitter: SplitterConfig = SplitterConfig()
    lemmas: LemmaConfig = LemmaConfig()
    classifier: ClassifierConfig = ClassifierConfig()
    grammar: GrammarConfig = GrammarConfig()
    later: tuple[ArcRule, ...] = ()  # multi-pass parsing: the arcs of passes 2, 3, ...
    lift: tuple[LiftRule, ...] = ()  # generalized pseudo-projective parsing

    _inherited = frozenset[str]()  # no setting, and so no field; see `inherits`

    @classmethod
    def preset(cls, name: str = "default") -> "Config":
        """Return the settings of a preset.

        Args:
            name: Such as "fast", "pipeline" or "large". Each classical guide has one of its name.

        Raises:
            ArcwiseError: If there is no such preset.
        """
        if name not in preset_names():
            raise ArcwiseError(unknown("preset", name, preset_names()))
        return cls().with_file(next(PRESETS.rglob(f"{name}.toml")))

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Config":
        """Return the settings of a saved model, from what `to_json` gave.

        Raises:
            ArcwiseError: If a key is unknown, or a value is of the wrong type or out of range.
        """
        config = cls().updated(data)
        return config._inheriting(config.flat())

    def inherits(self, key: str) -> bool:
        """Tell whether a setting came from a saved model, and has not been set since.

        Fine-tuning has its own defaults for some of these, and leaves all others alone.

        Args:
            key: A dotted key, such as "training.learning_rate".
        """
        return key in self._inherited

    def _inheriting(self, keys: Iterable[str]) -> "Config":
        """Return a copy for which `inherits` is true of just these keys."""
        config = dataclasses.replace(self)
        object.__setattr__(config, "_inherited", frozenset(keys))
        return config

    def with_file(self, path: PathLike, encoding: str | None = None) -> "Config":
        """Return a copy with the settings of a TOML file.

        Args:
            path: The file. Files that it names are looked for beside it first.
            encoding: Its encoding, if that is not Unicode.

        Raises:
            ArcwiseError: If the file is not TOML or has a wrong setting. It names the line.
        """
        text = unicodedata.normalize("NFC", read_text(path, encoding))
        try:
            table = tomllib.loads(text)
            _find_files(self, table, Path(path).parent)
            return self.updated(table)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            line = re.search(r"at line (\d+)", str(error))
            where = int(line[1]) if line else text.count("\n") + 1
            raise ArcwiseError(located(str(path), where, f"not valid TOML: {error}")) from None
        except SettingError as error:
            raise ArcwiseError(located(str(path), _line_of(error.key, text), str(error))) from None

    def updated(self, settings: Mapping[str, Any]) -> "Config":
        """Return a copy with these settings.

        Args:
            settings: Values by their dotted keys, `{"training.epochs": 5}`, or in nested tables,
                `{"training": {"epochs": 5}}`. Numbers may be NumPy's.

        Raises:
            ArcwiseError: If a key is unknown, or a value is of the wrong type or out of range.
        """
        config = self
        for key, value in settings.items():
            *sections, key = key.split(".")
            table = {key: value}
            for section in reversed(sections):
                table = {section: table}
            config = _merge(config, table, "")
        for attribute in config.network.attributes:
            if attribute not in WORD_ATTRIBUTES:
                raise SettingError(
                    "network.attributes", unknown("attribute", attribute, WORD_ATTRIBUTES)
                )
        if config.network.hidden % 2:
            raise SettingError("network.hidden", "network.hidden must be even: half gates the rest")
        if config.network.members > 1 and config.network.encoder != "bilstm":
            raise SettingError("network.members", "network.members needs the BiLSTM encoder")
        if config.system != "auto":
            try:
                find_system(config.system)
            except ArcwiseError as error:
                raise SettingError("system", str(error)) from None
        return config._inheriting(self._inherited.difference(_dotted_keys(settings)))

    def for_treebank(self, sentences: Sequence[Sentence]) -> "Config":
        """Return a copy in which the system `auto` is decided.

        It is swap for a BiLSTM if over 1% of the arcs are non-projective, and otherwise arc-eager.

        Args:
            sentences: The training sentences, with their trees.
        """
        if self.system != "auto":
            return self
        crossing = sum(len(nonprojective(each.tree().heads)) for each in sentences)
        common = crossing > COMMON_CROSSING * sum(map(len, sentences))
        swap = common and self.reads_with_bilstm
        return dataclasses.replace(self, system="swap" if swap else "arc-eager")

    @property
    def reads_with_bilstm(self) -> bool:
        """Whether the guide is a network with the BiLSTM encoder."""
        return self.guide == "neural" and self.network.encoder == "bilstm"

    def make_system(self) -> TransitionSystem:
        """Return the transition system. While it is still `auto`, that is arc-eager."""
        name = "arc-eager" if self.system == "auto" else self.system
        return make_system(name, self.degree, self.extract)

    def to_json(self) -> dict[str, Any]:
        """Return every setting as plain data, with a nested table for each section."""
        return dataclasses.asdict(self)

    def without_folders(self) -> "Config":
        """Return a copy that names files without their folders, as a saved model does."""
        return _without_folders(self)

    def flat(self) -> dict[str, Any]:
        """Return every setting under its dotted key, such as "training.epochs"."""
        flat = {}
        for name, value in self.to_json().items():
            if isinstance(value, dict):
                flat |= {f"{name}.{key}": setting for key, setting in value.items()}
            else:
                flat[name] = value
        return flat


def _dotted_keys(settings: Mapping[str, Any]) -> Iterator[str]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from (f"{key}.{inner}" for inner in _dotted_keys(value))
        else:
            yield key


def _find_files(settings: Any, table: dict[str, Any], folder: Path) -> None:
    """In a table of these settings, replace each path with that of the file in `folder`, if any."""

    def found(name: Any) -> Any:
        exists = name and isinstance(name, str) and (folder / name).exists()
        return str(folder / name) if exists else name

    for setting in dataclasses.fields(settings):
        value, current = table.get(setting.name), getattr(settings, setting.name)
        if isinstance(value, dict) and dataclasses.is_dataclass(current):
            _find_files(current, value, folder)
        elif value and setting.metadata.get("path"):
            table[setting.name] = [*map(found, value)] if isinstance(value, list) else found(value)


def _without_folders(settings: Any) -> Any:
    def bare(name: str) -> str:
        return Path(name).name if name and Path(name).exists() else name  # or it is a hub's name

    changes = {}
    for setting in dataclasses.fields(settings):
        if dataclasses.is_dataclass(value := getattr(settings, setting.name)):
            changes[setting.name] = _without_folders(value)
        elif setting.metadata.get("path"):
            changes[setting.name] = (
                (*map(bare, value),) if isinstance(value, tuple) else bare(value)
            )
    return dataclasses.replace(settings, **changes)


def preset_names() -> list[str]:
    """Return the names that `Config.preset` takes."""
    return sorted(path.stem for path in PRESETS.rglob("*.toml"))


def value_of(text: str) -> Any:
    """Return the value that a text has in TOML, or else the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


class SettingError(ArcwiseError):
    """A wrong setting, whose dotted `key` lets the reader of a file find its line."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def _line_of(key: str, text: str) -> int:
    """Find the line of a TOML text that sets a dotted key, by finding each section in turn."""
    position = 0
    for part in key.split("."):
        pattern = re.compile(rf"^[^#=\n]*?(?<![\w-]){re.escape(part)}[\"']?\s*[=.\]]", re.MULTILINE)
        if found := pattern.search(text, position):
            position = found.start()
    return text.count("\n", 0, position) + 1


def _merge(base: Any, table: Mapping[str, Any], prefix: str) -> Any:
    """Return a copy of the section `base` with a table's values. Messages put `prefix` first."""
    types, changes = get_type_hints(type(base)), {}
    ranges = {each.name: each.metadata.get("range") for each in dataclasses.fields(base)}
    for name, value in table.items():
        key = prefix + name
        if name not in types:
            raise SettingError(key, unknown("key", key, [prefix + each for each in types]))
        changes[name] = _convert(value, types[name], getattr(base, name), key)
        if (limits := ranges[name]) and not (limits[0] <= value <= limits[1] and value < math.inf):
            bounds = "at least {}" if limits[1] == math.inf else "from {} to {}"
            raise SettingError(key, f"{key} must be {bounds.format(*limits)}, not {value}")
    return dataclasses.replace(base, **changes)


def _convert(value: Any, kind: Any, current: Any, key: str) -> Any:
    """Check a value against the type `kind`. A table is merged into the `current` section."""
    if isinstance(value, np.generic | np.ndarray):  # as a search over settings gives them
        value = value.tolist()
    if dataclasses.is_dataclass(kind):
        if isinstance(value, Mapping):
            return _merge(current or kind(), value, key + ".")  # type: ignore[operator]
        wanted = "a table"
    elif get_origin(kind) is tuple:
        if isinstance(value, list | tuple):
            return tuple(_convert(item, get_args(kind)[0], None, key) for item in value)
        wanted = "a list"
    elif get_origin(kind) is Literal:
        if value in get_args(kind):
            return value
        wanted = "one of " + ", ".join(get_args(kind))
    else:
        if type(value) is kind or (kind is float and type(value) is int):
            return kind(value)
        wanted = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}[
            kind
        ]
    raise SettingError(key, f"{key} must be {wanted}, not {value!r}")
