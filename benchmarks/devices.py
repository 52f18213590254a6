"""Training and parsing speed of `default`, on the CPU and on a CUDA device if there is one."""

import argparse
import csv
import random
import tempfile
import time
from pathlib import Path

import torch
from common import HERE

from arcwise.data import Sentence, read_conllu
from arcwise.models import Config, Hardware, Parser, train

WORDS = 100_000


def made_up() -> list[Sentence]:
    """The sample's sentences, joined by threes under the first one's root."""
    sample, generator = (
        list(read_conllu(HERE.parent / "data/sample/sample-train.conllu")),
        random.Random(1),
    )
    sentences, words = [], 0
    while words < WORDS:
        forms, upos, heads, labels = [], [], [], []
        for part in generator.choices(sample, k=generator.randint(1, 3)):
            root = heads.index(0) + 1 if heads else 0
            heads += [head + len(forms) if head else root for head in part.heads]
            labels += ["conj" if root and label == "root" else label for label in part.labels]
            forms, upos = forms + part.forms, upos + part.upos
        sentences.append(Sentence.from_words(forms, upos=upos, heads=heads, labels=labels))
        words += len(forms)
    return sentences


def speeds(sentences: list[Sentence], device: str, scale: int, folder: Path) -> tuple[float, float]:
    """Words a second in the second epoch, which explores, and in parsing."""
    words, model = sum(map(len, sentences)), folder / f"{device}-{scale}"
    settings = {"training.epochs": 2, "training.held_out": 0, "training.scale": scale}
    hardware = (
        Hardware("cpu") if device == "cpu" else Hardware(device, precision="16-mixed", workers=2)
    )
    train(sentences, Config().updated(settings), output=model, hardware=hardware)
    with open(f"{model}.log.csv") as file:
        seconds = float(list(csv.DictReader(file))[-1]["seconds"])
    parser = Parser.load(model, device=device)
    list(parser.parse(sentences[:100]))
    started = time.perf_counter()
    list(parser.parse(sentences, confidence=False))
    return words / seconds, words / (time.perf_counter() - started)


if __name__ == "__main__":
    command_line = argparse.ArgumentParser(description=__doc__)
    command_line.add_argument("treebank", nargs="?", help="by default, made-up sentences")
    path = command_line.parse_args().treebank
    sentences = list(read_conllu(path)) if path else made_up()
    names = {"cpu": f"CPU, {torch.get_num_threads()} threads"}
    if torch.cuda.is_available():
        names["cuda"] = torch.cuda.get_device_name()
    print(f"{'words a second':32}{'training.scale':>16}{'training':>12}{'parsing':>12}")
    with tempfile.TemporaryDirectory() as folder:
        for device, name in names.items():
            for scale in (1, 8):
                training, parsing = speeds(sentences, device, scale, Path(folder))
                print(f"{name:32}{scale:16}{training:12,.0f}{parsing:12,.0f}", flush=True)
    if "cuda" not in names:
        print("There is no CUDA device, so only the CPU was timed.")
