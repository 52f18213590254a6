"""Everyday English through the bundled models that need no hub: tokens, lemmas and trees.

The right values are model-labelled, by the conventions of English-EWT.
"""

import pytest

from arcwise.data import Sentence
from arcwise.models import Parser


@pytest.fixture(scope="module", params=["en", "en-fast"])
def english(request):
    return Parser.load(request.param)


def tokens(english, text):
    return [[form for form, _ in sentence.tokens()] for sentence in english.parse(text)]


@pytest.mark.parametrize(
    ("word", "text"),
    [
        ("Mrs.", "A parcel for Mrs. Ortiz is at the door."),
        ("Ms.", "Please ask Ms. Young about it."),
        ("Prof.", "We wrote to Prof. Long last week."),
        ("Sgt.", "They thanked Sgt. Baker and left."),
        ("Capt.", "The ship of Capt. Hook sank."),
        ("Rev.", "It was read by the Rev. Green."),
        ("Mt.", "Snow fell on Mt. Rainier all night."),
        ("St.", "We drove to St. Paul on Monday."),
        ("Ave.", "The shop on Park Ave. closed in May."),
        ("v.", "The court cited Marbury v. Madison twice."),
        ("vs.", "We watched Spain vs. Italy at home."),
        ("Jr.", "A speech by Sam Cole Jr. opened the day."),
        ("Inc.", "Shares of Acme Inc. fell sharply."),
        ("Ltd.", "She works for Brown Ltd. in Leeds."),
        ("Feb.", "It opens on Feb. 12 at noon."),
        ("Aug.", "They met in Aug. 2019 in Rome."),
        ("Calif.", "He lives in Fresno, Calif., with his son."),
        ("approx.", "It takes approx. ten minutes."),
        ("tbsp.", "Add 2 tbsp. olive oil to the pan."),
        ("oz.", "Use a 12 oz. can of beans."),
        ("Fig.", "The curve in Fig. 4 is flat."),
        ("No.", "She lives at No. 10 now."),
        ("pp.", "See pp. 12 and 14 for details."),
        ("al.", "Chen et al. (2020) found the same."),
        ("e.g.", "Visit a big city, e.g. Paris or Rome."),
        ("p.m.", "Come at 5 p.m. on Friday."),
        ("U.S.", "He joined the U.S. Army in June."),
        ("U.N.", "The U.N. Security Council met today."),
        ("Ph.D.", "She has a Ph.D. in physics."),
        ("K.", "I like books by J. K. Rowling a lot."),
        ("F.", "They named it after John F. Kennedy in 1963."),
        ("E.", "They met Robert E. Young at noon."),
        ("d'Artagnan", "He played d'Artagnan in the film."),
        ("#MondayMotivation", "She tagged it #MondayMotivation again."),
        ("#tbt", "Here is an old photo #tbt"),
        ("#covid19", "News about #covid19, as usual."),
        ("@jo_smith", "Thanks to @jo_smith for the tip."),
        ("jo.smith+news@mail.example.org", "Write to jo.smith+news@mail.example.org."),
        ("https://example.org/a_(b)?q=1&r=2", "It is at https://example.org/a_(b)?q=1&r=2."),
        ("www.example.com/x", "The site (www.example.com/x) is down."),
        ("O'Neill", "We saw O'Neill at the bank."),
        ("D’Angelo", "They played D’Angelo all night."),
        ("L'Oreal", "She works at L'Oreal now."),
        ("O'Brien's", "It is O'Brien's turn."),
        ("C++", "I learned C++, then Java."),
        ("C#", "We use C# at work."),
        ("HK$", "The fare is HK$40 each way."),
        ("A$", "It sold for A$5 million."),
        ("€", "It costs €20 now."),
        ("3.14", "Pi is about 3.14 or so."),
        ("🇩🇪", "We visited 🇩🇪🇮🇹 in spring."),
        ("👨‍👩‍👧", "Here we are 👨‍👩‍👧 at last."),
        ("👍🏿", "That looks good👍🏿 to me."),
        ("1️⃣", "Press 1️⃣ to go on."),
        ("❤️", "We all ❤️you very much."),
    ],
)
def test_one_token_in_one_sentence(english, word, text):
    (sentence,) = tokens(english, text)
    assert word in sentence


@pytest.mark.parametrize(
    "sentences",
    [
        ["Bank Raises Rates As Prices Climb"],
        ["Mayor Says City Will Build New Bridge"],
        ["Storm Hits Coast, Thousands Lose Power"],
        ["How to Grow Tomatoes in a Small Garden"],
        ["Council Backs Plan For New School\n", "The vote was taken late on Monday night."],
        ["She takes vitamin D. ", "Nurses told her to."],
        ["We went with plan B. ", "It worked."],
        ["They moved to the U.S. ", "Their son stayed behind."],
        ["The talk starts at 9 a.m. ", "Please come early."],
        ["We bought pens, paper, etc. ", "Then we left."],
        ["He said no. ", "Mary agreed."],
        ["We looked at the sun. ", "Peter did not."],
        ["The mill closed in 1961.[3] ", "It is now a hotel.[4][5]"],
        ['He called it "a mistake."[12] ', "Others agreed.[citation needed] ", "It passed."],
        ["Salt raises blood pressure.7 ", "Diet matters.8,9 ", "So does sleep."],
        ["The claim is disputed.² ", "Few believe it."],
        ["The rate rose to 2.5 Friday."],
    ],
    ids=lambda sentences: sentences[0][:20],
)
def test_where_sentences_end(english, sentences):
    found = [sentence.text for sentence in english.parse("".join(sentences))]
    assert found == [sentence.strip() for sentence in sentences]


def test_words_broken_at_a_line_end(english):
    text = "The govern-\nment gave a ﬁrm and long-\nterm an-\nswer on the car-\npet."
    (sentence,) = english.parse(text)
    assert " ".join(word.lemma for word in sentence) == (
        "the government give a firm and long - term answer on the carpet ."
    )
    assert text[slice(*sentence.spans[1])] == "govern-\nment"


def test_colour_codes_are_spacing(english):
    text = "\x1b[32mAll\x1b[0m tests \x1b[1;31m\x1b[Kpass\x1b[m\x1b[Ked\x1b[0m."
    assert tokens(english, text) == [["All", "tests", "passed", "."]]


@pytest.mark.parametrize(
    ("text", "lemmas"),
    [
        ("Daniel phoned Amanda and Sara.", "Daniel phone Amanda and Sara ."),
        ("The thieves crept away and hid the knives.", "the thief creep away and hide the knife ."),
        ("The geese ate the potatoes.", "the goose eat the potato ."),
        ("She wept and clung to the calves.", "she weep and cling to the calf ."),
        ("He swore that the pipes had frozen.", "he swear that the pipe have freeze ."),
        ("These crises have many diagnoses.", "this crisis have many diagnosis ."),
        ("They dug the happiest hole.", "they dig the happy hole ."),
        ("The leaves fell when she left.", "the leaf fall when she leave ."),
        ("He leaves on the left.", "he leave on the left ."),
        ("I saw the saw.", "I see the saw ."),
        ("She lay on the bed.", "she lie on the bed ."),
        ("They will lay the table.", "they will lay the table ."),
        ("Doctors and farmers like #cats.", "doctor and farmer like #cats ."),
        ("We’re sure they’ll say I’m late.", "we be sure they will say I be late ."),
        ("They’ve gone, and I don’t care.", "they have go , and I do not care ."),
        ("He's written a book.", "he have write a book ."),
        ("It's been cold.", "it have be cold ."),
        ("She’s already taken the keys.", "she have already take the key ."),
        ("He's writing a book.", "he be write a book ."),
        ("It's made of wood.", "it be make of wood ."),
        ("She's a doctor.", "she be a doctor ."),
        ("We’d like some tea.", "we would like some tea ."),
        ("He'd never seen the sea.", "he have never see the sea ."),
    ],
    ids=lambda text: text[:20],
)
def test_lemmas(english, text, lemmas):
    (sentence,) = english.parse(text)
    assert " ".join(word.lemma for word in sentence) == lemmas


@pytest.mark.parametrize(
    ("text", "receiver", "thing"),
    [
        ("She gave her brother the keys.", "brother", "keys"),
        ("They sent the mayor a letter.", "mayor", "letter"),
        ("I showed my neighbour the photos.", "neighbour", "photos"),
        ("We offered the guests some tea.", "guests", "tea"),
    ],
)
def test_the_first_of_two_objects_is_indirect(english, text, receiver, thing):
    (sentence,) = english.parse(text)
    labels = {word.form: word.label for word in sentence}
    assert (labels[receiver], labels[thing]) == ("iobj", "obj")


COMMANDS = """Preheat oven. Update driver. Slice onions thinly. Drain pasta. Restart computer.
Chop parsley finely. Insert card. Remove lid. Press button twice. Enter password. Grease pan.
Install package. Close door. Peel potatoes. Replace battery. Tighten screws. Save file. Melt butter.
Select language. Rinse rice well. Attach cable. Delete account. Whisk eggs. Check oil level.
Feed cat. Wash hands. Open window. Boil water. Cancel order. Fold towels."""
NOUN_PHRASES = """Great service. Test results. Chicken soup. Customer reviews. Weather report.
Fresh bread. Train station. Price list. Kitchen table. Annual meeting. Phone number. Water bottle.
Bad idea. Project schedule. Apple pie."""


def roots(english, texts):
    return [english(text.strip() + ".")[0].root for text in texts.split(".")[:-1]]


def test_commands_without_an_article_are_mostly_verbs(english):
    wrong = [root for root in roots(english, COMMANDS) if (root.id, root.upos) != (1, "VERB")]
    assert len(wrong) <= 3


def test_short_noun_phrases_are_seldom_taken_for_commands(english):
    assert sum(root.upos == "VERB" for root in roots(english, NOUN_PHRASES)) <= 2


@pytest.mark.parametrize(
    ("words", "tags", "root"),
    [
        ("Water plants daily", "VERB NOUN ADV", "Water"),
        ("Water plants", "NOUN NOUN", "plants"),
        ("Book flights early", "VERB NOUN ADV", "Book"),
        ("Ship orders", "VERB NOUN", "Ship"),
        ("Ship orders", "NOUN NOUN", "orders"),
        ("Time flies", "NOUN VERB", "flies"),
    ],
)
def test_given_tags_steer_the_tree(english, words, tags, root):
    (sentence,) = english.parse([Sentence.from_words(words.split(), upos=tags.split())])
    assert sentence.root.form == root


@pytest.mark.parametrize(
    ("text", "warnings"),
    [
        ("Der Zug kam heute nicht, und wir mussten zu Fuß in die Stadt gehen.", 1),
        ("Le train n'est pas venu, et nous avons dû aller en ville à pied ce matin.", 1),
        ("lol gr8 pic m8, cant wait 2 c u all at the gig tmrw", 0),
    ],
)
def test_another_language_gets_a_warning_and_odd_english_none(english, text, warnings):
    heard = []
    list(english.parse(text, on_warning=heard.append))
    assert len(heard) == warnings


@pytest.mark.parametrize(
    "cut",
    [
        "She took 20~ mg of the drug~ .",
        "The phone has 128~ GB and a large battery~ .",
        "It costs USD~ 250 or EUR~ 230~ .",
        "Avoid aspirin~ ;~ ibuprofen~ ;~ naproxen~ ;~ warfarin~ .",
        "We teach python3~ /~ java~ /~ perl5~ /~ ruby at work~ .",
        "You should~ n't~ 've gone~ .",
        "I~ 'd~ 've called you~ .",
        "They were singin' and dancin' with 'em~ .",
        "It is denied under Fed. R. Civ. P. 12~ (~ b~ )~ . | Costs are reserved~ .",
        "It is obvious over Harlan et al. (~ US 2011/0123456~ ) in view of Ito~ .",
        "Thanks a lot~ ! 😊 | See you soon~ .",
        "I got the job 🎉 | We should celebrate~ .",
        "a~ . The oven must be hot | b~ . The tin must be greased",
        "The score was 4~ . | Nobody cheered~ .",
        "“~ Was I laughing~ ?~ ” he said~ .",
        "“~ Shall I ring~ ?~ ” Mabel asked~ .",
        "Add 1~ /~ 4 cup and 1~ /~ 2 Banana~ .",
    ],
    ids=lambda cut: cut[:20],
)
def test_specialist_text_and_dialogue(english, cut):
    """`~` marks a cut where the text has no space, and `|` ends a sentence."""
    sentences = english(cut.replace("~ ", "").replace(" |", ""))
    assert " | ".join(" ".join(each.forms) for each in sentences) == cut.replace("~", "")


TOO_HARD_FOR_EN_FAST = (
    "Dog food.",
    "What does this switch control?",
    "We owe the landlord a month of rent.",
)


@pytest.mark.parametrize(
    ("text", "arcs"),
    [
        ("Dogs bark.", "nsubj Dogs; root bark"),
        pytest.param("Money talks.", "nsubj Money", marks=pytest.mark.xfail(reason="a compound")),
        ("Water boils.", "nsubj Water; root boils"),
        ("Time flies like an arrow.", "nsubj Time; root flies"),
        ("Rain delays trains.", "nsubj Rain; root delays; obj trains"),
        ("Dog food.", "compound Dog; root food"),
        ("Does exercise help?", "aux Does; nsubj exercise; root help"),
        ("How much does a stamp cost?", "nsubj stamp; root cost"),
        ("What does this switch control?", "obj What; nsubj switch; root control"),
        ("We owe the landlord a month of rent.", "iobj landlord; obj month"),
    ],
)
def test_short_clauses_questions_and_recipients(english, text, arcs, request):
    if request.node.callspec.params["english"] == "en-fast" and text in TOO_HARD_FOR_EN_FAST:
        request.applymarker(pytest.mark.xfail(reason="it is too small", strict=True))
    (sentence,) = english(text)
    assert {f"{word.label} {word.form}" for word in sentence} >= set(arcs.split("; "))


def test_a_clipped_auxiliary_has_its_lemma(english):
    assert english("I shan't go.")[0].lemmas[:3] == ["I", "shall", "not"]
