"""A parsed sentence as a sequence of words, and texts in and out of the Python API."""

import json
import random
from itertools import count, islice

import conllu
import numpy as np
import pandas as pd
import pytest
from helpers import CLEAN, SAMPLE_TEST, SAMPLE_TRAIN, ancestors, random_sentence, tiny, trees

from arcwise.data import Evaluation, Sentence, read_conllu, write_conllu
from arcwise.models import Parser, train
from arcwise.parser import ArcwiseError, ArcwiseWarning

ENGLISH = Parser.load("en")


def test_words_against_the_definitions():
    rng = random.Random(1)
    for sentence in (random_sentence(rng, rng.randint(1, 12)) for _ in range(40)):
        heads = [-1, *sentence.heads]
        assert [word.form for word in sentence] == sentence.forms
        assert sentence[-1] == list(sentence)[-1] and sentence[1:] == list(sentence)[1:]
        assert sentence.root.head is None and sentence.root.subtree == list(sentence)
        for word in sentence:
            assert (word.head.id if word.head else 0) == heads[word.id]
            assert word.children == [other for other in sentence if other.head == word]
            below = [k for k in range(1, len(heads)) if word.id in (k, *ancestors(heads, k))]
            assert [other.id for other in word.subtree] == below


def test_a_sentence_that_is_not_parsed():
    (word,) = sentence = Sentence.from_words(["Go"], lemmas=[np.nan])
    assert (sentence.root, word.head, word.confidence, word.start) == (None,) * 4
    assert (sentence.text, word.lemma, sentence.to_dicts()[0]["head"]) == ("Go", "_", None)


def test_offsets_slice_the_very_string_that_was_passed():
    text = "\ufeff  Zoë didn't  go.\r\n\r\n🙂 The ca\u0301fe\u200b shut.\r\nWe left."
    sentences = list(ENGLISH.parse(text))
    for sentence in sentences:
        for token, numbers in sentence.tokens():
            assert {text[sentence[k - 1].start : sentence[k - 1].end] for k in numbers} == {token}
    assert sentences[0].text == "Zoë didn't go."
    assert [(word.form, word.start, word.end) for word in sentences[0][1:3]] == [
        ("did", 7, 13),
        ("n't", 7, 13),
    ]
    table = pd.DataFrame(json.loads(json.dumps(sentences[0].to_dicts())))
    assert table["head"].tolist() == sentences[0].heads and table.confidence.between(0, 1).all()


def test_documents_come_back_one_for_one_and_lazily(monkeypatch):
    monkeypatch.setattr("arcwise.data.formats.passages.CHUNK", 300)
    monkeypatch.setattr("arcwise.data.formats.passages.PASSAGE", 100)
    texts = pd.Series(
        ["The dog barked. We left.", "", " \n", "It rained.\n\n" * 200, "Go."], index=[*"abcde"]
    )
    documents = list(ENGLISH.parse_documents(texts))
    assert [len(each) for each in documents] == [2, 0, 0, 200, 1]
    for text, document in zip(texts, documents, strict=True):
        alone = list(ENGLISH.parse(text))
        assert [(s.to_conllu(), s.spans) for s in document] == [
            (s.to_conllu(), s.spans) for s in alone
        ]
    assert documents[3][-1].comment("sent_id") == "200" and documents[3][-1][0].start == 199 * 12
    assert list(islice(ENGLISH.parse_documents("" for _ in count()), 2)) == [[], []]


@pytest.mark.parametrize(
    ("method", "given", "message"),
    [
        ("parse", ["One text.", "Another."], "item 1: .* parse_documents"),
        ("parse", [["a"], {"form": "b"}], r"item 2: .*\(dict\); for tagged words"),
        ("parse", [[("Dogs", "NOUN")]], "item 1: expected a word, .* Sentence.from_words"),
        ("parse", [["a"], None], "item 2: .* None"),
        ("parse", [["a"], ["b"], np.nan], "item 3: .* nan"),
        ("parse", [["a", None]], "item 1: a word must be"),
        ("parse", [["a\ud800"]], "item 1: .* surrogate"),
        ("parse", "a\udc80", "the text: character 1"),
        ("parse", b"bytes", r"\(bytes\)"),
        ("parse", None, "found None"),
        ("parse", SAMPLE_TEST, "read_conllu"),
        ("parse_documents", ["a", np.nan], "item 2: expected a string, found nan"),
        ("parse_documents", ["a", ["b"]], "item 2: expected a string"),
        ("parse_documents", ["a", "b\ud800"], "item 2: character 1"),
        ("parse_documents", "one text", "pass it to parse"),
        ("parse_documents", pd.DataFrame({"text": ["a"]}), "DataFrame"),
    ],
    ids=range(16),
)
def test_what_cannot_be_used_is_named(method, given, message):
    with pytest.raises(ArcwiseError, match=message):
        list(getattr(ENGLISH, method)(given))


def test_pairs_of_word_and_tag_get_a_warning():
    with pytest.warns(ArcwiseWarning, match="from_words"):
        list(ENGLISH.parse([("Dogs", "NOUN"), ("bark", "VERB"), (".", ".")]))


def test_an_empty_word_list_writes_nothing(tmp_path):
    write_conllu(ENGLISH.parse([[], ["Go"], []]), tmp_path / "out")
    assert (tmp_path / "out").read_text().count("\n") == 2


def test_tokenlists_and_paths_work_wherever_sentences_do(tmp_path, sample):
    tokenlists = conllu.parse(SAMPLE_TRAIN.read_text())
    write_conllu(tokenlists, tmp_path / "out")
    assert (tmp_path / "out").read_text() == "".join(each.serialize() for each in tokenlists)
    assert Evaluation(tokenlists, sample).score() == 100
    parsers = [
        train(each, tiny()) for each in (sample, tokenlists, SAMPLE_TRAIN, str(SAMPLE_TRAIN))
    ]
    assert len({str(trees(parser.parse(sample))) for parser in parsers}) == 1
    (tagged,) = ENGLISH.parse(
        conllu.TokenList([{"id": 1, "form": "The"}, {"id": 2, "form": "dogs"}])
    )
    assert (tagged[1]["xpos"], tagged[1]["lemma"]) == ("NNS", "dog")

    (tmp_path / "odd").write_text(CLEAN)
    odd = list(read_conllu(tmp_path / "odd"))
    write_conllu([each.to_tokenlist() for each in odd], tmp_path / "out")
    assert [each.tokens() for each in read_conllu(tmp_path / "out")] == [
        each.tokens() for each in odd
    ]
    with pytest.raises(ArcwiseError, match="item 2"):
        train([sample[0], None])


def test_assigning_to_a_word_changes_its_sentence():
    sentence = Sentence.from_words("Kim saw dogs".split(), heads=[2, 0, 2], labels=["a", "b", "c"])
    kim, saw, dogs = sentence
    assert saw.children == [kim, dogs]
    dogs.deprel, dogs.lemma, dogs.upos, dogs.head = "obj", "dog", "NOUN", kim
    dogs.features = {"Number": "Plur", "Case": "Acc"}
    assert sentence.to_conllu().splitlines()[2].split("\t")[2:8] == [
        *("dog", "NOUN", "_", "Case=Acc|Number=Plur", "1", "obj")
    ]
    assert (saw.children, kim.children, dogs.features["Number"]) == ([kim], [dogs], "Plur")
    with pytest.raises(ArcwiseError, match="tab or line break"):
        dogs.lemma = "a\tb"
    with pytest.raises(ArcwiseError, match="another word of its sentence"):
        dogs.head = dogs


def test_offsets_and_confidences_are_read_back_also_inside_a_multiword_token(cli, tmp_path):
    text = "Maria's dog didn't bark."
    cli("parse", "--offsets", "--confidence", "-o", path := tmp_path / "x.conllu", stdin=text)
    (parsed,), (read,) = ENGLISH(text), read_conllu(path)
    for sentence in (parsed, read):
        assert [(word.start, word.end) for word in sentence[:2]] == [(0, 7), (0, 7)]
        assert [text[slice(*word.span)] for word in sentence] == sentence.forms
    assert read.confidences == pytest.approx(parsed.confidences, abs=1e-3)


def test_noun_chunks_leave_out_prepositions_and_what_follows_the_noun():
    sentence = Sentence.from_words(
        "My old dog slept in the shed of Ann Lee".split(),
        upos="PRON ADJ NOUN VERB ADP DET NOUN ADP PROPN PROPN".split(),
        heads=[3, 3, 4, 0, 7, 7, 4, 9, 7, 9],
        labels="nmod:poss amod nsubj root case det obl case nmod flat".split(),
    )
    chunks = [(each.text, each.root.form) for each in sentence.noun_chunks]
    assert chunks == [("My old dog", "dog"), ("the shed", "shed"), ("Ann Lee", "Ann")]
