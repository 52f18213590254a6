"""Train the model `multi` again, from whole treebanks of Universal Dependencies. It can be resumed.

    python scripts/train_multi.py -o multi.arcwise

The main treebanks are those of the bundled model, and the helpers are those of its preset. A
treebank that cannot be had is left out, with a warning.
"""

import argparse
import logging
from pathlib import Path

from arcwise.data import Sentence, read_conllu
from arcwise.data.ud.download import download
from arcwise.data.ud.releases import find_splits
from arcwise.models import Config, Hardware, train
from arcwise.models.decoding.states.batch import windows
from arcwise.models.spec.languages import bundled_languages
from arcwise.parser import ArcwiseError

DEV_WORDS = 1000  # of each main treebank; they choose the epoch


def splits_of(name: str, folder: Path | None) -> tuple[list[Sentence], list[Sentence]]:
    """Return a treebank's training and dev sentences. Some have only a test file to learn from."""
    splits = find_splits(folder / name if folder else download(name))
    own = [each for path in splits.train or splits.test for each in read_conllu(path)]
    if not own:
        raise ArcwiseError(f"{name}: there are no sentences")
    if splits.dev:
        return own, next(windows(read_conllu(splits.dev[0]), len, DEV_WORDS))
    held_out = len(own) // 20 + 1
    return own[held_out:], own[:held_out]


def main() -> None:
    """Train, on a GPU if there is one."""
    command_line = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add = command_line.add_argument
    add("-o", "--output", required=True)
    add("--folder", type=Path, help="has files such as de_gsd-ud-train.conllu; or they are fetched")
    add("--config", help="TOML settings that override the preset")
    add("--devices", type=int, default=1)
    given = command_line.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")

    config, treebanks, dev = Config.preset("multi"), {}, {}
    config = config.with_file(given.config) if given.config else config
    for name in [*bundled_languages(), *config.helpers]:
        try:
            treebanks[name], dev[name] = splits_of(name, given.folder)
        except ArcwiseError as error:
            logging.warning(f"warning: {error} (it is left out)")
    config = config.updated({"helpers": [name for name in config.helpers if name in treebanks]})
    dev = {name: own for name, own in dev.items() if name not in config.helpers}
    hardware = Hardware(devices=given.devices)
    train(treebanks, config, dev=dev, output=given.output, resume=True, hardware=hardware)


if __name__ == "__main__":
    main()
