import os
import sys
from itertools import product
from pathlib import Path

import pytest

from arcwise.data import Sentence
from arcwise.models import Config

PROJECT = Path(__file__).parent.parent
SAMPLE_TRAIN = PROJECT / "data/sample/sample-train.conllu"
SAMPLE_TEST = PROJECT / "data/sample/sample-test.conllu"
ARCWISE = [sys.executable, "-m", "arcwise.cli"]
SYSTEMS = ["arc-eager", "arc-standard", "list-projective", "list-nonprojective", "attardi", "swap"]
TINY = {
    "network.embedding": 32,
    "network.lstm": 32,
    "network.layers": 1,
    "network.hidden": 64,
    "network.dropout": 0.1,
    "training.batch_words": 100,
    "training.held_out": 0,
    "training.learning_rate": 0.02,
    "training.epochs": 3,
}
TINY_FLAGS = [part for key, value in TINY.items() for part in ("--set", f"{key}={value}")]


def tiny(preset="default", **settings):
    return Config.preset(preset).updated({**TINY, **settings})


BERT = {
    **{"hidden_size": 16, "num_hidden_layers": 4, "num_attention_heads": 2},
    **{"intermediate_size": 16, "max_position_embeddings": 16},
}


def save_encoder(folder, sentences, kind="bert", seed=0, **settings):
    """Save a Hugging Face encoder with random weights, whose subwords fit these sentences."""
    import tokenizers
    import torch
    import transformers

    words = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", "##s", "##ed"]
    forms = {form.lower() for each in sentences for form in each.forms}
    words += sorted({form.removesuffix("s").removesuffix("ed") or form for form in forms})
    pieces = tokenizers.BertWordPieceTokenizer({word: k for k, word in enumerate(words)})
    backend = tokenizers.Tokenizer.from_str(pieces.to_str())
    transformers.PreTrainedTokenizerFast(tokenizer_object=backend).save_pretrained(folder)
    config = transformers.AutoConfig.for_model(kind, vocab_size=len(words), **(settings or BERT))
    with torch.random.fork_rng([]):
        torch.manual_seed(seed)
        transformers.AutoModel.from_config(config).save_pretrained(folder)
    return folder


def quiet_trainer(**options):
    import pytorch_lightning as pl

    off = ("logger", "enable_checkpointing", "enable_progress_bar", "enable_model_summary")
    return pl.Trainer(**{"accelerator": "cpu", **dict.fromkeys(off, False), **options})


def real(path):
    """A file of the real data, or a skip."""
    if not (folder := os.environ.get("ARCWISE_DATA")):
        pytest.skip("set ARCWISE_DATA to a folder with treebanks/ and formats/")
    return Path(folder) / path


def conll(*rows):
    """Lines of ten columns from rows such as "1 Dogs NOUN 2 nsubj"."""
    lines = []
    for row in rows:
        if row and not row.startswith("#"):
            number, form, tag, head, label = row.split()
            row = "\t".join([number, form, "_", tag, "_", "_", head, label, "_", "_"])
        lines.append(row + "\n")
    return "".join(lines)


def ancestors(heads, node):
    """Those of a node, nearest first; None on a cycle. `heads[0]` is ROOT's placeholder."""
    found = []
    while node > 0:
        node = heads[node]
        if node in found or node < 0:
            return None
        found.append(node)
    return found


def is_tree(heads, single_root=True):
    connected = all(ancestors(heads, node) for node in range(1, len(heads)))
    return connected and (not single_root or list(heads[1:]).count(0) == 1)


def crossing(heads):
    """Non-projective arcs, straight from the definition."""
    return [
        word
        for word, head in enumerate(heads)
        if word
        and any(
            head not in ancestors(heads, k) for k in range(min(head, word) + 1, max(head, word))
        )
    ]


def all_trees(length, single_root=True):
    candidates = ([-1, *heads] for heads in product(range(length + 1), repeat=length))
    return [heads for heads in candidates if is_tree(heads, single_root)]


def random_tree(random, length, single_root=True):
    order, heads = random.sample(range(1, length + 1), length), [-1] + [0] * length
    for k, node in enumerate(order[1:], 1):
        heads[node] = random.choice(order[:k] + [0] * (not single_root))
    return heads


def random_sentence(random, length, single_root=True):
    heads = random_tree(random, length, single_root)[1:]
    return Sentence.from_words(
        [random.choice("abcdef") for _ in heads],
        upos=[random.choice("XYZ") for _ in heads],
        heads=heads,
        labels=[random.choice(["p", "q", "r"]) if head else "root" for head in heads],
    )


def trees(sentences):
    return [(sentence.heads, sentence.labels) for sentence in sentences]


ODD = (
    "# a comment without an equals sign\n# text = Café's _ 1  000\n"
    "1-2\tCafé's\t_\t_\t_\t_\t_\t_\t_\t_\n"
    "1\tCafé\tcafé\tNOUN\t_\tB=2|A=1|A=2\t0\troot\t_\tUrl=x?a=b\n"
    "2\t's\t's\tPART\t_\tn|-|s|-\t1\tcase\t_\t_\n"
    "2.1\tgone\t_\t_\t_\t_\t_\t_\t1:dep\t_\n"
    "3\t_\t_\tSYM\t_\t_\t1\tdep\t_\t_\n"
    "4\t1  000\t_\tNUM\t_\t_\t1\tdep\t_\t_\n"
    '5\t"\t"\tPUNCT\t_\t_\t1\tpunct\t_\t_\n'
    "6\ta\u2028b\x85c\x0cd\t#\tX\t_\t_\t1\tdep\t_\t_\n\n"
)
CLEAN = ODD + conll("# sent_id = 2", "1 Go VERB 0 root", "2 # SYM 1 dep", "")
