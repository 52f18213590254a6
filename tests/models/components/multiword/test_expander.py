import unicodedata

import pytest

from arcwise.data import Sentence
from arcwise.data.text.spacing import at_spaces
from arcwise.models.components.batches import Passages
from arcwise.models.components.component import Context
from arcwise.models.components.multiword import Multiword
from arcwise.models.components.multiword.expander import Expander, fit_expander
from arcwise.models.components.syllables import as_letters, as_syllables
from arcwise.models.spec.packing import packed, unpacked


def treebank(text):
    """A sentence for each token, which is written as `word`, `far+lo` or `nel=in+il`."""
    sentences = []
    for each in text.split():
        token, _, words = each.rpartition("=")
        sentences.append(sentence := Sentence.from_words(words.split("+")))
        if len(sentence) > 1:
            token = token or words.replace("+", "")
            sentence.extras = [(0, "\t".join([f"1-{len(sentence)}", token, *"_" * 8]))]
    return sentences


ITALIAN = treebank(
    "far+lo dar+lo dir+la veder+lo amar+la portar+lo tener+la prender+lo nel=in+il "
    "dei=di+i dei parla mangiar cantar Paolo Marcello Angela Merlo Orlo tavolo scuola"
)


def words_of(arrays, text, marked=(), keep_whole=()):
    (split,) = splits = at_spaces([text])
    tokens = text.split()
    split.words.update({tokens.index(token): [token] for token in marked})
    Multiword(arrays, Context(None, keep_whole=keep_whole)).annotate(Passages([text], splits))
    return " ".join("+".join(split.words.get(k, [token])) for k, token in enumerate(tokens))


def test_names_and_known_words_stay_whole_though_they_are_marked():
    text = "Carlo Parla spostarlo Mangiarlo"
    arrays = {"tables": fit_expander(ITALIAN)}
    assert words_of(arrays, text, text.split()) == "Carlo Parla spostar+lo Mangiar+lo"


def test_a_token_that_is_not_marked_is_split_only_if_that_is_certain():
    arrays = {"tables": fit_expander(ITALIAN)}
    assert words_of(arrays, "nel dei merlo cantarlo") == "in+il dei merlo cantar+lo"
    assert words_of(arrays, "nel dei", ["dei"], keep_whole=["nel"]) == "nel di+i"


def test_a_released_expander_splits_only_what_is_marked():
    dictionary, splitter, _ = unpacked(fit_expander(treebank("do+n't ca+n't")))
    arrays = {"tables": packed([dictionary, splitter[:5]])}  # as formats 2 and 3 have it
    assert words_of(arrays, "don't can't", ["can't"]) == "don't ca+n't"


def test_chains_of_prefixes_are_taken_off_new_words():
    known = "ה+ספר ה+ילד ה+עיר ו+ה+דלת ו+ה+גשר ב+ספר ב+גשר ו+ילד ספר ילד שלום"
    expand = Expander(fit_expander(treebank(known)))
    assert [*map(expand, ("הקמפיין", "והקמפיין"))] == [["ה", "קמפיין"], ["ו", "ה", "קמפיין"]]


def test_a_suffix_is_taken_out_of_a_syllable():
    expand = Expander(fit_expander(treebank("ቤቱ=ቤት+ኡ ልጁ=ልጅ+ኡ በሩ=በር+ኡ")))
    assert expand("መጽሐፉ") == ["መጽሐፍ", "ኡ"]


def test_every_syllable_is_put_together_again():
    for char in map(chr, [*range(0x1200, 0x1380), *range(0xAC00, 0xD7A4, 7)]):
        if unicodedata.name(char, ""):
            assert as_syllables(as_letters(char * 2)) == char * 2


@pytest.mark.parametrize(
    ("helper", "words"), [("nel=in+il sul=su+il", ["su", "il"]), ("ne+l su+l", ["sul"])]
)
def test_a_helper_is_learned_from_if_it_splits_in_the_same_way(helper, words):
    assert Expander(fit_expander(ITALIAN, None, [treebank(helper)]))("sul") == words
