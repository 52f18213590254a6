"""A student that has no treebank, and what any student takes over from its teacher."""

import statistics
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ....data.formats.files import PathLike
from ....parser.errors import ArcwiseError
from ...components.component import Material
from ...components.tokenizer import Tokenizer
from ...decoding.states.batch import windows
from ...pipeline.parser import Parser
from ...spec.blueprint import Blueprint, log
from ...spec.config import Config
from ...spec.profile import COMMON
from ..examples.treebanks import Treebanks
from .teacher import BLOCK_WORDS, Teacher
from .unlabelled import Unlabelled

TOKENIZED_WORDS = 300_000  # from which a student learns a tokenizer of its own


def parsed_sample(
    teacher: Parser | PathLike,
    unlabelled: Iterable[Any] | PathLike,
    config: Config,
    encoding: str | None,
) -> tuple[Parser, Treebanks, Config]:
    """Have a teacher parse the start of some text, which then stands in for a treebank.

    Returns:
        The teacher, fixed to the text's language; those trees; and the settings, which now
        predict only the columns that the teacher does.

    Raises:
        ArcwiseError: If the teacher predicts no tags.
    """
    teaching = Teacher(teacher)
    parser, source = teaching.parser, Unlabelled(unlabelled, teaching, config.seed, encoding)
    if not parser.blueprint.tags:
        raise ArcwiseError(
            f"{teaching.name}: without a treebank, the teacher must be one that predicts tags"
        )
    sample = next(windows(source.once(), len, BLOCK_WORDS))
    if len(parser.languages) > 1:
        profiles = parser.runner.router.of_sentences([sample], None, lambda _: None)
        parser = parser.with_blueprint(parser.blueprint.for_profile(statistics.mode(profiles)))
    log.info(f"there is no treebank, so the teacher parses {sum(map(len, sample)):,} words as one")
    predict = [column for column in config.network.predict if column in parser.blueprint.tags]
    trees = parser(sample, retag=True, confidence=False)
    return parser, {"": trees}, config.updated({"network.predict": predict})


def with_teachers_components(student: Blueprint, teacher: Parser) -> Blueprint:
    """Give a student that tags the components of its teacher, so that both find the same words.

    A student that learns a pipeline of its own, or has several treebanks, gets none.
    """
    if student.config.pipeline or len(student.profiles) > 1 or "upos" not in student.tags:
        return student
    own, theirs = student.profiles[COMMON], teacher.blueprint.profiles[COMMON]
    usable = {
        each.name: each.arrays
        for each in teacher.components
        if each.arrays and not each.reads_encoder and "language" not in each.gives
    }
    if "tokenizer" not in usable:
        usable.pop("multiword", None)
    components = {**usable, **own.components}
    profile = replace(own, language=own.language or theirs.language, components=components)
    return replace(student, profiles={COMMON: profile})


def with_taught_tokenizer(material: Material, unlabelled: Unlabelled) -> Material:
    """Teach a student to cut text as its teacher does, if that takes the teacher's encoder."""
    student, teacher = material.blueprint, unlabelled.teacher.parser
    needs_one = "upos" in student.tags and "tokenizer" not in student.components
    if student.config.pipeline or len(student.profiles) > 1 or not needs_one:
        return material
    if not any(each.reads_encoder for each in teacher.components):
        return material
    cut = {"": next(windows(unlabelled.once(), len, TOKENIZED_WORDS))}
    as_pipeline = replace(student, config=student.config.updated({"pipeline": True}))
    learned = {
        "tokenizer": Tokenizer.fit(replace(material, blueprint=as_pipeline, treebanks=cut))[COMMON],
        "multiword": teacher.blueprint.components["multiword"],
    }
    profile = replace(student.profiles[COMMON], components={**student.components, **learned})
    return replace(material, blueprint=replace(student, profiles={COMMON: profile}))
