"""Cut terse commands and bare noun phrases out of English trees, for a student to learn from.

    python scripts/english_fragments.py en_ewt-ud-train.conllu parsed.conllu -o fragments/

Recipes, notes and menus leave out articles, as in "Drain pasta well." English-EWT has few such
commands, so a teacher often takes them for noun phrases. Here "She drained the pasta well" becomes
that command, and keeps its arcs. Noun phrases are cut out too, so that a student does not learn
that whatever is short is a command. It reads the trees if `distillation.given_trees` is set.
"""

import argparse
import random
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from arcwise.data import Sentence, Word, read_conllu, write_conllu

AFTER_A_VERB = {"obj", "obl", "advmod", "compound:prt"}
MODIFIERS = {"compound", "amod", "nummod"}
LONGEST = 7  # words
COMMANDS_PER_VERB = 15  # so that rare verbs count for as much as common ones
PHRASES_PER_FIRST_WORD = 3
WITH_A_STOP = 0.7  # the share of fragments that end in one
PER_FILE = 200  # a student shuffles files, so small ones spread over all its epochs
IMPERATIVE = "Mood=Imp|VerbForm=Fin"


def bare_phrase(noun: Word, labels: set[str]) -> list[Word]:
    """Return a noun with the dependents before it that have these labels."""
    words = [noun]
    for child in noun.children:
        if child.id < noun.id and child.label in labels:
            words += bare_phrase(child, labels)
    return sorted(words, key=lambda word: word.id)


def command(verb: Word) -> list[Word]:
    """Return a verb with its object and what else follows it, or nothing if it has no object."""
    after = [each for each in verb.children if each.id > verb.id and each.label in AFTER_A_VERB]
    if not any(each.label == "obj" and each.upos == "NOUN" for each in after):
        return []
    return [verb, *(word for each in after for word in bare_phrase(each, MODIFIERS | {"case"}))]


def as_sentence(words: list[Word], root: Word, stop: bool) -> Sentence:
    """Make a sentence of some words of a tree. A verb at its root becomes an imperative."""
    numbers = {word: number for number, word in enumerate(words, 1)}
    rows = []
    for word in words:
        form, xpos, feats = word.form, word.xpos, word.feats
        if word == root and word.upos == "VERB":
            form, xpos, feats = word.lemma, "VB", IMPERATIVE
        if not rows:
            form = form[0].upper() + form[1:]
        head, label = (0, "root") if word == root else (numbers[word.head], word.label)
        rows.append((form, word.lemma, word.upos, xpos, feats, head, label))
    if stop:
        rows.append((".", ".", "PUNCT", ".", "_", numbers[root], "punct"))
    forms, lemmas, upos, xpos, feats, heads, labels = zip(*rows, strict=True)
    return Sentence.from_words(
        forms, lemmas=lemmas, upos=upos, xpos=xpos, feats=feats, heads=heads, labels=labels
    )


def is_plain(words: list[Word]) -> bool:
    """Whether words make a short phrase of letters and digits, with none hyphenated or misspelt."""
    return 2 <= len(words) <= LONGEST and all(
        word.form.isalnum()
        and "Typo" not in word.feats
        and not any(child.xpos == "HYPH" for child in word.children)
        for word in words
    )


def fragments(sentences: Iterable[Sentence], generator: random.Random) -> Iterator[Sentence]:
    """Yield commands and noun phrases, with a limit on how many begin with the same word."""
    verbs, first_words = Counter[str](), Counter[str]()
    for word in (word for sentence in sentences for word in sentence):
        if word.upos == "VERB" and verbs[word.lemma] < COMMANDS_PER_VERB:
            if is_plain(words := command(word)):
                verbs[word.lemma] += 1
                yield as_sentence(words, word, generator.random() < WITH_A_STOP)
        elif word.upos == "NOUN" and word.label != "compound":
            words = bare_phrase(word, MODIFIERS)
            first = words[0].form.lower()
            if first_words[first] < PHRASES_PER_FIRST_WORD and is_plain(words) and first.isalpha():
                first_words[first] += 1
                if words[0].upos in ("NOUN", "ADJ") and first == words[0].form:
                    yield as_sentence(words, word, generator.random() < WITH_A_STOP)


def main() -> None:
    """Write the fragments of the files on the command line."""
    command_line = argparse.ArgumentParser(description="Cut fragments out of English trees.")
    command_line.add_argument("files", nargs="+", type=Path, help="CoNLL-U with lemmas and trees")
    command_line.add_argument("-o", "--output", type=Path, required=True, help="a folder")
    arguments, generator = command_line.parse_args(), random.Random(0)
    found = list(fragments((x for path in arguments.files for x in read_conllu(path)), generator))
    generator.shuffle(found)
    arguments.output.mkdir(parents=True, exist_ok=True)
    for number, start in enumerate(range(0, len(found), PER_FILE)):
        write_conllu(found[start : start + PER_FILE], arguments.output / f"{number:04}.conllu")


if __name__ == "__main__":
    main()
