import shutil

import pytest
import spacy

TEXTS = ["Economic news had little effect on financial markets.  The dogs\nbarked.\n", "", "  "]


def pipeline(**config):
    nlp = spacy.blank("en")
    nlp.add_pipe("sentencizer")
    nlp.add_pipe("arcwise", config=config)
    return nlp


def from_disk(folder):
    pipeline().to_disk(folder / "saved")
    nlp = spacy.load(folder / "saved")
    shutil.rmtree(folder / "saved")
    return nlp


@pytest.mark.parametrize(
    "make",
    [
        lambda _: pipeline(),
        from_disk,
        lambda _: pipeline(model="gone").from_bytes(pipeline().to_bytes()),
    ],
    ids=["new", "disk", "bytes"],
)
def test_the_component_fills_what_spacy_users_read(make, tmp_path):
    doc, empty, blank = make(tmp_path).pipe(TEXTS)
    assert [(t.dep_, t.head.text, t.pos_, t.tag_, t.lemma_) for t in doc[1:3]] == [
        ("nsubj", "had", "NOUN", "NN", "news"),
        ("ROOT", "had", "VERB", "VBD", "have"),
    ]
    assert [each.root.text for each in doc.sents] == ["had", "barked"]
    chunks = [each.text for each in doc.noun_chunks]
    assert chunks == ["Economic news", "little effect", "financial markets", "The dogs"]
    assert (len(empty), len(blank)) == (0, 1)


def test_the_component_takes_the_options_of_loading():
    nlp = spacy.blank("en")
    settings = {"keep_whole": ["rock-paper"], "constraints": False, "batch_words": 50}
    (guide,) = nlp.add_pipe("arcwise", config=settings).parser.guides
    assert nlp("We played rock-paper.")[2].text == "rock-paper"
    assert guide.batch_words == 50 and not guide.blueprint.constraints
