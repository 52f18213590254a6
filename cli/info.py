"""arcwise info"""

import argparse
import json

from ..models.spec.loading import model_path, read_model
from ..models.spec.model_file import read_file
from ..models.spec.summary import has_tokenizer, output_labels, predicted_columns
from . import options
from .model_flags import MODEL_HELP


def add_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("model", nargs="?", default="en", metavar="MODEL", help=MODEL_HELP)
    command.add_argument("--json", action="store_true", help="print every setting too")
    command.add_argument("--rules", action="store_true", help="print a grammar model's rules")


def run(arguments: argparse.Namespace) -> None:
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
        "system": config.system,
        "root": "single" if blueprint.single_root else "multi",
        "passes": blueprint.passes,
        "reads": [*blueprint.vocabulary.values, *blueprint.pretrained],
        "predicts": predicted_columns(blueprint),
        "splitter": "its own" if has_tokenizer(blueprint) else "the English one",
        "labels": output_labels(blueprint),
        "parameters": sum(array.size for name, array in arrays.items() if name[0].isdigit()),
        **blueprint.training,
    }
    if arguments.json:
        return options.say_json({**facts, "config": config.to_json()})
    for name, value in facts.items():
        options.say(f"{name:18}{' '.join(value) if isinstance(value, list) else value}")
