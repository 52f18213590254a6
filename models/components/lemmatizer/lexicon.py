"""Lexicons, which give the lemmas of words that a treebank lacks."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from os.path import commonprefix
from typing import Any, NamedTuple

from ....data.features.attributes import canonical, single_features
from ....data.formats.files import PathLike, read_text, source_name
from ....parser.errors import ArcwiseError, located
from ..rewriter import lowered, plain_spelling

LONGEST_STEM = 60  # characters
UPOS = frozenset(
    "ADJ ADP ADV AUX CCONJ DET INTJ NOUN NUM PART PRON PROPN PUNCT SCONJ SYM VERB X".split()
)

# The tags of the UniMorph schema (Sylak-Glassman 2016) that have a plain match in UD.
UNIMORPH_UPOS = {
    **{"N": "NOUN", "V": "VERB", "V.PTCP": "VERB", "V.CVB": "VERB", "V.MSDR": "VERB"},
    **{"PRO": "PRON", "ART": "DET", "CONJ": "CCONJ", "COMP": "SCONJ", "CLF": "NOUN"},
    **{tag: tag for tag in "ADJ ADP ADV AUX DET INTJ NUM PART PROPN".split()},
}
UNIMORPH_FEATURES = {
    **{"SG": "Number=Sing", "DU": "Number=Dual", "PL": "Number=Plur"},
    **{"1": "Person=1", "2": "Person=2", "3": "Person=3"},
    **{"PRS": "Tense=Pres", "PST": "Tense=Past", "FUT": "Tense=Fut"},
    **{"IND": "Mood=Ind", "SBJV": "Mood=Sub", "IMP": "Mood=Imp", "COND": "Mood=Cnd"},
    **{"NFIN": "VerbForm=Inf", "V.PTCP": "VerbForm=Part", "V.CVB": "VerbForm=Conv"},
    **{"MASC": "Gender=Masc", "FEM": "Gender=Fem", "NEUT": "Gender=Neut"},
    **{"CMPR": "Degree=Cmp", "SPRL": "Degree=Sup"},
    **{case: f"Case={case.title()}" for case in "NOM ACC GEN DAT INS ABL VOC ERG ABS ESS".split()},
}


class Entry(NamedTuple):
    """A form with one of its analyses. `feats` is as in CoNLL-U, and may be incomplete."""

    form: str
    lemma: str
    upos: str
    feats: str = "_"


def read_lexicon(path: PathLike) -> Iterator[Entry]:
    """Read a lexicon, whose lines have their cells between tabs.

    Args:
        path: Each line has a form, its lemma, a UPOS tag and optionally FEATS. Or, as in UniMorph,
            it has a lemma, a form and tags such as `V;PST`. A file is in one of the two formats.
            Of a form's analyses, the likeliest should come first. `#` starts a comment line.

    Raises:
        ArcwiseError: If the file cannot be read, or a line is in neither format.
    """
    rows = [
        (number, [cell.strip() for cell in canonical(line).split("\t")])
        for number, line in enumerate(read_text(path).split("\n"), 1)
        if line.strip() and not (line.startswith("#") and "\t" not in line)
    ]
    # "ADJ" is a tag of both formats, so the file as a whole tells which one it is in.
    in_unimorph = 2 * sum(len(cells) > 2 and cells[2] in UPOS for _, cells in rows) < len(rows)
    for number, cells in rows:
        if len(cells) < 3 or not all(cells[:3]):
            cause = "expected a form, a lemma and a UPOS tag, or UniMorph's three cells, with tabs"
            raise ArcwiseError(located(source_name(path), number, cause))
        if in_unimorph:
            tags = cells[2].replace("|", ";").split(";")
            upos = next((UNIMORPH_UPOS[tag] for tag in tags if tag in UNIMORPH_UPOS), None)
            feats = sorted({UNIMORPH_FEATURES[tag] for tag in tags if tag in UNIMORPH_FEATURES})
            entry = Entry(cells[1], cells[0], upos or "", "|".join(feats) or "_")
        else:
            entry = Entry(cells[0], cells[1], cells[2], "".join(cells[3:4]) or "_")
        if entry.upos not in UPOS:
            cause = f"{cells[2]!r} is neither a UPOS tag nor UniMorph tags with a part of speech"
            raise ArcwiseError(located(source_name(path), number, cause))
        yield entry


def conflicts(feats: str, other: str) -> int:
    """Count the features to which two cells of FEATS give different values."""
    values = {feature.partition("=")[0]: feature for feature in single_features(feats)}
    return sum(values.get(each.partition("=")[0], each) != each for each in single_features(other))


class Lexicon:
    """A lexicon in little space: each lemma is a stem and a paradigm, which many lemmas share.

    Args:
        saved: What `to_json` gave. It lists each paradigm, followed by its stems between tabs. A
            paradigm is a UPOS tag, the lemma's ending, and for each ending of a form, its FEATS
            and its rank among the form's analyses.
    """

    def __init__(self, saved: Iterable[Any] = ()) -> None:
        self.saved = list(saved)
        self.paradigms: dict[str, tuple[Any, ...]] = {}  # by stem
        self.endings = {ending for _, _, endings, _ in self.saved for ending in endings}
        for *paradigm, stems in self.saved:
            own = dict.fromkeys(stems.split("\t"), (paradigm,))
            for stem in own.keys() & self.paradigms.keys():
                own[stem] += self.paradigms[stem]  # type: ignore[reportArgumentType]
            self.paradigms |= own

    @classmethod
    def from_entries(cls, entries: Iterable[Entry]) -> "Lexicon":
        """Compile entries, in lower case. A form's analyses keep their order."""
        lemmas_of = defaultdict[tuple[str, str], dict[str, int]](dict)
        tables = defaultdict[tuple[str, str], set[tuple[str, str, int]]](set)
        for entry in entries:
            form, lemma = (lowered(plain_spelling(each)) for each in entry[:2])
            ranks = lemmas_of[form, entry.upos]
            tables[lemma, entry.upos].add((form, entry.feats, ranks.setdefault(lemma, len(ranks))))
        stems = defaultdict[tuple, list[str]](list)
        for (lemma, upos), table in tables.items():
            stem = commonprefix([lemma, *(form for form, _, _ in table)])
            endings = tuple(sorted((form[len(stem) :], *rest) for form, *rest in table))
            stems[upos, lemma[len(stem) :], endings].append(stem)
        saved = []
        for (upos, lemma_ending, endings), own in sorted(stems.items()):
            by_ending = defaultdict(list)
            for ending, feats, rank in endings:
                by_ending[ending].append([feats, rank])
            saved.append([upos, lemma_ending, dict(by_ending), "\t".join(sorted(own))])
        return cls(saved)

    def to_json(self) -> list[Any]:
        """Give the lexicon as plain lists and dictionaries."""
        return self.saved

    def analyses(self, form: str) -> list[Entry]:
        """Look up a form in lower case. The likeliest analyses come first."""
        found = []
        for cut in range(min(len(form), LONGEST_STEM) + 1):
            stem, ending = form[:cut], form[cut:]
            if ending in self.endings:
                for upos, lemma_ending, endings in self.paradigms.get(stem, ()):
                    for feats, rank in endings.get(ending, ()):
                        found.append((rank, Entry(form, stem + lemma_ending, upos, feats)))
        return [entry for _, entry in sorted(found)]
