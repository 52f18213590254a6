"""Write an English lexicon for `arcwise train --lexicon`, from WordNet 3.0 (Fellbaum 1998).

    python scripts/wordnet_lexicon.py /usr/share/wordnet > wordnet.tsv

WordNet lists lemmas and irregular forms. The regular forms are made here by the rules of English
spelling. Debian has the files in the package wordnet-base.
"""

import argparse
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

FILES = {"NOUN": "noun", "VERB": "verb", "ADJ": "adj", "ADV": "adv"}
SENSE_TYPES = {"1": "NOUN", "2": "VERB", "3": "ADJ", "4": "ADV", "5": "ADJ"}
ONE_WORD = re.compile(r"[a-z]{2,}(-[a-z]+)?")
LONGEST_GRADED = 7  # letters; longer adjectives take "more" and "most"

PLURAL, THIRD_PERSON = "Number=Plur", "Number=Sing|Person=3|Tense=Pres"
PAST, PAST_PARTICIPLE = "Mood=Ind|Tense=Past|VerbForm=Fin", "Tense=Past|VerbForm=Part"
ING_FORM = "_"  # a gerund or a participle
COMPARATIVE, SUPERLATIVE = "Degree=Cmp", "Degree=Sup"
BASE_FORM = {"NOUN": "Number=Sing", "VERB": "Tense=Pres", "ADJ": "Degree=Pos", "ADV": "_"}


class Form(NamedTuple):
    """An inflected form. It is doubtful if it is regular and the lemma has an irregular one."""

    form: str
    feats: str
    doubtful: bool = False


def with_suffix(lemma: str, suffix: str) -> str:
    """Add "s", "ed", "ing", "er" or "est". WordNet lists doubled consonants as irregular."""
    if re.search("[^aeiou]y$", lemma) and suffix != "ing":
        return lemma[:-1] + ("ies" if suffix == "s" else "i" + suffix)
    if suffix == "s":
        return lemma + ("es" if lemma.endswith(("s", "x", "z", "ch", "sh")) else "s")
    if lemma.endswith("e") and not (suffix == "ing" and lemma.endswith(("ee", "oe", "ye"))):
        return lemma[:-1] + suffix
    return lemma + suffix


def regular_forms(lemma: str, upos: str) -> Iterator[str]:
    """Yield the forms that a lemma would have if it were regular."""
    if upos in ("NOUN", "VERB"):
        yield with_suffix(lemma, "s")
    if upos == "NOUN" and lemma.endswith("man"):
        yield lemma.removesuffix("man") + "men"
    if upos == "NOUN" and lemma.endswith("ch"):  # "stomachs"
        yield lemma + "s"
    if upos == "VERB":
        yield from (with_suffix(lemma, suffix) for suffix in ("ed", "ing"))
        if re.search("[^aeiou]o$", lemma):
            yield lemma + "es"
    if upos == "ADJ" and len(lemma) <= LONGEST_GRADED:
        yield from (with_suffix(lemma, suffix) for suffix in ("er", "est"))


def features_of(form: str, upos: str) -> list[str]:
    """Tell from an inflected form's ending what FEATS it can have."""
    if upos == "NOUN":
        return [PLURAL]
    if upos != "VERB":
        return [SUPERLATIVE if form.endswith("st") else COMPARATIVE]
    if form.endswith("ing"):
        return [ING_FORM]
    return [THIRD_PERSON] if form.endswith("s") else [PAST, PAST_PARTICIPLE]


def forms_of(lemma: str, upos: str, irregular: list[str]) -> Iterator[Form]:
    """Yield all forms of a lemma, itself included."""
    # "Species" and "series" may be plural as they stand.
    yield Form(lemma, "_" if upos == "NOUN" and lemma.endswith("s") else BASE_FORM[upos])
    taken = set()
    for form in irregular:
        for feats in features_of(form, upos):
            taken.add(feats)
            yield Form(form, feats)
    for form in regular_forms(lemma, upos):
        for feats in features_of(form, upos):
            yield Form(form, feats, doubtful=feats in taken)


def lexicon_lines(folder: Path) -> Iterator[str]:
    """Yield the lexicon's lines, with the likeliest lemma of each form first."""
    frequency = Counter[tuple[str, str]]()
    for line in (folder / "cntlist.rev").read_text().splitlines():
        sense, _, count = line.split()
        lemma, _, sense_type = sense.partition("%")
        frequency[lemma, SENSE_TYPES[sense_type[0]]] += int(count)

    for upos, name in FILES.items():
        index = (folder / f"index.{name}").read_text().splitlines()
        lemmas = [line.split()[0] for line in index if not line.startswith(" ")]
        irregular = defaultdict(list)
        for line in (folder / f"{name}.exc").read_text().splitlines():
            form, *own = line.split()
            for lemma in own:
                if form != lemma and ONE_WORD.fullmatch(form):
                    irregular[lemma].append(form)
        rows = [
            (form, doubtful, -frequency[lemma, upos], len(lemma), lemma, feats)
            for lemma in filter(ONE_WORD.fullmatch, lemmas)
            for form, feats, doubtful in forms_of(lemma, upos, irregular[lemma])
        ]
        for form, *_, lemma, feats in sorted(rows):
            yield f"{form}\t{lemma}\t{upos}\t{feats}"


if __name__ == "__main__":
    command_line = argparse.ArgumentParser(description="Write a lexicon made from WordNet.")
    command_line.add_argument("folder", type=Path, help="the folder with index.noun and noun.exc")
    print(*lexicon_lines(command_line.parse_args().folder), sep="\n")
