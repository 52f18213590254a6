"""Training and parsing speed: of `default` on the CPU, and of each neural preset on a CUDA device.

Only the networks are timed, without a tokenizer or lemmas.
"""

import argparse
import csv
import os
import random
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import torch
from common import HERE

from arcwise.data import Sentence, read_conllu
from arcwise.models import Config, Hardware, Parser, train
from arcwise.models.spec.config import preset_names
from arcwise.parser import ArcwiseError

NEURAL_PRESETS = [name for name in preset_names() if Config.preset(name).guide == "neural"]


class Trial(NamedTuple):
    """One row of the table."""

    device: str
    preset: str
    scale: int  # the setting `training.scale`, which makes updates larger


def made_up(words: int) -> list[Sentence]:
    """Draw so many words of the sample's sentences, joining up to three under one root."""
    sample = list(read_conllu(HERE.parent / "data/sample/sample-train.conllu"))
    generator, sentences = random.Random(1), []
    while words > 0:
        forms, upos, heads, labels = [], [], [], []
        for part in generator.choices(sample, k=generator.randint(1, 3)):
            root = heads.index(0) + 1 if heads else 0
            heads += [head + len(forms) if head else root for head in part.heads]
            labels += ["conj" if root and label == "root" else label for label in part.labels]
            forms, upos = forms + part.forms, upos + part.upos
        sentences.append(Sentence.from_words(forms, upos=upos, heads=heads, labels=labels))
        words -= len(forms)
    return sentences


def speeds(
    sentences: list[Sentence], trial: Trial, encoder: str | None, folder: Path
) -> tuple[float, float]:
    """Return the words a second in the second epoch, which explores, and in parsing."""
    config = Config.preset(trial.preset)
    settings = {"training.epochs": 2, "training.held_out": 0, "training.scale": trial.scale}
    if encoder and config.network.transformer:
        settings["network.transformer"] = encoder
    hardware = Hardware("cpu")
    if trial.device == "cuda":
        hardware = Hardware("cuda", precision="16-mixed", workers=2)
    model = folder / "-".join(map(str, trial))
    train(
        sentences, config.updated({**settings, "pipeline": False}), output=model, hardware=hardware
    )
    with open(f"{model}.log.csv") as file:
        training_seconds = float(list(csv.DictReader(file))[-1]["seconds"])

    parser = Parser.load(model, device=trial.device)
    list(parser.parse(sentences[:100]))  # libraries start up
    started = time.perf_counter()
    list(parser.parse(sentences, confidence=False))
    words = sum(map(len, sentences))
    return words / training_seconds, words / (time.perf_counter() - started)


def main() -> None:
    command_line = argparse.ArgumentParser(description=__doc__)
    command_line.add_argument("treebank", nargs="?", help="by default, made-up sentences")
    command_line.add_argument("--words", type=int, default=100_000, help="of made-up sentences")
    command_line.add_argument(
        "--presets", nargs="+", choices=NEURAL_PRESETS, default=NEURAL_PRESETS
    )
    command_line.add_argument("--encoder", help="a folder or hub name, for those of the presets")
    options = command_line.parse_args()
    sentences = list(read_conllu(options.treebank)) if options.treebank else made_up(options.words)

    names = {"cpu": f"CPU, {torch.get_num_threads()} threads"}
    trials = [Trial("cpu", "default", 1), Trial("cpu", "default", 8)]
    if torch.cuda.is_available():
        names["cuda"] = torch.cuda.get_device_name()
        trials += [Trial("cuda", preset, 1) for preset in options.presets]
        trials.append(Trial("cuda", "default", 8))
    print(
        f"{'words a second':32}{'preset':16}{'training.scale':>16}{'training':>12}{'parsing':>12}"
    )
    with tempfile.TemporaryDirectory() as folder:
        os.environ["ARCWISE_CACHE"] = folder  # these vectors are of no use to a later run
        for trial in trials:
            try:
                training, parsing = speeds(sentences, trial, options.encoder, Path(folder))
                result = f"{training:12,.0f}{parsing:12,.0f}"
            except ArcwiseError as error:  # such as an encoder that cannot be downloaded
                result = f"  failed: {error}"
            print(f"{names[trial.device]:32}{trial.preset:16}{trial.scale:16}{result}", flush=True)
    if "cuda" not in names:
        print("There is no CUDA device, so only the CPU was timed.")


if __name__ == "__main__":
    main()
