"""arcwise info"""

import argparse
import json
from typing import Any

from ..models.encoders.description import EncoderDescription
from ..models.spec.blueprint import Blueprint
from ..models.spec.config import Config
from ..models.spec.languages import name_of
from ..models.spec.loading import model_path, read_model
from ..models.spec.model_file import read_header
from ..models.spec.profile import COMMON, Profile
from ..models.spec.summary import has_component, output_labels, predicted_columns
from . import options
from .model_flags import MODEL_HELP

WEAK = 65  # LAS


def add_arguments(command: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    command.add_argument("model", nargs="?", default="en", metavar="MODEL", help=MODEL_HELP)
    add = command.add_argument
    add("--json", action="store_true", help="print every setting too")
    add("--config", action="store_true", help="print the settings as TOML, for train --config")
    add("--rules", action="store_true", help="print a grammar model's rules")


def _pretrained_facts(blueprint: Blueprint) -> dict[str, Any]:
    """Describe the model's pretrained encoder, if it has one."""
    if not (encoder := EncoderDescription.of(blueprint)):
        return {}
    facts = {
        "encoder_name": encoder.name or blueprint.config.network.transformer,
        "encoder_revision": encoder.revision,
        "encoder_layers": encoder.config.get("num_hidden_layers"),
        "encoder_weights": "in this file" if encoder.embedded else "fetched by name, or --encoder",
    }
    return {name: value for name, value in facts.items() if value}


def _profile_facts(treebank: str, profile: Profile) -> dict[str, Any]:
    """Describe a profile, by what it says of itself."""
    code, is_weak = profile.language, profile.facts.get("LAS", WEAK) < WEAK
    facts = {"language": code, "name": name_of(code), "treebank": treebank, **profile.facts}
    facts["note"] = "weak" if is_weak else ""
    return {name: value for name, value in facts.items() if value != ""}


def _table(rows: list[dict[str, Any]]) -> str:
    """Lay out rows under a line with their keys. A row may lack some."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    lines = [keys, *([str(row.get(key, "")) for key in keys] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _toml(value: Any) -> str:
    """Write a setting's value. TOML spells numbers, strings and truth values as JSON does."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(own)}" for key, own in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def _settings(config: Config) -> str:
    """Write all settings as a TOML file, in which the sections must come last."""
    settings = config.to_json()
    sections = {name: own for name, own in settings.items() if isinstance(own, dict)}
    lines = [f"{key} = {_toml(own)}" for key, own in settings.items() if key not in sections]
    for name, section in sections.items():
        lines += ["", f"[{name}]", *(f"{key} = {_toml(own)}" for key, own in section.items())]
    return "\n".join(lines)


def run(arguments: argparse.Namespace) -> None:
    """Print what a model reads and predicts, and how it was trained."""
    blueprint, arrays = read_model(arguments.model)
    config = blueprint.config
    if arguments.config:
        return options.say(_settings(config))
    if arguments.rules:
        stored = (
            json.loads(array.tobytes()) for name, array in arrays.items() if name.endswith(".rules")
        )
        return options.say("\n".join(" ".join(rule) for rules in stored for rule in rules))
    facts = {
        "format": read_header(model_path(arguments.model), "model")["format"],
        "guide": config.guide,
        **({"encoder": config.network.encoder} if config.guide == "neural" else {}),
        **_pretrained_facts(blueprint),
        "system": config.system,
        "root": "single" if blueprint.single_root else "multi",
        "passes": blueprint.passes,
        "reads": [*blueprint.vocabulary.values, *blueprint.pretrained],
        "predicts": predicted_columns(blueprint),
        "splitter": "its own" if has_component(blueprint, "tokenizer") else "the English one",
        "labels": output_labels(blueprint),
        "parameters": sum(array.size for name, array in arrays.items() if name[0].isdigit()),
        **blueprint.training,
        **_profile_facts(blueprint.vocabulary.treebank, blueprint.profiles[COMMON]),
    }
    profiles = [_profile_facts(*each) for each in blueprint.profiles.items() if each[0] != COMMON]
    profiles.sort(key=lambda profile: profile["language"])
    if arguments.json:
        return options.say_json({**facts, "languages": profiles, "config": config.to_json()})
    for name, value in facts.items():
        options.say(f"{name:18}{' '.join(map(str, value)) if isinstance(value, list) else value}")
    if profiles:
        options.say("\n" + _table(profiles))
