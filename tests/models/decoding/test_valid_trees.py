"""Learning constraints from a treebank, and decoding under them."""

import random
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import torch
from helpers import SYSTEMS, is_tree, random_tree, tiny, trees

from arcwise.data import Sentence
from arcwise.data.sentences.columns import SentenceColumns
from arcwise.data.sentences.sentence import DEPREL, FEATS, HEAD, UPOS, XPOS
from arcwise.models import Config, Parser
from arcwise.models.decoding.trees.tags import WithoutUpos
from arcwise.models.decoding.trees.valid_labels import LabelSearch
from arcwise.models.neural.torch_guide import make_network
from arcwise.models.onnx.onnx_guide import make_guide
from arcwise.models.spec.blueprint import Blueprint, learn_constraints
from arcwise.models.spec.rule_tables import RuleTables
from arcwise.parser import NONE, Tree, nonprojective
from arcwise.parser.constraints import Constraints, LabelRules

AGENTS = ["agent", "agent:passive", "clause"]


def clause(rng, agents=None):
    """A sentence of an invented language: a verb with at most one agent and one patient, any
    number of adverbs on either side, and a stop. A noun's article may follow the verb."""
    agents = agents or rng.choices(AGENTS, [60, 2, 38], k=int(rng.random() < 0.9))
    words = [("adverb", "A", "verb")] * rng.randrange(3)
    for number, label in enumerate(agents):
        words += [("article", "D", f"noun{number}"), (label, "N", "verb", f"noun{number}")]
    words.append(("top", "V", None, "verb"))
    if agents and rng.random() < 0.1:
        words.append(("adverb", "A", "noun0"))
    words += [("patient", "N", "verb")] * (rng.random() < 0.7)
    words += [("adverb", "A", "verb")] * rng.randrange(3) + [("stop", "P", "verb")]
    place = {word[3]: node for node, word in enumerate(words, 1) if word[3:]}
    tags = [word[1] for word in words]
    sentence = Sentence.from_words(
        [tag.lower() + rng.choice("123") for tag in tags],
        upos=tags,
        heads=[place.get(word[2], 0) for word in words],
        labels=[word[0] for word in words],
    )
    sentence.set_column(XPOS, [tag + rng.choice("12") for tag in tags])
    sentence.set_column(FEATS, [f"Class={tag}" for tag in tags])
    return sentence


@pytest.fixture(scope="session")
def treebank():
    rng = random.Random(0)
    return [clause(rng) for _ in range(1100)]


@pytest.fixture(scope="session")
def learned(treebank):
    return learn_constraints(treebank)


def test_what_is_learned(learned):
    rules = Constraints.from_json(learned)
    for label in AGENTS:  # the rare subtype too
        assert rules.of(label).siblings & {"patient", *AGENTS} == set(AGENTS)
    assert rules.of("patient").siblings & {"patient", *AGENTS} == {"patient"}
    assert not rules.of("adverb").siblings and not rules.of("adverb").sides
    assert rules.of("article").tags == set("ANVP") and rules.of("article").sides == {"right"}
    assert {"adverb", "patient"} <= rules.of("article").dependents
    assert not rules.of("agent").dependents
    assert "P" in rules.leaves and not {"N", "V"} & rules.leaves
    assert rules.to_json() == learned


def test_a_handful_of_sentences_teaches_nothing(treebank):
    assert learn_constraints(treebank[:200]) == {}
    assert Blueprint.build(Config.preset("svm"), treebank[:400])[0].constraints == {}


def test_a_subtype_that_stands_beside_its_type_is_not_excluded(treebank):
    rng = random.Random(1)
    outer = [clause(rng, ["agent:outer", "agent"]) for _ in range(4)]
    siblings = Constraints.from_json(learn_constraints(treebank + outer)).of("agent").siblings
    assert "agent:outer" not in siblings and "agent:passive" in siblings


def test_fine_tuning_widens_and_never_narrows(treebank, learned):
    base, _ = Blueprint.build(Config(), treebank[:5])
    assert Blueprint.build(Config(), treebank[:400], base)[0].constraints == {}
    base = replace(base, constraints=learned)
    assert Blueprint.build(Config(), treebank[:20], base)[0].constraints == learned
    new = clause(random.Random(0), ["agent", "clause"])
    new.set_column(UPOS, ["P" if tag == "N" else tag for tag in new.column(UPOS)])
    widened = Blueprint.build(Config(), [new], base)[0].tree_constraints
    assert not widened.violations(new.tree(), ["", *new.column(UPOS)])
    assert "agent" in widened.of("agent").siblings and "P" not in widened.leaves


def random_rules(rng, labels, tags):
    def some(values, share):
        return frozenset(value for value in values if rng.random() < share)

    apart = some([(a, b) for a in labels for b in labels if a <= b], 0.3)
    rules = {}
    for label in labels:
        own = some(tags, 0.25)
        siblings = frozenset(each for each in labels if tuple(sorted((label, each))) in apart)
        sides = some(["left", "right"], 0.1)
        rules[label] = LabelRules(own, own | some(tags, 0.1), sides, siblings, some(labels, 0.15))
    return Constraints(rules)


def breaks(rules, heads, labels, tags):
    """Straight from the definitions."""
    for word in range(1, len(heads)):
        own, head = rules.of(labels[word]), heads[word]
        others = [k for k in range(1, len(heads)) if k != word]
        if (
            tags[word] in (own.tags if word in heads else own.leaf_tags)
            or ("left" if word < head else "right") in own.sides
            or any(labels[k] in own.siblings for k in others if heads[k] == head)
            or any(labels[k] in own.dependents for k in others if heads[k] == word)
        ):
            return True
    return False


def test_the_search_against_brute_force():
    rng, solved = random.Random(2), 0
    for _ in range(60):
        rules, heads = random_rules(rng, "abc", "XY"), random_tree(rng, 4, single_root=False)

        def ranking(values):
            losses = sorted([0.0, *(rng.random() for _ in values[1:])])
            return list(zip(losses, rng.sample(values, len(values)), strict=True))

        labels, tags = ([[(0, "")], *(ranking(own) for _ in range(4))] for own in ("abc", "XY"))
        valid = [
            sum(loss for loss, _ in own_labels + own_tags)
            for own_labels in product(*labels)
            for own_tags in product(*tags)
            if not breaks(rules, heads, *([v for _, v in own] for own in (own_labels, own_tags)))
        ]
        tree, upos = Tree(heads, [own[0][1] for own in labels]), [own[0][1] for own in tags]
        search = LabelSearch(rules, tree, upos, labels.__getitem__, tags.__getitem__)
        found = search.resolve(rules.violations(tree, upos))
        for word, choice in found.items():
            tree.labels[word], upos[word] = choice.label, choice.tag
        if valid:
            solved += bool(found)
            assert not breaks(rules, heads, tree.labels, upos)
            assert sum(choice.loss for choice in found.values()) == pytest.approx(min(valid))
    assert solved > 30


def test_the_arrays_suspect_the_sentences_that_break_a_rule():
    rng = random.Random(3)
    for _ in range(30):
        rules, sentences = random_rules(rng, "abcdef", "XYZ"), []
        for _ in range(20):
            heads = random_tree(rng, rng.randint(1, 5), single_root=False)
            sentences.append(
                [heads, *(["", *rng.choices(own, k=len(heads) - 1)] for own in ("abcdefg", "XYZ_"))]
            )
        tables, lengths = RuleTables(rules, "abcdefg"), np.array([len(s[0]) - 1 for s in sentences])
        heads, labels, tags = ([x for own in sentences for x in own[k][1:]] for k in range(3))
        numbers = np.array(["abcdefg".index(label) for label in labels])
        found = tables.suspects(lengths, np.array(heads), numbers, tables.number_tags(tags))
        expected = [breaks(rules, *each) for each in sentences]
        assert np.logical_or.reduceat(found, lengths.cumsum() - lengths).tolist() == expected
        assert [bool(rules.violations(Tree(h, ls), ts)) for h, ls, ts in sentences] == expected


def test_rivals_that_are_far_apart_under_one_head_are_suspected():
    labels = "abcdefghijkl"
    rules = Constraints({each: LabelRules(siblings=frozenset(each)) for each in labels})
    numbers, zeros = np.array([*range(12), 0]), np.zeros(13, int)
    assert RuleTables(rules, labels).suspects(np.array([13]), zeros, numbers, zeros).any()


def untrained(treebank, constraints, preset="default", **settings):
    """Its scores are arbitrary, so nearly every sentence needs the constraints."""
    import torch

    torch.manual_seed(0)
    blueprint, _ = Blueprint.build(tiny(preset, **settings), treebank[:150])
    blueprint = replace(blueprint, constraints=constraints)
    networks = [make_network(blueprint, step).eval() for step in range(blueprint.passes)]
    for network in networks:
        for weight in network.parameters():
            torch.nn.init.normal_(weight, std=0.2)
    return Parser(blueprint, [make_guide(network, "fp32") for network in networks])


TAGGER = {"network.predict": ["upos", "xpos", "feats"]}
ONE_EACH = {
    "labels": {
        **{label: {"siblings": AGENTS} for label in AGENTS},
        "patient": {"siblings": ["patient"], "tags": ["V", "D"], "leaf_tags": ["V", "D"]},
        "article": {"dependents": [*AGENTS, "patient", "article", "stop"], "sides": ["right"]},
        "stop": {"tags": list("ADNV"), "leaf_tags": list("ADNV")},
    },
    "leaves": ["P"],
}


def is_valid(sentence, constraints=ONE_EACH):
    tags = ["", *sentence.column(UPOS)]
    return not breaks(Constraints.from_json(constraints), *sentence.tree(), tags)


@pytest.mark.parametrize(
    "settings",
    [
        *({"system": system} for system in SYSTEMS),
        {"preset": "incremental"},
        {"later": [{"labels": ["article"]}]},
        {"lift": [{"labels": ["adverb"], "head": ["N"]}]},
        TAGGER,
    ],
    ids=[*SYSTEMS, "incremental", "passes", "stored", "tagger"],
)
def test_every_way_of_parsing_gives_valid_trees(treebank, settings):
    parser, test = untrained(treebank, ONE_EACH, **settings), treebank[-12:]
    together = list(parser.parse(test, retag=True))
    singly = [next(parser.parse([each], retag=True)) for each in test]
    narrow = [tree for (tree,) in parser.parse(test, retag=True, k_best=1)]
    k_best = [tree for own in parser.parse(test[:4], retag=True, k_best=3) for tree in own]
    for others in (singly, narrow):
        assert [each.cells for each in others] == [each.cells for each in together]
        for one, other in zip(others, together, strict=True):
            assert np.allclose(one.confidences, other.confidences, atol=1e-5)
    assert all(is_valid(each) and is_tree([NONE, *each.heads]) for each in together + k_best)

    assert not all(map(is_valid, untrained(treebank, {}, **settings).parse(test, retag=True)))


def test_lowered_arcs_are_constrained_under_their_real_heads(treebank):
    parser = untrained(treebank, ONE_EACH, system="arc-eager")
    marked = parser.blueprint.label_names[1]
    (guide,), scorer = parser.guides, parser.guides[0].scorer

    def favouring_marks(batch, given_arcs):
        own = scorer(batch, given_arcs)
        labels_after = own.labels_after
        own.labels_after = lambda heads, words: (
            labels_after(heads, words) + 50 * marked * (words[:, None] % 2)
        )
        return own

    guide.scorer = favouring_marks
    rules = {"labels": {"adverb": {"siblings": ["adverb"]}}}
    parser = Parser(replace(parser.blueprint, constraints=rules), [guide])
    parsed = list(parser.parse(treebank[:200]))
    assert any(nonprojective([NONE, *each.heads]) for each in parsed)
    assert all(is_valid(each, rules) for each in parsed)


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_stop_gets_fewer_dependents_from_the_transitions(treebank, system):
    def on_stops(constraints):
        parsed = untrained(treebank, constraints, system=system).parse(treebank[:30])
        return sum(each.heads.count(len(each)) for each in parsed)

    free = on_stops({})
    assert on_stops({"leaves": ["P"]}) < free or not free


def test_given_arcs_stay_even_if_they_break_the_rules(treebank):
    parser, rng = untrained(treebank, ONE_EACH), random.Random(4)
    twice = clause(rng, ["agent", "agent"])
    twice.set_column(
        HEAD, [str(len(twice)) if k == 0 else h for k, h in enumerate(twice.column(HEAD))]
    )
    assert trees(parser.parse([twice], keep_arcs=True)) == trees([twice])

    partial = [each.copy() for each in treebank[:30]]
    for each in partial:
        each.set_column(DEPREL, [own if own in AGENTS else "_" for own in each.labels])
    for given, parsed in zip(partial, parser.parse(partial, keep_arcs=True), strict=True):
        assert parsed.heads == given.heads and is_valid(parsed)
        assert all(old in ("_", new) for old, new in zip(given.labels, parsed.labels, strict=True))


def test_given_tags_stay_and_bind_the_labels_and_predicted_tags_agree(treebank):
    parser, test = untrained(treebank, ONE_EACH, **TAGGER), [e.copy() for e in treebank[:30]]
    for each in test:
        each.set_column(UPOS, [tag if k % 2 else "_" for k, tag in enumerate(each.column(UPOS))])
        for column in (XPOS, FEATS):
            each.set_column(column, ["_"] * len(each))
    for given, parsed in zip(test, parser.parse(test), strict=True):
        assert parsed.column(UPOS)[1::2] == given.column(UPOS)[1::2] and is_valid(parsed)
        for word in parsed.words[::2]:
            assert word.xpos[0] == word.upos and word.feats == f"Class={word.upos}"


def test_retagging_hides_upos_from_a_network_that_reads_it(treebank):
    parser = untrained(treebank, {}, **TAGGER, **{"network.given_tags": 0.5})
    tagged = treebank[:12]
    bare = [Sentence.from_words(each.forms) for each in tagged]

    def results(sentences, **options):
        parsed = list(parser.parse(sentences, on_warning=lambda _: None, **options))
        return [(each.heads, each.labels, each.confidences) for each in parsed]

    for count, beam in ((1, 1), (12, 1), (2, 2)):
        assert results(tagged[:count], retag=True, beam=beam) == results(bare[:count], beam=beam)
    assert results(tagged) != results(bare)


def test_the_view_without_upos(treebank):
    blank = [each.copy() for each in treebank[:3]]
    for each in blank:
        each.set_column(UPOS, ["_"] * len(each))
    view, expected = WithoutUpos(SentenceColumns(treebank[:3])), SentenceColumns(blank)
    for name in ("FORM", "LEMMA", "UPOS", "FEATS"):
        assert view.spans(name) == expected.spans(name)
        assert view.column(name) == expected.column(name)
    assert view.sentence(1).cells == blank[1].cells != treebank[1].cells


def test_a_long_sentence_full_of_conflicts(treebank):
    long = Sentence.from_words(["n1"] * 400, upos=["N"] * 400)
    long.set_column(HEAD, ["0", *["1"] * 399])
    rules = {"labels": {label: {"siblings": [label]} for label in [*AGENTS, "patient", "stop"]}}
    rules["labels"]["article"] = {"sides": ["right"]}
    (parsed,) = untrained(treebank, rules).parse([long], keep_arcs=True, on_warning=lambda _: None)
    assert is_valid(parsed, rules)


def test_constraints_are_saved(treebank, learned, tmp_path):
    untrained(treebank, learned).save(tmp_path / "model")
    assert Parser.load(tmp_path / "model").blueprint.constraints == learned


def test_root_gets_only_the_labels_that_training_had_there():
    """Here `obl` stands on ROOT only once it is lifted over the second root."""
    crossing = Sentence.from_words("abc", heads=[0, 0, 1], labels=["root", "parataxis", "obl"])
    blueprint, _ = Blueprint.build(Config(system="arc-eager"), [crossing])
    assert set(blueprint.final_labels[True]) == {"root", "parataxis", None}
    for seed in range(5):
        torch.manual_seed(seed)
        parser = Parser(blueprint, [make_guide(make_network(blueprint, 0).eval(), "fp32")])
        words = [
            word for each in parser([list("abcabc"[:k]) for k in range(1, 7)]) for word in each
        ]
        assert {word.label for word in words if not word.head} <= {"root", "parataxis"}
