"""arcwise info"""

import argparse
import json
from typing import Any

from ..models.encoders.description import EncoderDescription
from ..models.spec.blueprint import Blueprint
from ..models.spec.loading import model_path, read_model
from ..models.spec.model_file import read_file
from ..models.spec.summary import has_component, output_labels, predicted_columns
from . import options
from .model_flags import MODEL_HELP


def add_arguments(command: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    command.add_argument("model", nargs="?", default="en", metavar="MODEL", help=MODEL_HELP)
    command.add_argument("--json", action="store_true", help="print every setting too")
    command.add_argument("--rules", action="store_true", help="print a grammar model's rules")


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


def run(arguments: argparse.Namespace) -> None:
    """Print what a model reads and predicts, and how it was trained."""
    blueprint, arrays = read_model(arguments.model)
    config = blueprint.config
    if arguments.rules:
        stored = (
            json.loads(array.tobytes()) for name, array in arrays.items() if name.endswith(".rules")
        )
        return options.say("\n".join(" ".join(rule) for rules in stored for rule in rules))
    facts = {
        "format": read_file(model_path(arguments.model), "model")[0]["format"],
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
    }
    if arguments.json:
        return options.say_json({**facts, "config": config.to_json()})
    for name, value in facts.items():
        options.say(f"{name:18}{' '.join(map(str, value)) if isinstance(value, list) else value}")
