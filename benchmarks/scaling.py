"""Time and memory at a usual size and at ten times it: corpus, sentence length and training set."""

from itertools import cycle, islice

from common import ARCWISE, WORK, english, english_model, measure, parse_usage, repeated, treebanks

from arcwise.data import Sentence, read_conllu, write_conllu


def run_on(words: int, count: int) -> list[Sentence]:
    """Sentences of one length, cut from the English test file without regard to its own."""
    source = cycle(word for sentence in read_conllu(english("test")) for word in sentence.words)
    columns = (zip(*islice(source, words), strict=True) for _ in range(count))
    return [Sentence.from_words(f, lemmas=m, upos=u, xpos=x, feats=s) for f, m, u, x, s in columns]


if __name__ == "__main__":
    model = english_model("default")["model"]
    for copies in (20, 200):
        print(
            f"corpus of {copies} test files",
            parse_usage(model, repeated(english("test"), copies)),
            flush=True,
        )
    quadratic = english_model("default", "--systems", "list-nonprojective", "--epochs", 1)["model"]
    for name, path, lengths in (
        ("arc-eager", model, (1_000, 10_000)),
        ("list-nonprojective", quadratic, (100, 1_000)),
    ):
        for words in lengths:
            write_conllu(run_on(words, 5), WORK / "long.conllu")
            print(
                f"{name}, 5 sentences of {words} words",
                parse_usage(path, WORK / "long.conllu"),
                flush=True,
            )
    for copies in (1, 10):
        source = repeated(treebanks() / "hu_szeged-ud-train.conllu", copies)
        command = [
            *ARCWISE,
            "train",
            source,
            "-o",
            WORK / "scaled",
            "--epochs",
            1,
            "--threads",
            1,
            "-q",
        ]
        print(f"one epoch on {copies} Hungarian training sets", measure(command), flush=True)
