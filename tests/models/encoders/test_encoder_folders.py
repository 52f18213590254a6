"""Encoder folders that lack something, or have it in another form."""

import json
import shutil
import sys

import pytest
import safetensors.torch
import transformers
from helpers import BERT, save_encoder, tiny

from arcwise.models.encoders.subwords import Subwords
from arcwise.models.neural.pretrained.hugging_face import fetch_encoder
from arcwise.parser import ArcwiseError


@pytest.fixture
def folder(tiny_encoder, tmp_path):
    return shutil.copytree(tiny_encoder, tmp_path / "encoder")


def fetch(folder, preset="large"):
    return fetch_encoder(tiny(preset, **{"network.transformer": str(folder)}).network)


def remove_tokenizer(folder):
    for path in folder.glob("token*"):
        path.unlink()


@pytest.mark.parametrize("preset", ["large", "default"])
def test_an_encoder_without_a_vocabulary_is_refused(folder, preset):
    remove_tokenizer(folder)
    with pytest.raises(ArcwiseError, match="has no vocabulary"):
        fetch(folder, preset)
    transformers.BertTokenizer().save_pretrained(folder)  # the five that it makes up
    with pytest.raises(ArcwiseError, match="has no vocabulary"):
        fetch(folder, preset)


def test_another_encoders_tokenizer_is_refused(folder, sample, tiny_encoder):
    save_encoder(folder, sample[:2], **BERT)
    shutil.copy(tiny_encoder / "tokenizer.json", folder)
    with pytest.raises(ArcwiseError, match="tokenizer is another encoder's"):
        fetch(folder)


def change_weights(folder, change):
    weights = safetensors.torch.load((path := folder / "model.safetensors").read_bytes())
    changed = dict(filter(None, (change(name, weight) for name, weight in weights.items())))
    path.unlink()
    safetensors.torch.save_file(changed, path, {"format": "pt"})


@pytest.mark.parametrize(
    "change",
    [
        lambda name, x: (f"module.{name}", x),
        lambda name, x: None if "layer.1.output.dense.bias" in name else (name, x),
        lambda name, x: (name, x[:-1].clone() if "word_embeddings" in name else x),
    ],
    ids=["renamed", "missing", "reshaped"],
)
def test_weights_are_never_silently_random(folder, change):
    change_weights(folder, change)
    with pytest.raises(ArcwiseError, match="its files lack .* of the encoder's weights"):
        fetch(folder)


def test_weights_that_are_not_read_may_be_missing(folder, tiny_encoder):
    change_weights(
        folder, lambda k, x: None if "pooler" in k or "layer.3" in k else (f"bert.{k}", x)
    )
    assert fetch(folder).description.checksum == fetch(tiny_encoder).description.checksum


def test_a_sentencepiece_file_is_enough(tmp_path, sample, monkeypatch):
    import sentencepiece

    sizes = {"d_model": 16, "d_kv": 8, "d_ff": 16, "num_layers": 2, "num_heads": 2}
    remove_tokenizer(save_encoder(tmp_path, sample, "mt5", **sizes))
    (tmp_path / "tokenizer_config.json").write_text(json.dumps({"extra_ids": 0}))
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=(" ".join(each.forms) for each in sample),
        **{"model_prefix": str(tmp_path / "spiece"), "vocab_size": 70, "minloglevel": 2},
        **{"pad_id": 0, "eos_id": 1, "unk_id": 2, "bos_id": -1},
    )
    _, tokenizer, description = fetch(tmp_path)
    theirs = sentencepiece.SentencePieceProcessor(str(tmp_path / "spiece.model"))
    assert Subwords(tokenizer, description).pieces("barked") == theirs.encode("barked")
    monkeypatch.setitem(sys.modules, "sentencepiece", None)
    with pytest.raises(ArcwiseError, match="this needs sentencepiece"):
        fetch(tmp_path)
