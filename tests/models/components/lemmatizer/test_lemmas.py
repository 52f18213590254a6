import runpy

import pytest
from helpers import PROJECT

from arcwise.data import Sentence
from arcwise.data.sentences.columns import SentenceColumns
from arcwise.models.components.lemmatizer.lemmatizer import LemmaTables, fit_lemmas
from arcwise.models.components.lemmatizer.lexicon import Entry, Lexicon, read_lexicon
from arcwise.parser import ArcwiseError


def tagged(text, **columns):
    """A sentence from words written as form/lemma/UPOS or form/lemma/UPOS/FEATS."""
    rows = [[*word.split("/"), "_"][:4] for word in text.split()]
    forms, lemmas, upos, feats = zip(*rows, strict=True)
    return Sentence.from_words(forms, lemmas=lemmas, upos=upos, feats=feats, **columns)


def test_lemmas_follow_tags_case_and_prefixes():
    stems = ["mach", "sag", "kauf", "lern", "hol", "spiel"]
    rows = [(f"ge{stem}t", f"{stem}en", "VERB") for stem in stems]
    rows += [(f"{stem.title()}ers", f"{stem.title()}er", "NOUN") for stem in stems]
    forms, lemmas, upos = zip(*rows, ("sah", "sehen", "VERB"), strict=True)
    lemma = LemmaTables(fit_lemmas([Sentence.from_words(forms, lemmas=lemmas, upos=upos)])).lemma
    assert [
        lemma("gemalt", "VERB", "_"),
        lemma("Malers", "NOUN", "_"),
        lemma("Sah", "VERB", "_"),
    ] == ["malen", "Maler", "sehen"]
    assert fit_lemmas([Sentence.from_words(forms)]) is None


def test_the_capital_of_i_follows_the_language():
    turkish = "Irmaklar/ırmak/NOUN kızlar/kız/NOUN İnekler/inek/NOUN İzmir/İzmir/PROPN"
    lemma = LemmaTables(fit_lemmas([tagged(turkish)])).lemma
    assert [lemma(form, "NOUN", "_") for form in ("Işıklar", "İşler")] == ["ışık", "iş"]
    assert [lemma(form, "PROPN", "_") for form in ("Isparta", "İznik")] == ["Isparta", "İznik"]
    lemma = LemmaTables(fit_lemmas([tagged("Items/item/NOUN cats/cat/NOUN dogs/dog/NOUN")])).lemma
    assert lemma("Ideas", "NOUN", "_") == "idea"


def test_a_known_form_keeps_its_lemma_under_a_wrong_tag():
    lemma = LemmaTables(fit_lemmas([tagged("went/go/VERB cats/cat/NOUN")])).lemma
    assert lemma("went", "NOUN", "_") == "go"


def test_a_helper_adds_words_where_its_conventions_are_the_same():
    own = tagged("went/go/VERB cats/cat/NOUN best/good/ADJ left/leave/VERB")
    helper = tagged("went/go/VERB was/be/VERB best/best/ADJ worse/bad/ADJ")
    lemma = LemmaTables(fit_lemmas([own], helpers=[[helper]])).lemma
    assert [lemma("was", "VERB", "_"), lemma("best", "ADJ", "_")] == ["be", "good"]
    assert lemma("worse", "ADJ", "_") == "worse"
    assert fit_lemmas([tagged("went/_/VERB")], helpers=[[helper]]) is None


def test_nothing_is_learned_from_misspelt_or_broken_words():
    broken = tagged("Ann/ann@x.org/PROPN @x.org/_/X", heads=[0, 1], labels=["root", "goeswith"])
    treebank = [broken, tagged("fro/for/ADP/Typo=Yes Bob/Bob/PROPN to/to/ADP")]
    lemma = LemmaTables(fit_lemmas(treebank)).lemma
    assert (lemma("Ann", "PROPN", "_"), lemma("fro", "ADP", "_")) == ("Ann", "fro")


@pytest.mark.parametrize("form", ["'ll", "’ll", "ʼll", "´ll", "`ll", "’LL", "ll"])
@pytest.mark.parametrize("taught", ["'ll", "’ll"])
def test_apostrophes_of_any_shape_are_the_same(taught, form):
    lemma = LemmaTables(fit_lemmas([tagged(f"{taught}/will/AUX")])).lemma
    assert lemma(form, "AUX", "_") == "will"


def test_an_ambiguous_form_follows_its_context():
    treebank = [tagged("it/it/PRON 's/be/AUX big/big/ADJ")] * 12
    treebank += [tagged("it/it/PRON 's/have/AUX gone/go/VERB/VerbForm=Part")] * 4
    # Only other forms show what an -ing form after the auxiliary means.
    treebank += [tagged("it/it/PRON is/be/AUX going/go/VERB/VerbForm=Ger")] * 4
    test = [
        tagged(f"he/_/PRON ’s/_/AUX {rest}")
        for rest in (
            "just/_/ADV left/_/VERB/VerbForm=Part",
            "old/_/ADJ",
            "eating/_/VERB/VerbForm=Ger",
        )
    ]
    LemmaTables(fit_lemmas(treebank)).fill(SentenceColumns(test), None)
    assert [sentence[1].lemma for sentence in test] == ["have", "be", "be"]


def test_the_lexicon_fills_gaps_and_the_treebank_wins():
    lexicon = [
        Entry("mice", "mouse", "NOUN"),
        Entry("data", "datum", "NOUN"),
        Entry("axes", "axis", "NOUN"),
        Entry("axes", "axe", "NOUN"),
        Entry("saw", "see", "VERB", "Tense=Past"),
        Entry("saw", "saw", "VERB", "Tense=Pres"),
    ]
    treebank = [tagged("data/data/NOUN saw/see/VERB/Tense=Past Cats/cat/NOUN")]
    lemma = LemmaTables(fit_lemmas(treebank, lexicon)).lemma
    nouns = [lemma(form, "NOUN", "_") for form in ("Mice", "data", "axes")]
    assert nouns == ["mouse", "data", "axis"]
    assert [lemma("saw", "VERB", f) for f in ("Tense=Past", "Tense=Pres", "_")] == [
        "see",
        "saw",
        "see",
    ]
    assert lemma("mice", "VERB", "_") == "mice"
    assert (
        LemmaTables(fit_lemmas([tagged("a/_/DET")], lexicon)).lemma("mice", "NOUN", "_") == "mouse"
    )


def test_a_compiled_lexicon_has_exactly_its_entries(sample):
    entries = {Entry(w.form.lower(), w.lemma.lower(), w.upos, w.feats) for s in sample for w in s}
    entries = {entry for entry in entries if entry.form.isascii() and entry.form.isalpha()}
    lexicon = Lexicon(Lexicon.from_entries(sorted(entries)).to_json())
    assert entries and {x for entry in entries for x in lexicon.analyses(entry.form)} == entries


def test_both_formats_of_lexicon(tmp_path):
    (own := tmp_path / "own").write_text(
        "# words\nwent\tgo\tVERB\tTense=Past\n\nbetter\tgood\tADJ\n"
    )
    (unimorph := tmp_path / "uni").write_text(
        "go\twent\tV;PST\r\ngood\tbetter\tADJ\nox\toxen\tN;PL\n"
    )
    expected = [Entry("went", "go", "VERB", "Tense=Past"), Entry("better", "good", "ADJ")]
    assert list(read_lexicon(own)) == expected
    assert list(read_lexicon(unimorph)) == [*expected, Entry("oxen", "ox", "NOUN", "Number=Plur")]


@pytest.mark.parametrize("line", ["went go VERB", "went\tgo\tVBD"])
def test_a_bad_line_of_a_lexicon_is_named(tmp_path, line):
    (path := tmp_path / "lexicon").write_text(f"ran\trun\tVERB\n{line}\n")
    with pytest.raises(ArcwiseError, match="lexicon:2: "):
        list(read_lexicon(path))


def test_the_lexicon_made_from_wordnet(tmp_path):
    files = {"index.noun": " licence\ncity n\nfoot n\n", "noun.exc": "feet foot\n"}
    files |= {"index.verb": "hop v\nhope v\n", "verb.exc": "hopped hop\nhopping hop\n"}
    files |= {"cntlist.rev": "hop%2:38:00:: 1 99\n"}
    for name in ("index.adj", "adj.exc", "index.adv", "adv.exc", *files):
        (tmp_path / name).write_text(files.get(name, ""))
    lines = runpy.run_path(str(PROJECT / "scripts/wordnet_lexicon.py"))["lexicon_lines"](tmp_path)
    (tmp_path / "lexicon").write_text("\n".join(lines))
    lexicon = Lexicon.from_entries(read_lexicon(tmp_path / "lexicon"))
    forms = ("cities", "feet", "hoped", "hopped", "hoping")
    assert [lexicon.analyses(x)[0].lemma for x in forms] == ["city", "foot", "hope", "hop", "hope"]
