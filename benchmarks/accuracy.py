"""The accuracy experiments of the docs. Each is one `arcwise compare`, and can be resumed.

python benchmarks/accuracy.py presets seeds baselines systems nivre2008 findings storage
"""

import argparse

from common import FIVE, HERE, WORK, compare, treebanks

SWEDISH = "sv_talbanken"  # it has no training file here: train on test, and score on dev
SYSTEMS = ("attardi", "swap")
STORAGE = [f"{HERE / 'storage' / name}.toml" for name in ("fronted-pass", "label-pass", "lifted")]

# name: treebanks, guides, other flags
EXPERIMENTS: dict[str, list[tuple[tuple[str, ...], list[str], list[str]]]] = {
    "presets": [(FIVE, ["fast", "default"], []), (("hu_szeged",), ["incremental"], [])],
    "seeds": [(FIVE[:2], ["default"], ["--seeds", "3"])],
    "baselines": [(FIVE, ["svm", "svm-linear"], [])],
    "systems": [
        (
            ("hu_szeged", "la_perseus"),
            ["neural"],
            ["--nivre2008", "--systems", *SYSTEMS, "--epochs", "20"],
        )
    ],
    "nivre2008": [
        (("hu_szeged", "la_perseus", SWEDISH), ["svm"], ["--nivre2008", "--systems", *SYSTEMS])
    ],
    "findings": [
        (
            (SWEDISH,),
            [
                *(
                    "mbl",
                    "mbl,features=nonlexical2004",
                    "mbl-overlap",
                    "mbl-overlap,features=nonlexical2004",
                    "mcle",
                ),
                *(f"grammar,grammar.policy={policy}" for policy in ("s/ra", "s/r", "baseline")),
            ],
            [],
        ),
        (
            (SWEDISH,),
            [
                f"{g},classifier.separate={s}"
                for g in ("maxent", "perceptron", "winnow")
                for s in ("false", "true")
            ],
            ["--systems", "attardi"],
        ),
        (("hu_szeged",), ["maxent", "perceptron", "winnow"], ["--systems", "attardi"]),
    ],
    "storage": [
        (
            (SWEDISH, "hu_szeged"),
            [guide, *(f"{file},guide={guide}" for file in STORAGE)],
            ["--systems", "arc-eager", *["--epochs", "12"] * (guide == "neural")],
        )
        for guide in ("svm", "neural")
    ],
}


def spec(name: str) -> str:
    prefix = treebanks() / name
    return f"{prefix}-ud-test.conllu,{prefix}-ud-dev.conllu" if name == SWEDISH else str(prefix)


if __name__ == "__main__":
    command_line = argparse.ArgumentParser(description=__doc__)
    command_line.add_argument("experiments", nargs="+", choices=EXPERIMENTS)
    command_line.add_argument("--only", nargs="+", help="treebanks, to share the work out")
    given = command_line.parse_args()
    for experiment in given.experiments:
        for number, (names, guides, flags) in enumerate(EXPERIMENTS[experiment]):
            for name in names:
                if not given.only or name in given.only:
                    compare(
                        folder := f"{experiment}-{number}-{name}",
                        spec(name),
                        "--guides",
                        *guides,
                        *flags,
                    )
                    print((WORK / folder / "results.md").read_text(), flush=True)
