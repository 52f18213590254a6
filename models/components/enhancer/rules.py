"""The rules that propose enhanced arcs, after the guidelines of Universal Dependencies.

Each rule offers options, and says which of them the guidelines advise. A judge takes at most one.
Model files keep weights by the names of the features, so a feature must keep its name and meaning.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

from ....parser.tree import ROOT
from .graph import Arc, Graph, universal
from .markers import MARKED, Marking, marking

SUBJECTS = {"nsubj", "csubj", "expl"}
COMPLEMENTS = {"obj", "iobj", "obl", "ccomp", "xcomp", "nmod", "acl"}
NEVER_SHARED = {"conj", "cc", "punct", "fixed", "flat", "goeswith", "ref", "orphan", "list"}
GAPS = ("nsubj", "nsubj:pass", "obj", "obl", "advmod", "xcomp")  # what an absent pronoun may be
FAR = 8  # words; longer distances count as this


class Option(NamedTuple):
    """Arcs that are added together, and the features by which that is decided."""

    arcs: Sequence[Arc]
    features: Sequence[str]


class Judge(Protocol):
    """What decides: learned weights, or in training the treebank."""

    def label(self, head: int, word: int, marking: Marking) -> str:
        """Return the enhanced label of an arc."""
        ...

    def arcs(self, options: Sequence[Option]) -> Sequence[Arc]:
        """Return the arcs of one of the options, or none."""
        ...


def _option(rule: str, advised: bool, arcs: Sequence[Arc], features: Iterable[str]) -> Option:
    advice = f"{rule} advised" if advised else f"{rule} unadvised"
    return Option(arcs, [advice, rule, *[f"{rule} {each}" for each in features]])


def _relations(dependents: dict[int, str]) -> set[str]:
    return set(map(universal, dependents.values()))


class Rules:
    """Builds the enhanced graph of one sentence."""

    def __init__(self, graph: Graph, judge: Judge) -> None:
        self.graph, self.judge = graph, judge

    def apply(self) -> None:
        """Apply all rules. Each can build on the arcs that those before it have added."""
        graph, words = self.graph, self.graph.top_down()
        for word in words:
            if graph.relations[word] in MARKED:
                found = marking(graph, word, graph.labels[word])
                graph.enhanced_labels[word] = self.judge.label(graph.heads[word], word, found)
        firsts = {
            word: graph.first_conjunct(word)
            for word in words
            if graph.relations[word] in ("conj", "acl", "advcl", "xcomp")
        }
        for word, first in firsts.items():
            is_relative = graph.relations[first] == "acl" or graph.labels[first] == "advcl:relcl"
            if is_relative and graph.heads[first] != ROOT:
                self._relative_clause(word, first)
        for word, first in firsts.items():
            if word != first:
                self._shared_dependents(word)
            if graph.relations[first] == "xcomp":
                self._controlled_subject(word, first)
        for word, first in firsts.items():
            if word != first:
                self._shared_heads(word, first)

    def _choose(self, options: Sequence[Option]) -> Sequence[Arc]:
        """Add the arcs that the judge chooses, and return them."""
        arcs = self.judge.arcs(options) if options else ()
        for arc in arcs:
            self.graph.add(arc)
        return arcs

    def _label(self, head: int, word: int, label: str, marked: int) -> str:
        """Return the enhanced form of an arc's label, by the markers of the word `marked`."""
        if universal(label) not in MARKED:
            return label
        return self.judge.label(head, word, marking(self.graph, marked, label))

    def _is_passive(self, word: int) -> bool:
        labels = [self.graph.labels[each] for each in self.graph.children[word]]
        return "aux:pass" in labels or self.graph.feature(word, "Voice") == "Pass"

    def _shape(self, word: int) -> str:
        """Describe a word as a predicate: its tag, its form, and its function words."""
        graph = self.graph
        helpers = sorted({graph.relations[k] for k in graph.having(word, "aux", "cop", "mark")})
        return " ".join([graph.upos[word], graph.feature(word, "VerbForm"), *helpers])

    # Relative clauses

    def _relative_clause(self, clause: int, first: int) -> None:
        """In "the dog that barks", `that` refers to `dog`, which becomes the subject of `barks`."""
        graph, noun = self.graph, self.graph.heads[first]
        kind, options = graph.labels[first], []
        for pronoun in self._relative_pronouns(clause, kind.endswith(":relcl")):
            head, label, form = graph.heads[pronoun], graph.labels[pronoun], graph.form(pronoun)
            types = graph.feature(pronoun, "PronType")
            advised = "Rel" in types or ("Int" in types and kind.endswith(":relcl"))
            features = [kind, f"{kind} {types}", f"{kind} {form}", f"{graph.upos[pronoun]} {label}"]
            features += [f"{types} {head == clause} {pronoun < clause}", f"{types} {label}"]
            options.append(_option("ref", advised, [Arc(noun, pronoun, "ref")], features))
        if chosen := self._choose(options):
            self._replace_pronoun(chosen[0].word, noun, kind)
        elif clause == first and kind.endswith(":relcl"):
            self._choose(list(self._gaps(clause, noun)))

    def _relative_pronouns(self, clause: int, is_relative: bool) -> list[int]:
        """Return the words that are tagged as such, and any other pronoun that opens the clause."""
        graph, words = self.graph, [clause]
        for word in words:
            for child in graph.children[word]:
                beside = word == clause and graph.relations[child] in ("conj", "parataxis")
                if not (beside or graph.labels[child].endswith(":relcl")):
                    words.append(child)
        skipped = ("punct", "case", "cc", "goeswith")
        words = sorted(word for word in words[1:] if graph.relations[word] not in skipped)
        return [
            word
            for word in words
            if "Rel" in (types := graph.feature(word, "PronType"))
            or "Int" in types
            or (is_relative and word == words[0] and graph.upos[word] in ("PRON", "DET", "ADV"))
        ]

    def _replace_pronoun(self, pronoun: int, noun: int, kind: str) -> None:
        """Give the noun the pronoun's relation, in a form that suits it: `where` makes it `obl`."""
        graph, head, own = self.graph, self.graph.heads[pronoun], self.graph.labels[pronoun]
        nominal = {"advmod": "obl", "det": "nmod", "nsubj": "csubj"}.get(own, own)
        advised = own if own == "nsubj" else nominal
        options = []
        for label in dict.fromkeys([own, nominal]):
            arc, change = Arc(head, noun, self._label(head, noun, label, pronoun)), f"{own}>{label}"
            about = ("", kind, graph.upos[noun], graph.form(pronoun))
            features = [f"{change} {each}" for each in about]
            options.append(_option("antecedent", label == advised, [arc], features))
        self._choose(options)

    def _gaps(self, clause: int, noun: int) -> Iterator[Option]:
        """Yield the places that the noun may have in a clause without a pronoun: "books I read"."""
        graph, verbs = self.graph, [clause]
        for verb in verbs:
            complements = graph.having(verb, "xcomp", "ccomp")
            verbs += complements
            present = _relations(graph.dependents(verb))
            stranded = any(graph.upos[each] == "ADP" for each in graph.having(verb, "obl"))
            place = f"{graph.relations[verb]} {bool(complements)}"
            about = [place, f"stranded {stranded}", f"passive {self._is_passive(verb)}"]
            about += [f"verb {graph.lemma(verb)}", f"noun {graph.lemma(noun)}", graph.upos[noun]]
            about += [self._shape(verb), " ".join(sorted(present & {"nsubj", "obj"})) + place]
            for label in GAPS:
                features = [f"{label} {each}" for each in about]
                features += [label, f"taken {universal(label) in present}", place]
                yield _option("gap", False, [Arc(verb, noun, label)], features)

    # Coordination and control

    def _shared_dependents(self, conjunct: int) -> None:
        """In "she buys and sells cars", `sells` also gets `she` and `cars`."""
        graph, first = self.graph, self.graph.heads[conjunct]
        offered = graph.dependents(first)
        offered = {k: label for k, label in offered.items() if universal(label) not in NEVER_SHARED}
        if not offered:
            return
        present, shape = _relations(graph.dependents(conjunct)), self._shape(conjunct)
        has_subject, passive = bool(present & SUBJECTS), self._is_passive(conjunct)
        is_predicate = graph.upos[conjunct] in ("VERB", "AUX", "ADJ") or "cop" in present
        conjunction = " ".join(map(graph.lemma, graph.having(conjunct, "cc")))
        alike = f"{graph.upos[first] == graph.upos[conjunct]}"
        alike += f" {graph.feats[first] == graph.feats[conjunct]}"
        bare = f"{present <= {'cc', 'punct'}} {min(conjunct - first, FAR)}"
        about = ["", f"subject {has_subject}", f"shape {shape}", f"cc {conjunction}"]
        about += [f"alike {alike}", f"bare {bare}", f"first {self._shape(first)} {shape}"]
        about += [f"mood {graph.feature(first, 'Mood')} {graph.feature(conjunct, 'Mood')}"]
        for word, label in offered.items():
            relation = universal(label)
            side = "before" if word < first else "between" if word < conjunct else "after"
            if word == graph.heads[first]:  # the noun, in "books that she buys and sells"
                side = "antecedent"
            if relation in SUBJECTS:
                taken, advised = has_subject, is_predicate and relation != "expl"
            else:
                taken = relation in present
                advised = side in ("after", "antecedent") and relation in COMPLEMENTS
            kind = f"{relation} {side} {taken}"
            features = [f"{kind} {each}" for each in about]
            features += [f"{kind} lemma {graph.lemma(word)}", f"{side} {taken} bare {bare}"]
            features += [f"{side} {taken} {has_subject}", f"{side} {taken} alike {alike}"]
            labels = [label]
            if relation in ("nsubj", "csubj"):  # the second verb may have another voice
                voiced = label.replace(":pass", "").replace(relation, relation + ":pass" * passive)
                labels = dict.fromkeys([voiced, label, relation, f"{relation}:pass"])
            options = []
            for rank, new in enumerate(labels):
                own = [f"{label}>{new} {passive}", f"{new} {shape}"] if len(labels) > 1 else []
                arcs, is_advised = [Arc(conjunct, word, new)], advised and not (taken or rank)
                options.append(_option("dependent", is_advised, arcs, features + own))
            self._choose(options)

    def _controlled_subject(self, verb: int, first: int) -> None:
        """In "she wants to go" and "he told her to go", `go` gets a subject."""
        graph, head = self.graph, self.graph.heads[first]
        if _relations(graph.dependents(verb)) & SUBJECTS:
            return
        order = ("obj", "iobj", "nsubj", "csubj", "obl")  # of preference
        offered = {k: universal(label) for k, label in graph.dependents(head).items()}
        offered = {k: relation for k, relation in offered.items() if relation in order}
        present = [relation for relation in order[:-1] if relation in offered.values()]
        # In "what she wants to do", an object that precedes the head may well not control.
        fronted = any(relation == "obj" and k < head for k, relation in offered.items())
        shape, passive, options = self._shape(verb), self._is_passive(verb), []
        about = ["", " ".join(present), f"head {graph.lemma(head)}", shape, graph.labels[verb]]
        about += [f"head {graph.lemma(head)} {' '.join(present)}", f"tag {graph.upos[head]}"]
        about += [f"fronted {fronted} {shape}", f"fronted {fronted}"]
        for word, relation in offered.items():
            features = [f"{relation} {each}" for each in about]
            features += [f"{graph.incoming(word)[head]} {word < verb}"]
            subject = "csubj" if relation == "csubj" else "nsubj"
            voiced = subject + ":pass" * passive
            for label in dict.fromkeys([f"{voiced}:xsubj", f"{subject}:xsubj", voiced, subject]):
                advised = present[:1] == [relation] and label == f"{voiced}:xsubj"
                own = [f"as {label} {passive}", f"as {label} {shape}"]
                options.append(
                    _option("control", advised, [Arc(verb, word, label)], features + own)
                )
        self._choose(options)

    def _shared_heads(self, conjunct: int, first: int) -> None:
        """In "she buys cars and boats", `boats` is an object too."""
        graph, before = self.graph, self.graph.heads[conjunct]
        has_subject = bool(graph.having(conjunct, *SUBJECTS))
        tags = f"{graph.upos[before]} {graph.upos[conjunct]}"
        for head, label in graph.incoming(before).items():
            relation, is_basic = universal(label), head == graph.heads[first]
            if relation == "ref" or head == conjunct:
                continue
            labels = [label]
            if is_basic and relation == graph.relations[first]:  # it may have its own marker
                labels.insert(0, self._label(head, conjunct, graph.labels[first], conjunct))
            about = ("", f"basic {is_basic}", f"subject {has_subject}", tags)
            features = [f"{relation} {each}" for each in about]
            features.append(f"basic {is_basic} between {before < head < conjunct}")
            options = []
            for rank, new in enumerate(dict.fromkeys(labels)):
                advised = not rank and relation not in ("root", "conj", "parataxis")
                own = [f"own label {not rank} {relation}"]
                options.append(_option("head", advised, [Arc(head, conjunct, new)], features + own))
            self._choose(options)
