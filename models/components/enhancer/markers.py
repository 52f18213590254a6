"""The case markers and conjunctions that a label may take, as in `obl:in` and `conj:and`."""

import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from .graph import Graph, universal

MARKED = {"nmod", "obl", "acl", "advcl", "conj"}  # the relations that take them
NOMINAL = {"nmod", "obl"}
LETTERS = {"Ll", "Lm", "Lo", "Mn", "Mc", "Me"}  # the Unicode categories that UD allows in them


class Marker(NamedTuple):
    """A preposition or conjunction, with the rest of its fixed expression, as in `because_of`."""

    form: str
    lemma: str
    kind: str  # its relation and its UPOS


class Marking(NamedTuple):
    """All that decides an enhanced label.

    Attributes:
        label: The basic label.
        source: Whose markers they are: the word's `own`, or those of the conjunct `before` or
            `after` it.
        case: The morphological case in lower case, or "".
    """

    label: str
    markers: tuple[Marker, ...]
    source: str
    case: str
    upos: str

    @property
    def text(self) -> str:
        """All the markers as they are written."""
        return "_".join(marker.form for marker in self.markers)


def marking(graph: Graph, word: int, label: str) -> Marking:
    """Find what marks a word as a dependent with this label."""
    relation, head = universal(label), graph.heads[word]
    found, source, is_conj = _marker_words(graph, word, relation), "own", relation == "conj"
    if not found and graph.relations[word] == "conj":
        # In "in Rome, Oslo and Bern", Oslo has its conjunction from Bern and its case from Rome.
        conjuncts = graph.having(head, "conj") if is_conj else [graph.first_conjunct(word)]
        after, before = [k for k in conjuncts if k > word], [k for k in conjuncts if k < word]
        for other in after + before[::-1]:
            if found := _marker_words(graph, other, relation):
                source = "after" if other > word else "before"
                break
    with_case = [each for each in (*found, word) if "Case=" in graph.feats[each] and not is_conj]
    case = graph.feature(with_case[0], "Case").lower() if with_case else ""
    markers = tuple([_marker(graph, each) for each in found])
    return Marking(label, markers, source, case, graph.upos[word])


def _marker_words(graph: Graph, word: int, relation: str) -> list[int]:
    """Return a word's own markers, with those that are conjoined to them, as in "and/or"."""
    found = graph.having(word, "cc") if relation == "conj" else graph.having(word, "case", "mark")
    if relation == "advcl":  # an adverb that opens the clause may be one too, as "when" is
        opening = [each for each in graph.children[word] if graph.relations[each] != "punct"][:1]
        found += [each for each in opening if graph.relations[each] == "advmod" and each < word]
    for marker in found:
        if graph.children[marker]:
            found += graph.having(marker, "conj")
    return found


def _marker(graph: Graph, word: int) -> Marker:
    form, lemma = graph.form(word), graph.lemma(word)
    for each in graph.having(word, "fixed") if graph.children[word] else ():
        form, lemma = f"{form}_{graph.form(each)}", f"{lemma}_{graph.lemma(each)}"
    return Marker(form, lemma, f"{graph.relations[word]} {graph.upos[word]}")


def label_options(marking: Marking, spellings: Mapping[str, str]) -> dict[str, list[str]]:
    """Return the features of each label that a word might get. The basic label is the first.

    Args:
        spellings: What a treebank usually adds for the `text` of a marking, as "and" for "&".
    """
    label, markers, source, case, upos = marking
    relation, advised, options = universal(label), _advised(marking), {label: []}
    texts = {"": []}  # what may be added, and the ways that lead to it
    for place, marker in enumerate(markers):
        way = f"{marker.kind} {place + 1}/{len(markers)}"
        texts.setdefault(marker.lemma, []).extend(["lemma", f"lemma {marker.kind}", way])
        texts.setdefault(marker.form, []).extend(["form", f"form {marker.kind}", way])
    if len(markers) > 1:
        texts.setdefault(marking.text, []).append("all")
    if marking.text in spellings:
        texts.setdefault(spellings[marking.text], []).append("usual")

    for text, ways in texts.items():
        features = [f"by {way}" for way in ways] + [f"by {way} {relation}" for way in ways]
        if text:
            shared = ("", label, f"{label} {upos}", f"{relation} {source}", f"{relation} {text}")
            features += [f"marker {each}" for each in (*shared, f"{text} of {marking.text}")]
        endings = {text: features}
        if case and ":" not in text:
            about = ("", label, case, upos, text, f"{relation} {case}", f"{bool(markers)}")
            with_case = [f"case {bool(text)} {each}" for each in about]
            endings[f"{text}:{case}".removeprefix(":")] = features + with_case
        for ending, own in endings.items():
            whole = unicodedata.normalize("NFC", f"{label}:{ending}")
            if ending and _is_valid(whole):
                advice = "label advised" if ending == advised else "label unadvised"
                options[whole] = list(dict.fromkeys([*options.get(whole, ()), *own, advice]))
    return options


def _advised(marking: Marking) -> str:
    """Return what the guidelines add to a label: the marker's lemma, and a nominal's case."""
    label, markers, _, case, upos = marking
    if label.partition(":")[2] in ("poss", "relcl", "cleft", "agent"):  # these say it already
        return ""
    # Languages without case on their nouns still have these two.
    if universal(label) not in NOMINAL or case == "nom" or (case, upos) == ("acc", "PRON"):
        case = ""
    text = ""
    if markers and not markers[0].kind.startswith("advmod"):
        text = markers[0].form if "_" in markers[0].form else markers[0].lemma
    return ":".join(part for part in (text, case) if _is_marker(part))


def _is_marker(text: str) -> bool:
    words = text.split("_")
    return all(words) and LETTERS.issuperset(map(unicodedata.category, "".join(words)))


def _is_valid(label: str) -> bool:
    """Tell whether a label has UD's form: relation, subtype, marker and case, or fewer."""
    parts = label.split(":")
    plain = [part.isascii() and part.isalpha() and part.islower() for part in parts]
    places = {2: (1,), 3: (1, 2), 4: (2,)}.get(len(parts), ())  # where the marker can stand
    return any(_is_marker(parts[k]) and all(plain[:k] + plain[k + 1 :]) for k in places)
