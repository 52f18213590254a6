import random
import subprocess
import sys
from functools import cache

import pytest
from helpers import SYSTEMS, all_trees, crossing, is_tree, random_tree, real

from arcwise.data import read_conllu
from arcwise.parser import NONE, ArcwiseError, Attardi, Gold, make_system

all_trees = cache(all_trees)
ECONOMIC = [NONE, 2, 3, 0, 5, 3, 5, 8, 6, 3]
CZECH = [NONE, 5, 1, 0, 5, 3, 3, 6, 0]
HEARING = [NONE, 2, 3, 0, 3, 2, 7, 5, 4, 3]  # A hearing is scheduled on the issue today .


@pytest.mark.parametrize(
    ("name", "heads", "expected"),
    [
        ("arc-standard", ECONOMIC, "SH LA SH LA SH SH LA SH SH SH LA RA RA RA SH RA RA SH"),
        ("arc-eager", ECONOMIC, "SH LA SH LA RA SH LA RA RA SH LA RA RE RE RE RA"),
        ("list-projective", ECONOMIC, "SH LA SH LA RA SH LA RA RA SH LA RA NA NA NA RA"),
        (
            "list-nonprojective",
            CZECH,
            "SH RA SH NA NA RA SH SH LA RA NA LA SH NA NA RA SH RA SH " + "NA " * 7 + "RA SH",
        ),
    ],
)
def test_the_traces_of_nivre_2008(name, heads, expected):
    for single_root in {False, heads.count(0) == 1}:
        assert [
            each.short for each in make_system(name).derive(heads, single_root)
        ] == expected.split()


def test_the_lazy_oracle_swaps_whole_components():
    # "on the issue" is built first, and then passes "is" and "scheduled" as one node.
    assert [each.short for each in make_system("swap").derive(HEARING)].count("SW") == 2


def test_attardis_dutch_example():
    words, system = ["ROOT", "zou", "gemaakt", "moeten", "worden", "in"], Attardi()
    c, named = system.start(5), {each.name: each for each in system.transitions}
    for name in ("Shift", "Shift", "Shift", "Extract", "Insert"):
        assert named[name].allowed(c)
        named[name].apply(c)
    order = c.stack.nodes()[::-1] + c.buffer.nodes()
    assert [words[k] for k in order[1:]] == ["zou", "moeten", "worden", "gemaakt", "in"]


def state_of(c):
    piles = (*c.stack.nodes(), NONE, *c.aside.nodes(), NONE, *c.buffer.nodes())
    return (*piles, *c.head, c.finishing[0])


def endings(system, start):
    """The heads of every configuration in which legal transitions can end."""
    found, seen, agenda = set(), set(), [start]
    while agenda:
        c = agenda.pop()
        key = state_of(c)
        if key in seen:
            continue
        seen.add(key)
        if system.terminal(c):
            found.add(tuple(c.head[:-1]))
            continue
        legal = system.legal(c)
        assert legal, "a dead end"
        for transition in legal:
            agenda.append(twin := c if transition is legal[-1] else c.copy())
            transition.apply(twin)
    return found


PROJECTIVE, ALL = [1, 2, 7, 30, 143, 728], [1, 2, 9, 64, 625, 7776]


@pytest.mark.parametrize(
    ("system", "counts"),
    [
        (make_system("arc-eager"), PROJECTIVE),
        (make_system("arc-standard"), PROJECTIVE),
        (make_system("list-projective"), PROJECTIVE),
        (Attardi(1, extract=False), PROJECTIVE),
        (Attardi(2, extract=False), [1, 2, 9, 59, 475, 4308]),
        (Attardi(3, extract=False), [1, 2, 9, 62, 563, 6176]),
        (Attardi(), [1, 2, 9, 64, 625, 7775]),
        (make_system("list-nonprojective"), ALL),
        (make_system("swap"), ALL),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_the_number_of_derivable_trees(system, counts):
    for length, count in enumerate(counts, 1):
        found = endings(system, system.start(length))
        assert len(found) == count
        assert all(map(is_tree, found))


@pytest.mark.parametrize("single_root", [True, False])
@pytest.mark.parametrize("name", SYSTEMS)
def test_the_oracle_rebuilds_every_tree_in_its_class(name, single_root):
    system = make_system(name)
    for heads in all_trees(5 if single_root else 4, single_root):
        if system.projective and crossing(heads):
            assert not system.derives(heads)
            with pytest.raises(ArcwiseError):
                system.derive(heads, single_root)
        else:
            c = system.start(len(heads) - 1, single_root)
            for transition in system.derive(heads, single_root):
                transition.apply(c)
            assert c.head[:-1] == heads


@pytest.mark.parametrize("given_share", [0, 0.5])
@pytest.mark.parametrize("single_root", [True, False])
@pytest.mark.parametrize("name", SYSTEMS)
def test_any_legal_transitions_end_in_a_tree_that_keeps_given_arcs(name, single_root, given_share):
    system, rng = make_system(name), random.Random(1)
    for _ in range(300):
        n = rng.randint(1, 14)
        c, taste = (
            system.start(n, single_root),
            {t: rng.random() ** 3 + 1e-3 for t in system.transitions},
        )
        given = {
            w: h
            for w, h in enumerate(random_tree(rng, n, single_root))
            if w and rng.random() < given_share
        }
        for word, head in given.items():
            c.give(head, word)
        steps = 0
        while not system.terminal(c):
            legal = system.legal(c)
            rng.choices(legal, [taste[each] for each in legal])[0].apply(c)
            steps += 1
        heads = c.head[:-1] if single_root else [NONE, *(max(head, 0) for head in c.head[1:-1])]
        assert is_tree(heads, single_root)
        assert all(heads[word] == head for word, head in given.items())
        if system.projective and single_root and not given:
            assert not crossing(heads)
        if name == "arc-standard" or (name == "arc-eager" and not single_root):
            assert steps <= 2 * n
        elif name in ("arc-eager", "attardi"):
            assert steps <= 5 * n
            assert c.aside[0] == NONE


@pytest.mark.parametrize("single_root", [True, False])
@pytest.mark.parametrize(("name", "length"), [("arc-eager", 5), ("list-nonprojective", 4)])
def test_the_dynamic_oracle_against_brute_force(name, length, single_root):
    system, rng = make_system(name), random.Random(2)
    golds = all_trees(length, single_root)
    golds = [heads for heads in golds if not (system.projective and crossing(heads))]

    known = {}

    def after(c, transition):
        transition.apply(twin := c.copy())
        return twin

    def graphs(c):
        """All that can stand when the buffer runs empty."""
        if c.buffer[0] == NONE:
            return {tuple(c.head)}
        if (key := state_of(c)) not in known:
            known[key] = set().union(*(graphs(after(c, each)) for each in system.legal(c)))
        return known[key]

    def most_right(c, heads):
        return max(sum(map(int.__eq__, end, heads)) for end in graphs(c))

    for heads in rng.choices(golds, k=100):
        c = system.start(length, single_root)
        while c.buffer[0] != NONE:
            costs, reachable = system.costs(c, Gold(heads)), most_right(c, heads)
            for transition in (legal := system.legal(c)):
                lost = reachable - most_right(after(c, transition), heads)
                assert costs[system.transitions.index(transition)] == lost
            rng.choice(legal).apply(c)


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("la_perseus-ud-train", [787, 1206, 1306, 1332]),
        ("hu_szeged-ud-train", [733, 903, 906, 910]),
        ("grc_perseus-ud-dev", [318, 973, 1104, 1137]),
        ("nl_alpino-ud-dev", [650, 708, 713, 718]),
    ],
)
def test_attardis_coverage_of_real_treebanks(name, counts):
    golds = [each.tree().heads for each in read_conllu(real(f"treebanks/{name}.conllu"))]
    assert [sum(map(Attardi(k, extract=False).derives, golds)) for k in (1, 2, 3)] == counts[:3]
    derived = [heads for heads in golds if Attardi().derives(heads) and Attardi().derive(heads)]
    assert len(derived) >= counts[3]  # a larger search budget may find more


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_very_deep_tree(name):
    assert len(make_system(name).derive([NONE, *range(5000)])) <= 10_000


def test_the_package_needs_only_the_standard_library():
    code = "import sys, arcwise.parser; assert not {'torch', 'numpy', 'conllu'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
