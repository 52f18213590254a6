"""Plain `--transformer`, which trains the whole encoder and stores it, and pooling."""

import shutil

import pytest
import torch
from helpers import BERT, is_tree, save_encoder, tiny, trees

from arcwise.models import Parser, ParserModule, TreebankDataModule, pool_subwords, train
from arcwise.parser import ArcwiseError

pytestmark = pytest.mark.filterwarnings("ignore::arcwise.parser.ArcwiseWarning")
SMALL = {"hidden_size": 16, "num_attention_heads": 2, "intermediate_size": 16, "pad_token_id": 0}
ARCHITECTURES = {
    "bert": {**BERT, "num_hidden_layers": 1},
    "xlnet": {"d_model": 16, "n_layer": 2, "n_head": 2, "d_inner": 16},
    "mt5": {"d_model": 16, "d_kv": 8, "d_ff": 16, "num_layers": 2, "num_heads": 2},
    "modernbert": {**SMALL, "num_hidden_layers": 3},
    "qwen2": {**SMALL, "num_hidden_layers": 3, "num_key_value_heads": 2},
}


def settings_for(folder, sample, kind, **settings):
    save_encoder(folder, sample, kind, **ARCHITECTURES[kind])
    return tiny(**{"network.transformer": str(folder), "training.epochs": 2, **settings})


@pytest.mark.parametrize("kind", ARCHITECTURES)
def test_any_architecture_is_cut_trained_and_stored(sample, tmp_path, kind):
    config = settings_for(tmp_path / kind, sample, kind, **{"network.transformer_layers": 1})
    module = ParserModule(data := TreebankDataModule(sample, None, config))
    module(data.collate([0, 1])).backward()
    # Several devices would wait for ever for a gradient that never comes.
    assert all(each.grad is not None for each in module.parameters() if each.requires_grad)
    assert module.networks[0].embedder.transformer.model.config.num_hidden_layers == 1

    (parser := module.to_parser()).save(tmp_path / "m")
    shutil.rmtree(tmp_path / kind)
    sentences = [*sample[:3], ["the", "\u200b", "cat"] * 30]
    parsed = list(Parser.load(tmp_path / "m", precision="fp32").parse(sentences))
    assert trees(parsed) == trees(parser.parse(sentences))
    assert is_tree([-1, *parsed[-1].heads])
    vectors = parser.network(sample)
    assert torch.allclose(vectors[0, : len(sample[0])], parser.network(sample[:1])[0], atol=1e-4)


def test_a_trained_transformer_parses_in_int8_and_comes_back_from_its_checkpoint(sample, tmp_path):
    config = settings_for(tmp_path / "bert", sample, "bert", **{"training.epochs": 8})
    parser = train(sample, config, output=tmp_path / "m")
    shutil.rmtree(tmp_path / "bert")
    int8 = Parser.load(tmp_path / "m", precision="int8")
    assert type(int8.guides[0].encoder).__name__ == "Int8Encoder"
    again = ParserModule.load_from_checkpoint(tmp_path / "m.checkpoint").to_parser()
    pairs = zip(trees(int8.parse(sample)), trees(again.parse(sample)), strict=True)
    assert sum(ours == theirs for ours, theirs in pairs) >= 0.9 * len(sample)
    assert torch.equal(again.network(sample), parser.network(sample))


def test_a_model_that_does_not_read_words_gets_one_message(sample, tmp_path):
    save_encoder(tmp_path, sample, "vit", **BERT, image_size=16)
    with pytest.raises(ArcwiseError, match="cannot load this encoder"):
        train(sample, tiny(**{"network.transformer": str(tmp_path)}))


def test_a_step_with_a_transformer_runs_on_the_meta_device(sample, tiny_encoder):
    config = tiny(**{"network.transformer": str(tiny_encoder)})
    module = ParserModule(data := TreebankDataModule(sample, None, config)).to("meta")
    module(data.collate([0, 1, 2])).backward()
    assert module.networks[0].embedder.table.grad.is_meta


def test_pooling_gives_each_word_the_mean_of_its_subwords():
    hidden = torch.randn(2, 6, 3, generator=torch.Generator().manual_seed(0), requires_grad=True)
    word_ids = [[None, 0, 0, 1, 3, None], [None, 0, None]]
    expected = torch.zeros(2, 4, 3)
    expected[0, 0], expected[0, 1], expected[0, 3] = hidden[0, 1:3].mean(0), *hidden[0, 3:5]
    expected[1, 0] = hidden[1, 1]
    as_tensor = torch.tensor([[-1, 0, 0, 1, 3, -100], [-1, 0, -1, -1, -1, -1]])
    for given in (word_ids, as_tensor):
        assert torch.allclose(pool_subwords(hidden, given), expected)
    pool_subwords(hidden, word_ids).sum().backward()
    assert hidden.grad[0, :, 0].tolist() == [0, 0.5, 0.5, 1, 1, 0]
    assert pool_subwords(hidden.bfloat16(), word_ids).dtype == torch.bfloat16


@pytest.mark.parametrize("word_ids", [[[0, 1]], [[0] * 7, [0]], [None, 0], torch.zeros(2, 5)])
def test_pooling_refuses_words_that_do_not_fit(word_ids):
    with pytest.raises(ArcwiseError, match="word_ids"):
        pool_subwords(torch.zeros(2, 6, 3), word_ids)
