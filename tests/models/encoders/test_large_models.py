"""The presets `large` and `large-tuned`, over a tiny encoder."""

import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
import transformers
from helpers import SAMPLE_TRAIN, TINY_FLAGS, quiet_trainer, save_encoder, tiny, trees

from arcwise.data import Evaluation
from arcwise.models import Parser, ParserModule, TreebankDataModule, train
from arcwise.models.encoders.description import EncoderDescription
from arcwise.models.encoders.subwords import Subwords
from arcwise.models.neural.pretrained import transformer_export
from arcwise.models.neural.pretrained.hugging_face import fetch_encoder, load_encoder
from arcwise.models.neural.pretrained.transformer import TorchEncoder
from arcwise.models.onnx.transformer import Int8Encoder, encoder_folder
from arcwise.models.spec.model_file import read_file
from arcwise.parser import ArcwiseError, ArcwiseWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*are also training sentences")


def settings(encoder, preset="large", **more):
    own = {"network.transformer": str(encoder), "network.predict": ["upos"], "network.members": 2}
    return tiny(preset, **{**own, **more})


@pytest.fixture(scope="module")
def large(tmp_path_factory, sample, tiny_encoder):
    """A model file whose encoder is converted, and whose sentences are in the cache."""
    path = tmp_path_factory.mktemp("large") / "large.arcwise"
    train(sample, settings(tiny_encoder, **{"training.epochs": 15}), dev=sample[:9], output=path)
    return path


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ARCWISE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_the_middle_layers_are_read_as_hugging_face_gives_them(large, tiny_encoder):
    words = ["the", "dogs", "barked", "."]
    tokenizer = transformers.AutoTokenizer.from_pretrained(tiny_encoder)
    batch = tokenizer([words], is_split_into_words=True, return_tensors="pt")
    whole = transformers.AutoModel.from_pretrained(tiny_encoder)
    with torch.no_grad():
        layers = whole(batch["input_ids"], output_hidden_states=True).hidden_states[2:4]
    layers = torch.nn.functional.layer_norm(torch.stack(layers, 2)[0], [16]).numpy()
    owners = np.array(batch.word_ids(0))
    expected = np.stack([layers[owners == word].mean(0) for word in range(len(words))])

    parser = Parser.load(large)
    transformer = parser.network.members[0].embedder.transformer
    assert len(transformer.model.encoder.layer) == 3  # the fourth is never run
    assert np.allclose(TorchEncoder(transformer)([words]), expected, atol=1e-5)
    assert np.allclose(parser.guides[0].encoder([words]), expected, atol=0.02)


def test_int8_agrees_with_torch_and_does_not_depend_on_the_batch(large, sample):
    parser, sentences = Parser.load(large), [*sample, ["the", "\u200b", "cat"] * 30]
    together = list(parser.parse(sentences))
    alone = [next(parser.parse([each])) for each in sentences]
    assert trees(alone) == trees(together)
    assert [each.confidences for each in alone] == [
        pytest.approx(each.confidences, abs=1e-5) for each in together
    ]
    in_torch = list(Parser.load(large, precision="fp32").parse(sample, retag=True))
    assert Evaluation(in_torch, parser.parse(sample, retag=True)).score() > 98
    assert Evaluation(sample, in_torch).score() > 85
    assert trees(pickle.loads(pickle.dumps(parser)).parse(sentences)) == trees(together)
    assert len(next(parser.parse(sample[:1], k_best=2))) == 2


def test_threads_workers_dask_and_spacy_give_the_same_trees(
    cli, large, tiny_encoder, sample, cluster, tmp_path, monkeypatch
):
    import spacy

    monkeypatch.setattr("arcwise.data.formats.chunks.CHUNK", 4000)
    monkeypatch.setattr("arcwise.models.serving.jobs.SMALL", 1)
    command = "parse", SAMPLE_TRAIN, "-m", large, "--confidence", "--encoder", tiny_encoder
    expected = cli(*command, "--threads", 1).out
    assert cli(*command, "--threads", 2).out == expected
    cli(*command, "--scheduler", cluster[0], "-o", tmp_path / "out.conllu")
    assert (tmp_path / "out.conllu").read_text() == expected

    parser = Parser.load(large)
    on_one = trees(parser.parse(sample))
    parser.guides[0].encoder.chosen_threads = 3
    assert trees(parser.parse(sample)) == on_one

    nlp = spacy.blank("en")
    nlp.add_pipe("sentencizer")
    nlp.add_pipe("arcwise", config={"model": str(large)})
    words = ["The", "cat", "sleeps", "on", "the", "mat", "."]
    labels = [token.dep_.lower() for token in nlp(" ".join(words))]
    assert labels == next(parser.parse([words])).labels


def test_once_converted_parsing_imports_neither_torch_nor_transformers(large, tiny_encoder):
    Parser.load(large, encoder=tiny_encoder)  # this copy is checked once, too
    program = (
        "import sys; from arcwise.models import Parser\n"
        "for folder in None, sys.argv[2]:\n"
        "    list(Parser.load(sys.argv[1], encoder=folder).parse([['Dogs', 'bark']]))\n"
        "print({'torch', 'transformers'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", program, large, tiny_encoder]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "set()\n"


def test_a_frozen_encoder_is_not_run_again_by_another_seed(
    large, sample, tiny_encoder, monkeypatch
):
    monkeypatch.setattr(Int8Encoder, "run", pytest.fail)
    monkeypatch.setattr(transformers.BertModel, "forward", counted := count_calls())
    data = TreebankDataModule(sample, sample[:9], settings(tiny_encoder, seed=2))
    counted.calls.clear()  # it is tried out on one word when it is fetched
    quiet_trainer(max_epochs=2).fit(module := ParserModule(data), data)
    assert not counted.calls
    mix = module.networks[0].members[1].embedder.mix
    encoded = data.frozen([each.forms for each in sample]).astype(float)
    assert np.allclose(mix.mean, encoded.mean(0), atol=1e-3)
    assert np.allclose(mix.deviation, encoded.std(0), atol=1e-3)


def count_calls():
    forward = transformers.BertModel.forward

    def counted(*arguments, **options):
        counted.calls.append(1)
        return forward(*arguments, **options)

    counted.calls = []
    return counted


def test_the_file_refers_to_its_encoder(large, tiny_encoder):
    for path, kind in ((large, "model"), (f"{large}.checkpoint", "checkpoint")):
        header, arrays = read_file(path, kind)
        assert "word_embeddings" not in json.dumps([header.get("state"), *arrays])
        described = header["blueprint"]["pretrained"]["transformer"]
        assert (described["name"], described["tokenizer"]) == (str(tiny_encoder), "")
    module = ParserModule.load_from_checkpoint(f"{large}.checkpoint")
    assert module.networks[0].members[0].embedder.transformer.shape == (2, 16)


@pytest.mark.parametrize("precision", ["int8", "fp32"])
def test_a_copy_is_accepted_and_other_weights_are_refused(
    cli, large, sample, tiny_encoder, tmp_path, precision
):
    expected = trees(Parser.load(large, precision=precision).parse(sample))
    transformers.AutoModel.from_pretrained(tiny_encoder).save_pretrained(
        tmp_path, max_shard_size=9000
    )
    transformers.AutoTokenizer.from_pretrained(tiny_encoder).save_pretrained(tmp_path)
    parser = Parser.load(large, precision=precision, encoder=tmp_path)
    assert trees(parser.parse(sample)) == expected
    parser.save(tmp_path / "again")
    assert (
        "folder"
        not in read_file(tmp_path / "again", "model")[0]["blueprint"]["pretrained"]["transformer"]
    )

    for path in tmp_path.glob("model*"):
        path.unlink()
    save_encoder(tmp_path, sample, seed=1)
    command = "parse", SAMPLE_TRAIN, "-m", large, "--precision", precision, "--encoder"
    assert "not the weights that the model was trained on" in cli(*command, tmp_path, status=2).err
    assert "--encoder must name the folder" in cli(*command, tmp_path / "none", status=2).err


def test_an_embedded_encoder_needs_no_other_file(cli, large, sample, tiny_encoder, tmp_path):
    copy = shutil.copytree(tiny_encoder, tmp_path / "copy")
    config = settings(copy, **{"network.embed_transformer": True})
    ParserModule(TreebankDataModule(sample, None, config)).to_parser().save(tmp_path / "embedded")
    ParserModule(TreebankDataModule(sample, None, settings(copy))).to_parser().save(
        tmp_path / "bare"
    )
    shutil.rmtree(copy)
    embedded = Parser.load(tmp_path / "embedded", precision="fp32").network.members[0]
    assert np.allclose(
        TorchEncoder(embedded.embedder.transformer)([["the", "dogs"]]),
        Parser.load(large).guides[0].encoder([["the", "dogs"]]),
        atol=0.02,
    )
    with pytest.raises(ArcwiseError, match="is not there; name a copy of it with --encoder"):
        Parser.load(tmp_path / "bare", precision="fp32")


def test_without_the_network_or_the_extra_one_message_names_the_flag(
    cli, large, tmp_path, empty_cache, monkeypatch
):
    flags = SAMPLE_TRAIN, "--preset", "large", *TINY_FLAGS, "-o", tmp_path / "m"
    message = cli("train", *flags, "--transformer", "nobody/nothing", status=2).err
    assert "cannot fetch the encoder nobody/nothing" in message and "--encoder" in message
    monkeypatch.setitem(sys.modules, "transformers", None)
    message = cli("parse", SAMPLE_TRAIN, "-m", large, status=2).err
    assert "install the 'transformers' extra" in message and "--encoder" in message


def test_pickles_and_remote_code_are_not_loaded(sample, tiny_encoder, tmp_path):
    pickled = shutil.copytree(tiny_encoder, tmp_path / "pickled")
    (pickled / "model.safetensors").rename(pickled / "pytorch_model.bin")
    with pytest.raises(ArcwiseError, match="pickles are never loaded"):
        TreebankDataModule(sample, None, settings(pickled))
    remote = shutil.copytree(tiny_encoder, tmp_path / "remote")
    (remote / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    code = {"model_type": "own", "auto_map": {"AutoConfig": "own.Config", "AutoModel": "own.Model"}}
    (remote / "config.json").write_text(json.dumps(code))
    with pytest.raises(ArcwiseError, match="cannot load this encoder"):
        TreebankDataModule(sample, None, settings(remote))
    assert not (tmp_path / "ran").exists()


def test_what_cannot_be_converted_runs_in_torch_and_says_so(
    large, sample, empty_cache, monkeypatch
):
    def interrupted(_):
        raise KeyboardInterrupt

    def unsupported(_):
        raise NotImplementedError("no such operator")

    monkeypatch.setattr(transformer_export, "export_layers", interrupted)
    with pytest.raises(KeyboardInterrupt):
        Parser.load(large)

    def short_of_memory(_):
        raise ValueError("cannot export") from RuntimeError("DefaultCPUAllocator: can't allocate")

    def load(export, cause):
        monkeypatch.setattr(transformer_export, "export_layers", export)
        with pytest.warns(ArcwiseWarning, match=f"runs in torch.*{cause}"):
            return Parser.load(large)

    load(short_of_memory, "cannot export")  # this is not remembered,
    load(unsupported, "no such operator")  # but this is,
    parser = load(pytest.fail, "no such operator")
    # until the libraries are of other versions.
    monkeypatch.setattr("arcwise.models.onnx.transformer.CONVERTERS", ("numpy",))
    load(short_of_memory, "cannot export")
    assert trees(parser.parse(sample)) == trees(Parser.load(large, precision="fp32").parse(sample))
    assert not list(empty_cache.glob("*/*/unfinished-*"))


def test_a_damaged_conversion_is_made_again(large, sample, tmp_path, monkeypatch):
    expected = trees((parser := Parser.load(large)).parse(sample))
    description = EncoderDescription.of(parser.blueprint)
    original = encoder_folder(description, {})
    monkeypatch.setenv("ARCWISE_CACHE", str(tmp_path))
    (weights,) = shutil.copytree(original, encoder_folder(description, {})).glob("*/weights.bin")
    sound = original / weights.parent.name  # stands in for converting, which takes seconds
    convert = lambda _, folder, __: shutil.copytree(sound, folder, dirs_exist_ok=True)  # noqa: E731
    monkeypatch.setattr("arcwise.models.onnx.transformer._convert", convert)
    weights.write_bytes(zeros := bytes(weights.stat().st_size))
    assert trees(Parser.load(large).parse(sample)) == expected and weights.read_bytes() != zeros


def test_adapters_are_trained_stored_alone_and_merged_into_int8(sample, tiny_encoder, tmp_path):
    config = settings(tiny_encoder, "large-tuned", **{"training.transformer_learning_rate": 0.01})
    parser = train(sample, config.updated({"training.recompute": True}), output=tmp_path / "m")
    own = [name for name in parser.guides[0].arrays() if ".transformer.model." in name]
    assert len(own) == 3 * 6 * 2 and all(".lora_" in name for name in own)

    transformer = parser.network.members[0].embedder.transformer
    assert transformer.model.encoder.layer[0].gradient_checkpointing
    inputs, forms = parser.network.inputs(sample), [each.forms for each in sample]
    with torch.no_grad():
        adapted = transformer(inputs.pieces, len(inputs.words)).numpy()
        for name, weight in transformer.named_parameters():
            weight *= ".lora_" not in name
        pretrained = transformer(inputs.pieces, len(inputs.words)).numpy()
    error = np.abs(parser.guides[0].encoder(forms) - adapted).mean()
    assert error < 0.1 * np.abs(pretrained - adapted).mean()


def test_a_real_encoder_is_found_by_name_and_revision():
    program = (
        "from arcwise.models.encoders.hub import find_encoder\n"
        "name = 'sentence-transformers/all-MiniLM-L6-v2'\n"
        "found = find_encoder(name)\n"
        "assert find_encoder(name, found.revision) == found and len(found.revision) == 40\n"
        "print(found.folder)"
    )
    env = {name: value for name, value in os.environ.items() if name != "HF_HUB_OFFLINE"}
    done = subprocess.run([sys.executable, "-c", program], env=env, capture_output=True, text=True)
    if "cannot fetch the encoder" in done.stderr:
        pytest.skip("the Hugging Face hub cannot be reached")
    assert done.returncode == 0, done.stderr
    assert not list(Path(done.stdout.strip()).glob("*.bin"))

    sample = [["Snow", "fell", "."]]
    network = settings("sentence-transformers/all-MiniLM-L6-v2").network
    fetched = fetch_encoder(network)
    description = EncoderDescription(**fetched.description.to_json())
    assert description.revision == Path(done.stdout.strip()).name
    subwords = Subwords(load_encoder(description).tokenizer, description)
    (window,) = subwords.windows(sample)
    assert subwords.tokenizer.decode(window.ids, False) == "[CLS] snow fell. [SEP]"
