"""The training step on English: device reads, and speed beside an earlier commit's.

python benchmarks/training.py reads ceiling default scale --against COMMIT
"""

import argparse
import csv
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from common import ARCWISE, HERE, TRAINING, WORK, compare, earlier, english, treebanks

from arcwise.data import read_conllu, write_conllu
from arcwise.models import Config
from arcwise.models.decoding.states.batch import windows
from arcwise.models.fitting.schedule import scale_for
from arcwise.models.spec.blueprint import Blueprint

NARROW = [f"--set=network.{name}=4" for name in ("embedding", "lstm", "hidden")]
WITHOUT_ARITHMETIC = [sys.executable, HERE / "without_arithmetic.py"]
READS = ("item", "tolist", "numpy", "nonzero", "__bool__", "__int__", "__float__", "__array__")


def reads() -> None:
    """Counts every conversion of a tensor to something else, even of one that a GPU run would
    have on the host. Scoring dev counts too."""
    import pytorch_lightning as pl
    from torch.overrides import TorchFunctionMode

    from arcwise.models import ParserModule, TreebankDataModule

    class Counter(TorchFunctionMode, pl.Callback):
        count = 0

        def __torch_function__(
            self, function: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
        ) -> Any:
            self.count += function.__name__ in READS
            return function(*args, **(kwargs or {}))

        def on_train_epoch_start(self, trainer: pl.Trainer, _: Any) -> None:
            if trainer.current_epoch == 1:  # the first epoch does not explore
                self.count, self.start = 0, trainer.global_step

    config = Config().updated({f"network.{name}": 4 for name in ("embedding", "lstm", "hidden")})
    data = TreebankDataModule(read_conllu(english("train")), read_conllu(english("dev")), config)
    off = dict.fromkeys(("logger", "enable_checkpointing", "enable_progress_bar"), False)
    trainer = pl.Trainer(accelerator="cpu", max_epochs=3, callbacks=[counter := Counter()], **off)
    with counter:
        trainer.fit(ParserModule(data), data)
    print(f"reads an update: {counter.count / (trainer.global_step - counter.start):.2f}")


def epoch_seconds(command: list[Any], commit: str | None) -> list[float]:
    """The seconds of three epochs that explore, with one thread in the process that trains."""
    flags = ["-q", "--set=training.held_out=0", "--epochs=4", "--threads=1"]
    with tempfile.TemporaryDirectory() as folder:
        model, environment = Path(folder, "timed.arcwise"), earlier(commit) if commit else None
        subprocess.run([*command, *flags, "-o", model], check=True, env=environment)
        with open(f"{model}.log.csv") as file:
            return [float(row["seconds"]) for row in csv.DictReader(file)][1:]


def side_by_side(
    name: str,
    words: int,
    commit: str,
    turns: int,
    flags: list[str],
    now: list[str],
    program: list[Any] = ARCWISE,
) -> None:
    """Train on so many words at both commits, in turns. Only this one gets the flags `now`."""
    sentences = next(windows(read_conllu(english("train")), len, words))
    write_conllu(sentences, treebank := WORK / "timed.conllu")
    command, earlier_epochs, epochs = [*program, "train", treebank, *flags], [], []
    for _ in range(turns):
        earlier_epochs += epoch_seconds(command, commit)
        epochs += epoch_seconds(command + now, None)
    before, after = (words / statistics.median(each) for each in (earlier_epochs, epochs))
    print(f"{name}: {before:,.0f} words a second, and now {after:,.0f}: {after / before:.1f} times")


def as_on_a_gpu(preset: str, treebank: Path) -> list[str]:
    """The scale that a GPU would get, and one worker, which is all that two cores allow."""
    blueprint, _ = Blueprint.build(Config.preset(preset), list(read_conllu(treebank)))
    return [f"--set=training.scale={scale_for(blueprint, 1, on_gpu=True)}", "--workers=1"]


def narrow_encoder() -> Path:
    """XLM-R's tokenizer and layers, at a width of 4."""
    from transformers import AutoConfig, AutoModel, AutoTokenizer

    if not (folder := WORK / "narrow-encoder").exists():
        name = Config.preset("large-tuned").network.transformer
        sizes = {"hidden_size": 4, "intermediate_size": 4, "num_attention_heads": 1}
        AutoModel.from_config(AutoConfig.from_pretrained(name, **sizes)).save_pretrained(folder)
        AutoTokenizer.from_pretrained(name).save_pretrained(folder)
    return folder


def ceiling(commit: str, turns: int) -> None:
    """Estimate what a GPU's host must do, by training at tiny widths.

    Large batches take much arithmetic even so, which the second row of `default` leaves out.
    """
    encoder = [f"--set=network.transformer={narrow_encoder()}", "--set=network.adapters=1"]
    for name, preset, words, flags, program in (
        ("default", "default", 200_000, [], ARCWISE),
        ("default, without a step's arithmetic", "default", 200_000, [], WITHOUT_ARITHMETIC),
        ("large-tuned", "large-tuned", 40_000, encoder, ARCWISE),
    ):
        flags, now = [f"--preset={preset}", *NARROW, *flags], as_on_a_gpu(preset, english("train"))
        side_by_side(name, words, commit, turns, flags, now, program)


def scale(seeds: int) -> None:
    """The accuracy of the updates that a GPU gets."""
    for name in ("en_ewt", "hu_szeged"):
        flag, _ = as_on_a_gpu("default", treebanks() / f"{name}-ud-train.conllu")
        guides = "default", f"default,{flag.removeprefix('--set=')}"
        for row in compare(
            f"scale-{name}", treebanks() / name, "--guides", *guides, "--seeds", seeds
        ):
            print(f"{name}, {row['guide']}, seed {row['seed']}: test LAS {row['LAS']:.2f}")


if __name__ == "__main__":
    command_line = argparse.ArgumentParser(description=__doc__)
    command_line.add_argument("parts", nargs="+", choices=("reads", "ceiling", "default", "scale"))
    command_line.add_argument("--against", default="79ccb5a", metavar="COMMIT")
    command_line.add_argument("--turns", type=int, default=3)
    command_line.add_argument("--seeds", type=int, default=2)
    given = command_line.parse_args()
    for part in given.parts:
        if part == "reads":
            reads()
        elif part == "ceiling":
            ceiling(given.against, given.turns)
        elif part == "default":
            side_by_side("default", 200_000, given.against, given.turns, [*TRAINING], [])
        else:
            scale(given.seeds)
