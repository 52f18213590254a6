"""What `--pipeline` learns after the parser's network: a tokenizer, multiword tokens and lemmas."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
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
from ..lemmatizer.lemmatizer import fit_lemmatiser
from ..lemmatizer.lexicon import read_lexicon
from ..multiword.expander import fit_expander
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

Arrays = Mapping[str, np.ndarray]


def fit_pipeline(
    sentences: Sequence[Sentence],
    config: Config,
    checkpoint: Path,
    resume: bool,
    device: torch.device,
    scratch: str,
    unlabelled: Sequence[PathLike] = (),
    base: Arrays | None = None,
    encoding: str | None = None,
) -> dict[str, np.ndarray]:
    """Learn all that raw text needs beside the parser.

    Args:
        config: Its `splitter` and `lemmas` settings and its seed are read.
        checkpoint: Where the tokenizer's network is saved after each epoch.
        resume: Whether to go on from that checkpoint, if it is of this text and these settings.
        device: Where to train. The network is small, so one device is enough.
        unlabelled: Files of plain text, in which abbreviations and the use of capitals are found.
        base: The arrays of a pipeline that is being fine-tuned. What it knew is kept.

    Returns:
        The arrays that `NeuralTokenizer` reads, and under "lemmas" the one for `Lemmatiser`,
        if there was anything to learn lemmas from.

    Raises:
        ArcwiseError: If a lexicon, a list of abbreviations or a text cannot be read.
    """
    base = base or {}
    lexicon = [entry for path in config.lemmas.lexicons for entry in read_lexicon(path)]
    parts = {"multiword": fit_expander(sentences, base.get("multiword"))}
    if (lemmas := fit_lemmatiser(sentences, lexicon, base.get("lemmas"))) is None:
        log.info("the treebank has no lemmas, so the model gives none")
    else:
        parts["lemmas"] = lemmas

    # A base of format 2 has no rules, and a few new sentences cannot tell which ones would hold.
    orthography, lists = Orthography(), config.splitter.abbreviations
    if not base or "rules" in base or lists or unlabelled:
        rules = fit_rules(sentences, lists, unlabelled, encoding, load_rules(base))
        orthography, parts["rules"] = rules.orthography, pack_rules(rules)

    torch.manual_seed(config.seed)
    texts = Texts(sentences, config, orthography, base)
    module = TokenizerModule(texts, checkpoint, _identity(sentences, config, parts, base))
    _train_network(module, resume, device, scratch)
    return parts | module.parts()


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


def _identity(sentences: Sequence[Sentence], config: Config, parts: Arrays, base: Arrays) -> str:
    """Digest all that the tokenizer's network depends on."""
    digest = hashlib.sha256(json.dumps([config.to_json()["splitter"], config.seed]).encode())
    for sentence in sentences:
        digest.update(sentence.to_conllu().encode())
    if "rules" in parts:
        digest.update(parts["rules"].tobytes())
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
