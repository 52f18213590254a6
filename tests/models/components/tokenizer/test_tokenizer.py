"""The tokenizer around a network that is as bad as can be, so that only the rest is tested."""

import pickle
import random
import unicodedata

import numpy as np
import pytest
import regex
from helpers import PROJECT

from arcwise.data.formats.chunks import Chunk
from arcwise.data.text.spacing import at_spaces, split_chunks
from arcwise.models.components.tokenizer.orthography import Orthography
from arcwise.models.components.tokenizer.rules import Rules
from arcwise.models.components.tokenizer.tokenizer import MAX_TOKEN, NeuralTokenizer
from arcwise.models.spec.loading import read_model

PARTS = read_model(PROJECT / "tests/formats/2/pipeline.arcwise")[0].components[
    "tokenizer"
]  # it reads by character


def tokenizer(cuts, joins_spaces=False, words=(), keep_whole=()):
    """One whose network ends a token at every character, or at none, and no sentence."""
    spelling = Orthography(words=dict.fromkeys(words, 0), compounds=frozenset({"co-op"}))
    changed = {
        "splitter.output.weight": 0 * PARTS["splitter.output.weight"],
        "splitter.output.bias": np.array([9 if cuts else -9, -9, -9], np.float16),
        "joins_spaces": np.array([joins_spaces], np.uint8),
        "rules": Rules(spelling).packed(),
    }
    return NeuralTokenizer(PARTS | changed, keep_whole)


def sentences(tokenize, text, input_format="text"):
    return split_chunks([Chunk(text, "", 0, format=input_format)], tokenize)[0]


def forms(tokenize, text, input_format="text"):
    return [form for each in sentences(tokenize, text, input_format) for form in each.forms]


def test_a_gap_ends_a_token_unless_the_treebank_has_tokens_with_spaces():
    text = "ab cd\nef\n\ngh ij"
    assert forms(tokenizer(cuts=False), text) == ["ab", "cd", "ef", "gh", "ij"]
    assert forms(tokenizer(cuts=False, joins_spaces=True), text) == ["ab cd ef", "gh ij"]
    assert forms(tokenizer(cuts=True, joins_spaces=True), text) == list("abcdefghij")


def test_no_grapheme_cluster_is_cut():
    clusters = ["🇯🇵", "🇫🇷", "👩🏽‍🚀", "1️⃣", "e\u0301", "क्षि", "กำ", "ｶﾞ", "x", "🏴󠁧󠁢󠁳󠁣󠁴󠁿", "한"]
    clusters.append(unicodedata.normalize("NFD", "글"))
    text = "".join(random.Random(0).choices(clusters, k=900))
    assert forms(tokenizer(cuts=True), text) == regex.findall(r"\X", text)
    long_tokens = forms(tokenizer(cuts=False), text)
    assert max(map(len, long_tokens)) <= MAX_TOKEN
    assert [x for token in long_tokens for x in regex.findall(r"\X", token)] == regex.findall(
        r"\X", text
    )


def test_a_long_passage_is_not_cut_inside_a_cluster(monkeypatch):
    monkeypatch.setattr("arcwise.data.formats.passages.PASSAGE", 101)
    assert forms(tokenizer(cuts=True), "👍🏽" * 120) == ["👍🏽"] * 120


def test_strings_that_the_user_keeps_whole():
    kept = pickle.loads(pickle.dumps(tokenizer(cuts=False, keep_whole=["a.b", "a.b c", "ab", ""])))
    assert forms(kept, "(a.b) a.b\nc cab abc a.b cd") == [
        *("(", "a.b", ")", "a.b c", "cab", "abc", "a.b", "cd")
    ]
    assert forms(tokenizer(cuts=True, keep_whole=["IL-2"]), "IL-2's") == ["IL-2", "'s"]


@pytest.mark.parametrize(
    ("text", "form"),
    [
        ("car-\npet", "carpet"),
        ("zig-  \r\n   gurat", "ziggurat"),
        ("CAR-\nPET", "CARPET"),
        ("well\u00ad\nknown", "wellknown"),
        ("well-\nknown", "well-known"),
        ("co-\nop", "co-op"),
    ],
)
def test_a_word_broken_at_a_line_end(text, form):
    tokenize = tokenizer(cuts=False, words=["car", "pet", "carpet", "well", "known", "coop"])
    (sentence,) = sentences(tokenize, f"a {text} b")
    assert sentence.forms == ["a", form, "b"] and sentence.text == f"a {form} b"
    assert sentence.spans[1] == (2, 2 + len(text)) and "SpacesInToken=" in sentence[1].misc


def test_a_dash_at_a_line_end_joins_nothing():
    assert forms(tokenizer(cuts=False), "Hi Jo-\nThanks -\nbye") == [
        "Hi",
        "Jo-",
        "Thanks",
        "-",
        "bye",
    ]


@pytest.mark.parametrize("input_format", ["text", "lines", "tokens"])
def test_terminal_codes_are_spacing(input_format):
    link = "\x1b]8;;http://a.org\x1b\\"
    text = f"\x1b[1;31mred\x1b(B\x1b[m {link}un\x1b[4mtied\x1b]8;;\x07\n\x1b[0m\nend\x1b[K"
    tokenize = at_spaces if input_format == "tokens" else tokenizer(cuts=False)
    first, second = sentences(tokenize, text, input_format)
    assert (first.forms, second.forms) == (["red", "untied"], ["end"])
    assert [text[a:b] for a, b in first.spans] == ["red", "un\x1b[4mtied"]
