"""Random requests on random trees and graphs, against trying every assignment of the names."""

import random
import re
from collections import Counter
from itertools import permutations, product

import pytest
from helpers import random_sentence

from arcwise.data.search import Request, count, search

LABELS = ["a", "a:x", "b", "b:x", "b:y"]
VALUES = {"upos": ["N", "V"], "lemma": ["p", "q", "pq"], "Case": ["Nom", "Acc"], "Gloss": "12"}


class Facts:
    """A random sentence, and what is true of it in plain Python. An arc is (head, word, label)."""

    def __init__(self, rng, enhanced):
        self.sentence = sentence = random_sentence(rng, rng.randint(1, 5))
        self.features, self.arcs = [{}], []
        for word in sentence:
            own = {key: rng.choice(values) for key, values in VALUES.items() if rng.random() < 0.8}
            self.features.append(own)
            word.upos, word.lemma = own.get("upos"), own.get("lemma")
            word.label = rng.choice(LABELS)
            word.features = {key: own[key] for key in own if key == "Case"}
            word.misc = f"Gloss={own['Gloss']}" if "Gloss" in own else None
            others = [k for k in range(len(sentence) + 1) if k != word.id]
            deps = {(rng.choice(others), rng.choice(LABELS)) for _ in range(rng.choice([1, 1, 2]))}
            word.deps = deps
            arcs = deps if enhanced else [(sentence.heads[word.id - 1], word.label)]
            self.arcs += [(head, word.id, label) for head, label in arcs]
        self.nodes = range(len(self.features))
        self.paths = {arc[:2] for arc in self.arcs}
        for via, x, y in product(self.nodes, repeat=3):
            if {(x, via), (via, y)} <= self.paths:
                self.paths.add((x, y))
        spans = [sorted(arc[:2]) for arc in self.arcs]
        cyclic = any(x == y for x, y in self.paths)
        self.shapes = {
            "projective": not any(a < c < b < d for (a, b), (c, d) in permutations(spans, 2)),
            "cyclic": cyclic,
            "tree": not cyclic and len(self.arcs) == len(sentence),
        }


def random_feature(rng):
    key = rng.choice(list(VALUES))
    a, b = rng.sample(list(VALUES[key]), 2)
    return rng.choice(
        [
            (f"{key}={a}", lambda own: own.get(key) == a),
            (f'{key} = "{a}"|{b}', lambda own: own.get(key) in (a, b)),
            (f"{key}<>{a}", lambda own: own.get(key, a) != a),
            (key, lambda own: key in own),
            (f"!{key}", lambda own: key not in own),
            (f'{key}=re".*{a[-1]}"', lambda own: own.get(key, "").endswith(a[-1])),
            (f"{key}=/{a.upper()}/i", lambda own: own.get(key) == a),
        ]
    )


def random_arrow(rng):
    a, b = rng.sample(LABELS, 2)
    return rng.choice(
        [
            ("->", lambda label: True),
            ("->", lambda label: True),
            (f"-[{a}|{b}]->", lambda label: label in (a, b)),
            (f"-[^{a}|{b}]->", lambda label: label not in (a, b)),
            (f"-[1={a[0]}]->", lambda label: label[0] == a[0]),
            ("-[1=a|b, 2<>x]->", lambda label: label == "b:y"),
            ("-[!2]->", lambda label: ":" not in label),
            ('-[re".:x"]->', lambda label: label.endswith("x")),
        ]
    )


def random_condition(rng, nodes, edges):
    """A clause, and its meaning for some facts `f` and an assignment `m`."""
    x, y = rng.sample(nodes, 2) if len(nodes) > 1 else nodes * 2
    (p, has_p), (q, has_q), (r, has_r) = (random_feature(rng) for _ in range(3))
    (arrow, fits), key, n = random_arrow(rng), rng.choice(list(VALUES)), rng.randint(-2, 2)

    def values(f, m):
        return [f.features[m[name]].get(key) for name in (x, y)]

    choices = [
        (f"{x} [{p}]", lambda f, m: has_p(f.features[m[x]])),
        (
            f"{x} [{p}, {q}]|[{r}]",
            lambda f, m: (has_p(own := f.features[m[x]]) and has_q(own)) or has_r(own),
        ),
        (f"{x} < {y}", lambda f, m: m[x] + 1 == m[y]),
        (f"{x} > {y}", lambda f, m: m[x] == m[y] + 1),
        (f"{x} << {y}", lambda f, m: m[x] < m[y]),
        (f"{x}.__id__ >= {y}.__id__", lambda f, m: m[x] >= m[y]),
        (f"{x} ->> {y}", lambda f, m: (m[x], m[y]) in f.paths),
        (f"* {arrow} {x}", lambda f, m: any(w == m[x] and fits(k) for _, w, k in f.arcs)),
        (f"{x} {arrow} *", lambda f, m: any(h == m[x] and fits(k) for h, _, k in f.arcs)),
        (f"length({x},{y}) > {n}", lambda f, m: abs(m[x] - m[y]) > n),
        (f"delta({x}, {y}) = {n}", lambda f, m: m[y] - m[x] == n),
        (f"{x}.{key} = {y}.{key}", lambda f, m: all(v := values(f, m)) and v[0] == v[1]),
        (f"{x}.{key} <> {y}.{key}", lambda f, m: all(v := values(f, m)) and v[0] != v[1]),
        (f"{x}.Gloss < 1.5", lambda f, m: f.features[m[x]].get("Gloss") == "1"),
    ]
    if edges:
        e, g = rng.sample(edges, 2) if len(edges) > 1 else edges * 2

        def inside(node, arc):
            return min(arc[:2]) < node < max(arc[:2])

        def gaps(arc):
            return set(range(*sorted(arc[:2])))

        choices += [
            (f"{x} << {e}", lambda f, m: inside(m[x], m[e])),
            (f"{e}.label <> {g}.label", lambda f, m: m[e][2] != m[g][2]),
            (f"{e} << {g}", lambda f, m: gaps(m[e]) <= gaps(m[g])),
            (f"{e} <> {g}", lambda f, m: not gaps(m[e]) & gaps(m[g])),
            (
                f"{e} >< {g}",
                lambda f, m: (
                    len({*m[e][:2], *m[g][:2]}) == 4
                    and inside(m[e][0], m[g]) != inside(m[e][1], m[g])
                ),
            ),
        ]
    return rng.choice(choices)


class RandomBlock:
    def __init__(self, rng, new, pattern=None):
        self.new, self.links = new, {}
        nodes = [*(pattern.new if pattern else ()), *new]
        clauses = [f"{name} []" for name in new]
        for name in ("ij" if pattern else "eg")[: rng.randint(0, 2) * (len(nodes) > 1)]:
            (x, y), (arrow, fits) = rng.sample(nodes, 2), random_arrow(rng)
            self.links[name] = x, y, fits
            clauses.append(f"{name}: {x} {arrow} {y}")
        edges = [*self.links, *(pattern.links if pattern else ())]
        self.conditions = [random_condition(rng, nodes, edges) for _ in range(rng.randint(0, 2))]
        clauses += [text for text, _ in self.conditions]
        rng.shuffle(clauses)
        self.text = "{ " + rng.choice(["; ", "\n"]).join(clauses) + " }"

    def matches(self, facts, given):
        for nodes in product(facts.nodes, repeat=len(self.new)):
            m = given | dict(zip(self.new, nodes, strict=True))
            strict = [m[name] for name in m if re.fullmatch("[A-Z]", name)]
            if len(set(strict)) < len(strict):
                continue
            choices = [
                [arc for arc in facts.arcs if arc[:2] == (m[x], m[y]) and fits(arc[2])]
                for x, y, fits in self.links.values()
            ]
            for arcs in product(*choices):
                whole = m | dict(zip(self.links, arcs, strict=True))
                if all(holds(facts, whole) for _, holds in self.conditions):
                    yield whole


@pytest.mark.parametrize(("enhanced", "part"), [(False, 20_000), (True, 20_000), (True, 30)])
def test_search_equals_brute_force(enhanced, part, monkeypatch):
    monkeypatch.setattr("arcwise.data.search.matching.PART", part)
    rng, fruitful = random.Random(part + enhanced), 0
    corpus = [Facts(rng, enhanced) for _ in range(10)]
    sentences = [facts.sentence for facts in corpus]
    for _ in range(80):
        pattern = RandomBlock(rng, rng.sample(["A", "B", "C", "D$"], rng.randint(1, 3)))
        filters = [
            (rng.random() < 0.5, RandomBlock(rng, rng.sample(["P", "Q$"], size), pattern))
            for size in rng.choices([0, 1, 1, 2], k=rng.randint(0, 2))
        ]
        shape, wanted = rng.choice([*corpus[0].shapes, *[None] * 12]), rng.random() < 0.5
        items = [f"pattern {pattern.text}"]
        items += [f"{'with' if keeps else 'without'} {block.text}" for keeps, block in filters]
        items += [f"global {{ is_{'' if wanted else 'not_'}{shape} }}"] if shape else []
        rng.shuffle(items)
        request = Request("\n".join(items))
        expected = [
            (k, [m[name] for name in request.nodes], [m[name][2] for name in request.edges])
            for k, facts in enumerate(corpus)
            if not shape or facts.shapes[shape] == wanted
            for m in pattern.matches(facts, {})
            if all(any(block.matches(facts, m)) == keeps for keeps, block in filters)
        ]
        found = [
            (sentences.index(m.sentence), [w.id for w in m.values()], [*m.edges.values()])
            for m in search(request, sentences, enhanced=enhanced)
        ]
        assert sorted(found) == sorted(expected), request.text
        assert found == sorted(found, key=lambda hit: hit[:2])
        cases = (corpus[k].features[ids[0]].get("Case", "__undefined__") for k, ids, _ in expected)
        counted = count(request, sentences, f"{request.nodes[0]}.Case", enhanced=enhanced)
        assert counted == Counter(zip(cases)), request.text
        fruitful += bool(expected)
    assert fruitful > 25
