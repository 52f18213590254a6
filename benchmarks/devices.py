"""Training and parsing speed: of `default` on the CPU, and of each neural preset on a CUDA device.

Only the networks are timed, without a tokenizer or lemmas. `--hungarian` instead trains the best
pipeline that we know of, which needs a GPU and ARCWISE_DATA.
"""

import argparse
import contextlib
import csv
import os
import random
import re
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import torch
from common import HERE, WORK, arcwise, treebanks

from arcwise.data import Sentence, read_conllu
from arcwise.models import Config, Hardware, Parser, train
from arcwise.models.fitting.schedule import scale_for
from arcwise.models.spec.blueprint import Blueprint
from arcwise.models.spec.config import preset_names
from arcwise.parser import ArcwiseError

NEURAL_PRESETS = [name for name in preset_names() if Config.preset(name).guide == "neural"]
TIMED_EPOCHS = {"cpu": 1, "cuda": 5}  # after the first, which starts libraries and does not explore


class Trial(NamedTuple):
    """One row of the table."""

    device: str
    preset: str
    scale: int  # the setting `training.scale`, which makes updates larger; 0 is automatic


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


@contextlib.contextmanager
def gpu_load(device: str) -> Iterator[dict[float, int]]:
    """Collect by time, five times a second, the percentage of time in which the GPU computes."""
    samples: dict[float, int] = {}
    if device != "cuda" or not shutil.which("nvidia-smi"):
        yield samples
        return
    # nvidia-smi numbers all of a machine's GPUs, and torch only those that it may use.
    gpu = f"--id=GPU-{torch.cuda.get_device_properties(0).uuid}"
    query = "--query-gpu=timestamp,utilization.gpu", "--format=csv,noheader,nounits", "-lms", "200"
    with tempfile.TemporaryFile("w+") as output:
        with subprocess.Popen(["nvidia-smi", gpu, *query], stdout=output) as watcher:
            try:
                yield samples
            finally:
                watcher.terminate()
        output.seek(0)
        for stamp, busy in re.findall(r"^([\d/]+ [\d:.]+), (\d+)$", output.read(), re.MULTILINE):
            samples[datetime.strptime(stamp, "%Y/%m/%d %H:%M:%S.%f").timestamp()] = int(busy)


def speeds(sentences: list[Sentence], trial: Trial, encoder: str | None, folder: Path) -> str:
    """Give the speed and the GPU's load in the epochs that explore, and the speed of parsing."""
    config = Config.preset(trial.preset)
    settings = {"training.held_out": 0, "training.scale": trial.scale}
    settings["training.epochs"] = 1 + TIMED_EPOCHS[trial.device]
    if encoder and config.network.transformer:
        settings["network.transformer"] = encoder
    if not trial.scale:  # these epochs are too few to be given the scale of a whole run
        whole_run, _ = Blueprint.build(config, sentences)
        settings["training.scale"] = scale_for(whole_run, 1, on_gpu=True)
    model, config = folder / "-".join(map(str, trial)), config.updated(settings)
    with gpu_load(trial.device) as samples:
        hardware = Hardware(trial.device)
        train(sentences, config.updated({"pipeline": False}), output=model, hardware=hardware)
    with (log := Path(f"{model}.log.csv")).open() as file:
        _, *seconds = (float(row["seconds"]) for row in csv.DictReader(file))
    ended = log.stat().st_mtime
    loads = [load for moment, load in samples.items() if ended - sum(seconds) <= moment <= ended]

    parser = Parser.load(model, device=trial.device)
    list(parser.parse(sentences[:100]))  # libraries start up
    started = time.perf_counter()
    list(parser.parse(sentences, confidence=False))
    words = sum(map(len, sentences))
    parsing = words / (time.perf_counter() - started)
    training = words / statistics.mean(seconds)
    busy = f"{statistics.mean(loads):.0f}%" if loads else ""
    return f"{config.training.scale:16}{training:12,.0f}{busy:>10}{parsing:12,.0f}"


def hungarian(encoder: str) -> None:
    """Train `large-tuned` on Hungarian-Szeged, and score it from raw text. It can be resumed."""
    from raw_text import report

    treebank, model = treebanks() / "hu_szeged", WORK / "hu-tuned.arcwise"
    flags = "--preset", "large-tuned", "--pipeline", "--transformer", encoder, "--resume"
    arcwise("train", treebank, *flags, "-o", model)
    report(model, "hu_szeged")
    print("Trankit over XLM-R large has an LAS of 87.8 (Nguyen et al. 2021).")


def main() -> None:
    command_line = argparse.ArgumentParser(description=__doc__)
    command_line.add_argument("treebank", nargs="?", help="by default, made-up sentences")
    command_line.add_argument("--words", type=int, default=100_000, help="of made-up sentences")
    command_line.add_argument(
        "--presets", nargs="+", choices=NEURAL_PRESETS, default=NEURAL_PRESETS
    )
    command_line.add_argument("--encoder", help="a folder or hub name, for those of the presets")
    command_line.add_argument("--hungarian", action="store_true")
    options = command_line.parse_args()
    if options.hungarian:
        hungarian(options.encoder or "FacebookAI/xlm-roberta-large")
        return
    sentences = list(read_conllu(options.treebank)) if options.treebank else made_up(options.words)

    names = {"cpu": f"CPU, {torch.get_num_threads()} threads"}
    trials = [Trial("cpu", "default", 1), Trial("cpu", "default", 8)]
    if torch.cuda.is_available():
        names["cuda"] = torch.cuda.get_device_name()
        trials += [Trial("cuda", "default", 1), *(Trial("cuda", x, 0) for x in options.presets)]
    columns = f"{'training.scale':>16}{'training':>12}{'GPU busy':>10}{'parsing':>12}"
    print(f"{'words a second':32}{'preset':16}{columns}")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["ARCWISE_CACHE"] = folder  # these vectors are of no use to a later run
        for trial in trials:
            try:
                result = speeds(sentences, trial, options.encoder, Path(folder))
            except ArcwiseError as error:  # such as an encoder that cannot be downloaded
                result = f"  failed: {error}"
            print(f"{names[trial.device]:32}{trial.preset:16}{result}", flush=True)
    if "cuda" not in names:
        print("There is no CUDA device, so only the CPU was timed.")


if __name__ == "__main__":
    main()
