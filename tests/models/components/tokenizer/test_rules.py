"""The tokenizer's rules. In these texts, `|` ends a token and `¶` a sentence."""

import numpy as np
import pytest
from helpers import PROJECT

from arcwise.models.components.tokenizer.characters import Characters
from arcwise.models.components.tokenizer.gold_text import Token, labelled
from arcwise.models.components.tokenizer.orthography import (
    Orthography,
    find_abbreviations,
    learn_orthography,
    read_abbreviations,
)
from arcwise.models.components.tokenizer.rules import Boundaries, Rules
from arcwise.parser import ArcwiseError

SPELLING = Orthography(
    {"Hr.": "prefix", "usw.": "plain", "nr.": "number"}, {"dann": 4, "a": 4, "berg": 0}
)


def corrected(text, rules=None, stops_end_sentences=True):
    """Apply the rules to a network that cuts after every atom."""
    characters = Characters([text])
    decisions = np.zeros((len(characters.atoms), 3), bool)
    decisions[:, 0] = True
    decisions[:, 1] = [atom == "." and stops_end_sentences for atom in characters.atoms]
    boundaries = Boundaries(characters, characters.atom_ends, decisions)
    (rules or Rules(SPELLING)).apply(boundaries)
    marks = np.where(boundaries.sentence_ends, "¶", np.where(boundaries.token_ends, "|", ""))
    written = "".join(char + mark for char, mark in zip(characters.text, marks, strict=True))
    return written.replace("| ", " ").rstrip("\f|¶")


@pytest.mark.parametrize(
    "expected",
    [
        "mit Hr. Berg",
        "mit Hr. Dann",
        "MIT HR. BERG",
        "Eis usw. und Tee",
        "Eis usw.|, Tee",
        "Eis usw|.¶ Dann Tee",
        '"|Eis usw|.|"¶ Dann Tee',
        "Eis usw|.",
        "Nr. 5 und Nr. IV",
        "die Nr|.¶ Berg",
        "die U.S.A. sind",
        "von J. A. kam",
        "der plan B|.¶ Dann",
        "kam|.|[|1|]|[|2|]¶ Er kam|.|[|3|]",
        "kam|.|12¶ Er",
        "kam|.|3|,|4¶ Er",
        "kam|.|²¶ Er",
        "um 3|.¶12 Uhr",
        "(|https://a.de/b_(c)?d=1|)|.",
        "www.a.de|, a.b+c@d-e.de|!",
        "#Tag_1|, @du|: #|1",
        "C++|, F# und a|+|b",
        "US$|5 und D'Amato",
    ],
)
def test_the_rules(expected):
    assert corrected(expected.replace("|", "").replace("¶", "")) == expected


@pytest.mark.parametrize(
    "expected",
    [
        "„|Geh|.|“¶ Er ging",
        "“|Go|.|” he said",
        "„|Geh|.|“|, rief er",
        "(|So|.|)¶ Er",
        "来|？¶没|有|。¶他",
    ],
)
def test_a_sentence_ends_after_its_closing_marks(expected):
    text = expected.replace("|", "").replace("¶", "")
    assert corrected(text, Rules(ends_at_marks=True)) == expected


@pytest.mark.parametrize(
    "expected",
    [
        "1|. Wasch es¶ 2|. Trockne es¶ 3|. Ende",
        "a|. Eins¶ b|. Zwei",
        "1|. Lies Seite 2|.¶ Schreib es auf|.¶ 2|. Geh heim",
        "Es stand 1|.¶ Dann stand es 2|.¶ Ende",
        "1|.¶ Zähle bis 3|.¶ Dann geh",
    ],
)
def test_items_are_found_by_counting_and_other_numbers_end_sentences(expected):
    text = expected.replace("|", "").replace("¶", "")
    assert corrected(text, Rules(SPELLING, counts_items=True)) == expected


def test_an_unclear_case_is_left_to_the_network():
    assert corrected("Eis usw. Berg") == "Eis usw|.¶ Berg"
    assert corrected("Eis usw. Berg", stops_end_sentences=False) == "Eis usw. Berg"
    assert corrected("plan B. Dann", stops_end_sentences=False) == "plan B|.¶ Dann"


@pytest.mark.parametrize(
    ("text", "joined"),
    [
        ("Rain Hits the Coast", True),
        ("Rain hits the Coast", False),
        ("Rain Hits. The Coast", False),
    ],
)
def test_a_headline_is_one_sentence(text, joined):
    characters = Characters([text])
    decisions = np.array([[True, atom == "Rain", False] for atom in characters.atoms])
    boundaries = Boundaries(characters, characters.atom_ends, decisions)
    Rules().apply(boundaries)
    assert boundaries.sentence_ends.any() != joined


def test_a_headline_ends_where_the_next_line_starts_a_sentence():
    assert corrected("Regen Am Meer\nDann kam er") == "Regen Am Meer¶\nDann kam er"
    assert "¶" not in corrected("Regen Am Meer\nBerg kam an") + corrected("Es war am\nDann kam er")


def test_an_initial_after_a_name_is_left_to_the_network():
    assert corrected("Berg E. Dann", stops_end_sentences=False) == "Berg E. Dann"


def rules_of(*sentences):
    tokens = []
    for sentence in sentences:
        for word in sentence.split():
            *others, last = word.split("|")
            tokens += [*(Token(form, "") for form in others), Token(last)]
        tokens[-1] = tokens[-1]._replace(last=True)
    characters, decisions = labelled([tokens])
    gold = Boundaries(characters, np.arange(len(decisions)), decisions == 1)
    return Rules.checked_against(SPELLING, gold)


def test_the_treebank_overrules_the_rules():
    rules = rules_of("L'|Italia e Hr|. Berg e Hr|. Berg e J. K. Berg e #tag usw.", "Dann|.")
    assert rules.disabled == {"apostrophe_name", "hr."} and not rules.cuts_last_stop
    assert corrected("D'Amato #x1 usw. Dann", rules) == "D|'|Amato #x1 usw.¶ Dann"
    unchanged = Rules(SPELLING, ends_at_marks=True, counts_items=True)
    assert rules_of("O'Neill e Hr. Berg usw|.", "Dann|.") == unchanged


def test_where_stops_are_cut_off_an_abbreviation_still_ends_no_sentence():
    rules = rules_of("Hr|. Berg e J|. Berg usw|. e", "Dann|.")
    assert rules.cuts_stops and not rules.disabled
    assert corrected("Hr. Berg, Nr. 5, U.S. usw. Dann", rules) == (
        "Hr|. Berg|, Nr|. 5|, U|.|S|. usw|.¶ Dann"
    )


def test_abbreviations_are_found_in_unlabelled_text():
    text = (
        "We met Insp. Wu at the old gate, and i.a. he said that we could go in by the side. "
        "It was late when we got back to the house on the hill, so we had to go. "
    )
    rare_ends = "It was all for the sake of the neighbourhood. " * 3
    assert find_abbreviations([text * 20, rare_ends, "the side of a hill " * 3]) == [
        "Insp.",
        "i.a.",
    ]
    assert find_abbreviations([""]) == []


def test_capitals_and_hyphens_are_counted():
    text = "Then we saw Hr. Berg, and then Berg saw the co-op. " * 5 + "A coop."
    spelling = learn_orthography([text], {"Hr.": "prefix"}, ["Rare"])
    assert [*map(spelling.opens_sentences, ("Then", "then", "Berg", "Rare"))] == [1, 0, 0, 0]
    assert spelling.compounds == {"co-op"} and "rare" in spelling.words


def test_lists_of_abbreviations(tmp_path):
    assert all(map(read_abbreviations, PROJECT.glob("models/languages/*/abbreviations.txt")))
    english = read_abbreviations(PROJECT / "models/languages/en/abbreviations.txt")
    assert (english["Mt."], english["etc."], english["fig."]) == ("prefix", "plain", "number")
    (path := tmp_path / "list").write_text("# German\nbzw\n\nHr. prefix\n")
    assert read_abbreviations(path) == {"bzw.": "plain", "Hr.": "prefix"}
    path.write_text("bzw.\nHr. title\n")
    with pytest.raises(ArcwiseError, match="list:2: .*title"):
        read_abbreviations(path)
