"""What `--pipeline` learns after the network: splitting, multiword tokens and lemmas."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.environments import LightningEnvironment

from ...data.sentences.sentence import Sentence
from ..pipeline.lemmas import fit_lemmatiser
from ..pipeline.multiword import fit_expander
from ..spec.blueprint import log
from ..spec.config import Config
from .checkpoints import SafeCheckpointIO
from .tokenizer_module import Texts, TokenizerModule


def fit_pipeline(
    sentences: Sequence[Sentence],
    config: Config,
    checkpoint: Path,
    resume: bool,
    device: torch.device,
    scratch: str,
) -> dict[str, np.ndarray]:
    """The splitter is small, so it trains on one device."""
    digest = hashlib.sha256(json.dumps([config.to_json()["splitter"], config.seed]).encode())
    for sentence in sentences:
        digest.update(sentence.to_conllu().encode())
    identity, io = digest.hexdigest(), SafeCheckpointIO()
    resume = resume and checkpoint.exists()
    if resume and io.load_checkpoint(checkpoint)["identity"] != identity:
        log.info(f"{checkpoint} is of other text or settings: the splitter starts again")
        resume = False

    torch.manual_seed(config.seed)
    texts, settings = Texts(sentences, config), config.splitter
    module = TokenizerModule(texts, checkpoint, identity)
    pl.Trainer(
        accelerator=device.type,
        devices=[device.index or 0] if device.type == "cuda" else 1,
        max_epochs=min(max(round(settings.characters / texts.size), 1), settings.max_epochs),
        plugins=[io, LightningEnvironment()],
        default_root_dir=scratch,
        logger=False,
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
    ).fit(module, ckpt_path=checkpoint if resume else None)

    parts = module.parts() | {"multiword": fit_expander(sentences)}
    if (lemmas := fit_lemmatiser(sentences)) is None:
        log.info("the treebank has no lemmas, so the model gives none")
        return parts
    return parts | {"lemmas": lemmas}
