import shutil

import pytest
import tokenizers
import torch
import transformers
from helpers import is_tree, tiny, trees

from arcwise.models import Parser, ParserModule, TreebankDataModule, train
from arcwise.models.encoders.subwords import windows_over
from arcwise.parser import ArcwiseError

pytestmark = pytest.mark.filterwarnings("ignore::arcwise.parser.ArcwiseWarning")
ARCHITECTURES = {
    "bert": {
        **{"hidden_size": 16, "num_hidden_layers": 1, "num_attention_heads": 2},
        **{"intermediate_size": 16, "max_position_embeddings": 16},
    },
    "xlnet": {"d_model": 16, "n_layer": 1, "n_head": 2, "d_inner": 16},
    "mt5": {"d_model": 16, "d_kv": 8, "d_ff": 16, "num_layers": 1, "num_heads": 2},
}


def saved(folder, sample, kind, **settings):
    words = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]"]
    words += sorted({form.lower() for each in sample for form in each.forms})
    pieces = tokenizers.BertWordPieceTokenizer({word: k for k, word in enumerate(words)})
    backend = tokenizers.Tokenizer.from_str(pieces.to_str())
    transformers.PreTrainedTokenizerFast(tokenizer_object=backend).save_pretrained(folder)
    config = transformers.AutoConfig.for_model(kind, vocab_size=len(words), **settings)
    transformers.AutoModel.from_config(config).save_pretrained(folder)
    return tiny(**{"network.transformer": str(folder), "training.epochs": 2})


def test_windows_read_each_subword_once():
    for length in range(60):
        for size in (1, 4, 9):
            found = windows_over(length, size)
            assert [k for _, read in found for k in read] == list(range(length))
            assert all(len(span) <= size and set(read) <= set(span) for span, read in found)


@pytest.mark.parametrize("kind", ARCHITECTURES)
def test_a_transformer_is_trained_stored_and_windowed(sample, tmp_path, kind):
    config = saved(tmp_path / kind, sample, kind, **ARCHITECTURES[kind])
    module = ParserModule(data := TreebankDataModule(sample, None, config))
    module(data.collate([0, 1])).backward()
    # Several devices would wait for ever for a gradient that never comes.
    assert all(each.grad is not None for each in module.parameters() if each.requires_grad)

    parser = train(sample, config, output=tmp_path / "m")
    shutil.rmtree(tmp_path / kind)
    sentences = [*sample[:3], ["the", "\u200b", "cat"] * 30]
    parsed = list(Parser.load(tmp_path / "m").parse(sentences))
    assert trees(parsed) == trees(parser.parse(sentences))
    assert is_tree([-1, *parsed[-1].heads])
    again = ParserModule.load_from_checkpoint(tmp_path / "m.checkpoint").to_parser()
    vectors = again.network(sample)
    assert torch.equal(vectors, parser.network(sample))
    assert torch.allclose(vectors[0, : len(sample[0])], again.network(sample[:1])[0], atol=1e-4)


def test_a_model_that_does_not_read_words_gets_one_message(sample, tmp_path):
    settings = {**ARCHITECTURES["bert"], "image_size": 16}
    with pytest.raises(ArcwiseError, match="cannot load this encoder"):
        train(sample, saved(tmp_path / "vit", sample, "vit", **settings))


def test_a_step_with_a_transformer_runs_on_the_meta_device(sample, tmp_path):
    config = saved(tmp_path / "bert", sample, "bert", **ARCHITECTURES["bert"])
    module = ParserModule(data := TreebankDataModule(sample, None, config)).to("meta")
    module(data.collate([0, 1, 2])).backward()
    assert module.networks[0].embedder.table.grad.is_meta
