"""Learning a tokenizer: its rules from the treebank and any plain text, and then its network."""

import hashlib
import json
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.environments import LightningEnvironment

from ....data.formats.files import PathLike, text_blocks
from ....data.sentences.sentence import Sentence
from ...fitting.checkpoints import SafeCheckpointIO
from ...spec.blueprint import log
from ...spec.config import Config
from ...spec.profile import Arrays
from ..component import Material
from .gold_text import labelled, paragraphs_of
from .module import Texts, TokenizerModule
from .orthography import (
    PLAIN,
    Orthography,
    find_abbreviations,
    learn_orthography,
    read_abbreviations,
)
from .rules import Boundaries, Rules
from .tokenizer import load_rules, pack_rules


def fit_tokenizers(material: Material) -> dict[str, Arrays]:
    """Learn the tokenizer of each profile."""
    treebanks, learned = material.by_profile(), {}
    with tempfile.TemporaryDirectory() as scratch:
        for number, (profile, sentences) in enumerate(treebanks.items()):
            checkpoint = material.checkpoint or Path(scratch, "checkpoint")
            checkpoint = Path(f"{checkpoint}.{number}") if number else checkpoint
            base = material.base("tokenizer", profile)
            learned[profile] = fit_tokenizer(sentences, material, base, checkpoint, scratch)
    return learned


def fit_tokenizer(
    sentences: Sequence[Sentence], material: Material, base: Arrays, checkpoint: Path, scratch: str
) -> dict[str, np.ndarray]:
    """Learn the arrays that `NeuralTokenizer` reads. What the `base` knew is kept.

    Raises:
        ArcwiseError: If a list of abbreviations or a text cannot be read.
    """
    config, arrays = material.blueprint.config, {}
    # A base of format 2 has no rules, and a few new sentences cannot tell which ones would hold.
    orthography, lists = Orthography(), config.splitter.abbreviations
    if not base or "rules" in base or lists or material.texts:
        rules = fit_rules(sentences, lists, material.texts, material.encoding, load_rules(base))
        orthography, arrays["rules"] = rules.orthography, pack_rules(rules)

    torch.manual_seed(config.seed)
    texts = Texts(sentences, config, orthography, base)
    module = TokenizerModule(texts, checkpoint, _identity(sentences, config, arrays, base))
    _train_network(module, material.resume, torch.device(material.device), scratch)
    return arrays | module.arrays()


def fit_rules(
    sentences: Sequence[Sentence],
    lists: Sequence[PathLike] = (),
    unlabelled: Sequence[PathLike] = (),
    encoding: str | None = None,
    base: Rules | None = None,
) -> Rules:
    """Learn the language's spelling, and find which of the tokenizer's rules the treebank follows.

    Args:
        lists: Files of abbreviations.
        unlabelled: Files of plain text.
        base: The rules of a pipeline that is being fine-tuned, which are added to.
    """
    passages = [sum(paragraph, []) for paragraph in paragraphs_of(sentences)]

    def texts() -> Iterator[str]:
        for path in unlabelled:
            yield from text_blocks(path, encoding)

    listed = dict(base.orthography.abbreviations) if base else {}
    for path in lists:
        listed |= read_abbreviations(path)
    if unlabelled:
        known = {form.lower() for form in listed}
        found = [form for form in find_abbreviations(texts()) if form.lower() not in known]
        log.info(f"the unlabelled text has {len(found):,} abbreviations that no list gave")
        listed |= dict.fromkeys(found, PLAIN)
    orthography = learn_orthography(texts(), listed, (x for each in sentences for x in each.forms))
    if base:
        words = {**orthography.words, **base.orthography.words}
        orthography = Orthography(listed, words, orthography.compounds | base.orthography.compounds)

    characters, decisions = labelled(passages)
    gold = Boundaries(characters, np.arange(len(decisions)), decisions == 1)
    rules = Rules.checked_against(orthography, gold)
    if base:
        return replace(base, orthography=orthography, disabled=base.disabled | rules.disabled)
    return rules


def _identity(sentences: Sequence[Sentence], config: Config, arrays: Arrays, base: Arrays) -> str:
    """Digest all that the tokenizer's network depends on."""
    digest = hashlib.sha256(json.dumps([config.to_json()["splitter"], config.seed]).encode())
    for sentence in sentences:
        digest.update(sentence.to_conllu().encode())
    if "rules" in arrays:
        digest.update(arrays["rules"].tobytes())
    if base:
        digest.update(base["splitter.output.weight"].tobytes())
    return digest.hexdigest()


def _train_network(
    module: TokenizerModule, resume: bool, device: torch.device, scratch: str
) -> None:
    io, checkpoint, settings = SafeCheckpointIO(), module.checkpoint, module.texts.settings
    resume = resume and checkpoint.exists()
    if resume and io.load_checkpoint(checkpoint)["identity"] != module.identity:
        log.info(f"{checkpoint} is of other text or settings: the tokenizer starts again")
        resume = False
    pl.Trainer(
        accelerator=device.type,
        devices=[device.index or 0] if device.type == "cuda" else 1,
        max_epochs=min(max(round(settings.characters / module.texts.size), 1), settings.max_epochs),
        plugins=[io, LightningEnvironment()],
        default_root_dir=scratch,
        logger=False,
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
    ).fit(module, ckpt_path=checkpoint if resume else None)
