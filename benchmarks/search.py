"""Counting a pattern of two nodes in CoNLL-U: speed beside `fast`, and memory at two sizes."""

from common import ARCWISE, english, measure, parse_usage, repeated, trained

from arcwise.data import read_conllu

REQUEST = "pattern { V [upos=VERB]; V -[obj]-> O }"

if __name__ == "__main__":
    fast = trained("fast-briefly", english("dev"), "--preset", "fast", "--epochs", 1)
    words = sum(map(len, read_conllu(english("train"))))
    parsing = 5 * words / parse_usage(fast, repeated(english("train"), 5)).seconds
    for copies in (5, 50):
        command = [*ARCWISE, "search", REQUEST, repeated(english("train"), copies), "--count"]
        seconds, megabytes = measure([*command, "--threads", 1])
        speed = copies * words / seconds
        print(
            f"{copies * words:,} words: {speed:,.0f} a second, {speed / parsing:.1f} times as many "
            f"as fast parses, in {megabytes:.0f} MB"
        )
