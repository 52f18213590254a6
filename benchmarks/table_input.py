"""Memory and speed of parsing a CSV file of short rows.

    python benchmarks/table_input.py [ROWS]

It compares the table with a tenth of it, and with the same texts as the paragraphs of one file.
The texts are the short sentences of English-EWT's training file, over and over. Linux only.
"""

import argparse
import csv
import resource
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

from common import WORK, english, parse_usage

from arcwise.data import read_conllu

SHORTEST, LONGEST = 3, 8  # words in a row


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def write_table(texts: list[str], rows: int) -> Path:
    with (path := WORK / f"rows-{rows}.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["id", "text"])
        writer.writerows((f"r{k}", text) for k, text in enumerate(islice(cycle(texts), rows)))
    return path


def write_paragraphs(texts: list[str], rows: int) -> Path:
    with (path := WORK / f"rows-{rows}.txt").open("w", encoding="utf-8") as file:
        file.writelines(f"{text}\n\n" for text in islice(cycle(texts), rows))
    return path


def parse(path: Path) -> Run:
    """Run `arcwise parse` on one core."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    usage = parse_usage("en", path)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return Run(usage.seconds, cpu_seconds, usage.megabytes)


def main() -> None:
    command = argparse.ArgumentParser(description=__doc__)
    command.add_argument("rows", nargs="?", type=int, default=1_000_000)
    rows = command.parse_args().rows
    sentences = read_conllu(english("train"))
    texts = [each.text for each in sentences if SHORTEST <= len(each) <= LONGEST]
    tenth, table = (parse(write_table(texts, size)) for size in (rows // 10, rows))
    text = parse(write_paragraphs(texts, rows))

    print("| input | seconds | CPU seconds | peak MB |\n|---|---:|---:|---:|")
    runs = {f"{rows // 10:,} rows": tenth, f"{rows:,} rows": table, "the same, as one text": text}
    for name, run in runs.items():
        print(f"| {name} | {run.seconds:.1f} | {run.cpu_seconds:.1f} | {run.megabytes:.0f} |")
    print(f"\nMemory against a tenth of the rows: {table.megabytes / tenth.megabytes:.2f}")
    print(f"Speed against one text, by CPU time: {text.cpu_seconds / table.cpu_seconds:.2f}")


if __name__ == "__main__":
    main()
