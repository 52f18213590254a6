"""`network.given_tags`: a tagger that follows the UPOS that it is given, and works without."""

import pytest
import torch
from helpers import tiny, trees

from arcwise.data import Sentence
from arcwise.models import ParserModule, TreebankDataModule, train
from arcwise.models.neural.encoder import UNTAGGED_WORDS

pytestmark = pytest.mark.filterwarnings("ignore::arcwise.parser.ArcwiseWarning")

# The same words, of which only the tags tell whether they are a noun phrase or a command.
WORDS = ["water", "plants"]
PHRASE = Sentence.from_words(
    WORDS, upos=["NOUN", "NOUN"], heads=[2, 0], labels=["compound", "root"]
)
COMMAND = Sentence.from_words(WORDS, upos=["VERB", "NOUN"], heads=[0, 1], labels=["root", "obj"])
TAGGER = {"network.predict": ["upos"], "variants.share": 0}


def test_given_tags_steer_the_tree_and_none_are_needed():
    config = tiny(**TAGGER, **{"network.given_tags": 0.5, "training.epochs": 12})
    parser = train([PHRASE] * 120 + [COMMAND] * 40, config)
    for tags, reading in [(PHRASE.upos, PHRASE), (COMMAND.upos, COMMAND), (["VERB", "_"], COMMAND)]:
        tagged = Sentence.from_words(WORDS, upos=tags)
        for batch in ([tagged], [tagged] * 20):  # a single sentence has a way of its own
            parsed = list(parser.parse(batch))
            assert trees(parsed) == trees([reading] * len(batch)) and parsed[0].upos == reading.upos
    (untagged,) = parser.parse([WORDS])
    assert (untagged.upos, trees([untagged])) == (PHRASE.upos, trees([PHRASE]))  # the commoner


@pytest.mark.parametrize("share", [0.3, 1])
def test_a_hidden_tag_looks_as_in_untagged_input(sample, share):
    config = tiny(**TAGGER, **{"network.given_tags": share})
    (network,) = ParserModule(TreebankDataModule(sample, None, config)).networks
    sentences = sample * 10
    tagged = network.inputs(sentences)
    untagged = network.inputs([Sentence.from_words(each.forms) for each in sentences]).values
    torch.manual_seed(0)
    values = network.embedder._with_tags_hidden(tagged)

    is_word = (tagged.values != untagged).any(1)
    shown, hidden = (values == tagged.values).all(1), (values == untagged).all(1)
    assert (shown | hidden).all() and is_word.sum() == sum(map(len, sentences))
    by_sentence = shown[is_word].split([len(each) for each in sentences])
    with_tags = [each for each in by_sentence if each.any()]
    assert len(with_tags) / len(sentences) == pytest.approx(share, abs=0.06)
    assert torch.cat(with_tags).float().mean() == pytest.approx(1 - UNTAGGED_WORDS, abs=0.04)
