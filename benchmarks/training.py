"""The training step on English: device reads, and speed beside an earlier commit's.

python benchmarks/training.py reads host default scale --against COMMIT
"""

import argparse
import csv
import statistics
import subprocess
from collections.abc import Callable
from typing import Any

from common import ARCWISE, TRAINING, WORK, earlier, english, english_model

NARROW = [f"--set=network.{name}=4" for name in ("embedding", "lstm", "hidden")]
READS = ("item", "tolist", "numpy", "nonzero", "__bool__", "__int__", "__float__", "__array__")


def reads() -> None:
    """Counts every conversion of a tensor to something else, even of one that a GPU run would
    have on the host. Scoring dev counts too."""
    import pytorch_lightning as pl
    from torch.overrides import TorchFunctionMode

    from arcwise.data import read_conllu
    from arcwise.models import Config, ParserModule, TreebankDataModule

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


def side_by_side(name: str, commit: str, turns: int, *flags: str) -> None:
    """Seconds for an epoch with exploration and dev scores, on one core, in turns."""
    seconds: dict[str, list[float]] = {commit: [], "now": []}
    for version in list(seconds) * turns:
        command = [*ARCWISE, "train", english("train"), "--dev", english("dev"), "-q", *flags]
        command += ["--epochs", "2", "--threads", "1", "-o", WORK / "timed.arcwise"]
        subprocess.run(command, check=True, env=earlier(commit) if version == commit else None)
        with (WORK / "timed.arcwise.log.csv").open() as file:
            seconds[version].append(float(list(csv.DictReader(file))[-1]["seconds"]))
    before, now = map(statistics.median, seconds.values())
    print(f"{name}: {before / now:.2f} times as fast; seconds {seconds}", flush=True)


if __name__ == "__main__":
    command_line = argparse.ArgumentParser(description=__doc__)
    command_line.add_argument("parts", nargs="+", choices=("reads", "host", "default", "scale"))
    command_line.add_argument("--against", default="222befd", metavar="COMMIT")
    command_line.add_argument("--turns", type=int, default=3)
    given = command_line.parse_args()
    for part in given.parts:
        if part == "reads":
            reads()
        elif part == "host":
            side_by_side("width 4", given.against, given.turns, *NARROW)
        elif part == "default":
            side_by_side("default", given.against, given.turns, *TRAINING)
        else:
            for guide in ("default", "default,training.scale=8"):
                print(f"{guide}: test LAS {english_model(guide)['LAS']:.2f}")
