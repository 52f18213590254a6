"""Make a bundled English model out of a student's network.

    python scripts/bundle_student.py student.arcwise models/en.arcwise

The student gets the tokenizer and lemmas of `en-large`, so that all bundled models find the same
words. It is also made to follow given tags more closely than it learned to.
"""

import argparse
from pathlib import Path

import numpy as np

from arcwise.data.features.vocabulary import Vocabulary
from arcwise.models.spec.loading import model_path, read_model
from arcwise.models.spec.model_file import read_file, write_file

PIPELINE_SETTINGS = ("pipeline", "splitter", "lemmas")
EMBEDDINGS = "0.embedder.table"
TAG_WEIGHT = 2.0  # chosen on English-EWT's dev file, with its gold UPOS given


def with_stronger_tags(table: np.ndarray, vocabulary: Vocabulary) -> np.ndarray:
    """Move each UPOS tag's embedding away from that of an untagged word, which stays as it is.

    A student is shown tags in few sentences, and can mostly guess them, so it heeds them little.
    """
    tags, stronger = vocabulary.numbers["upos"], table.astype(np.float32)
    untagged, rows = stronger[tags.get("_", vocabulary.unknown["upos"])], list(tags.values())
    stronger[rows] = untagged + TAG_WEIGHT * (stronger[rows] - untagged)
    return stronger.astype(table.dtype)


def bundle(student: Path, output: Path) -> None:
    """Write the student as a pipeline."""
    header, arrays = read_file(student, "model")
    large_header, large_arrays = read_file(model_path("en-large"), "model")
    arrays |= {name: each for name, each in large_arrays.items() if name.startswith("pipeline.")}
    arrays[EMBEDDINGS] = with_stronger_tags(arrays[EMBEDDINGS], read_model(student)[0].vocabulary)
    blueprint = header["blueprint"]
    for key in PIPELINE_SETTINGS:
        blueprint["config"][key] = large_header["blueprint"]["config"][key]
    write_file(output, "model", {"blueprint": blueprint}, arrays)


if __name__ == "__main__":
    command_line = argparse.ArgumentParser(description="Make a bundled model out of a student.")
    command_line.add_argument("student", type=Path, help="a model that was not made a pipeline")
    command_line.add_argument("output", type=Path)
    given = command_line.parse_args()
    bundle(given.student, given.output)
