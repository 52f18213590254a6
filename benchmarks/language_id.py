"""How often a model's identifier names the language of single test sentences, beside py3langid.

    python benchmarks/language_id.py TREEBANKS [--model multi]

TREEBANKS is a folder with the test file of each profile, such as `de_gsd-ud-test.conllu`.
"""

import argparse
import statistics
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from py3langid import langid

from arcwise.data import read_conllu
from arcwise.models.components.language.identifier import Identifier
from arcwise.models.spec.loading import read_model

Texts = Mapping[str, Sequence[str]]  # the sentences of each language
PEER_CODES = {"nb": "no", "sr-Latn": "sr", "zh-Hans": "zh", "zh-Hant": "zh"}


def report(
    title: str, texts: Texts, name: Callable[[Sequence[str]], list[str]], codes: Mapping[str, str]
) -> None:
    """Print the accuracy of a way to name languages, and its confusions of 2% or more."""
    start = time.process_time()
    found = {code: Counter(name(own)) for code, own in texts.items()}
    seconds, count = time.process_time() - start, sum(map(len, texts.values()))
    right = {code: own[codes.get(code, code)] for code, own in found.items()}
    mean = statistics.mean(right[code] / len(own) for code, own in texts.items())
    print(
        f"{title}: {sum(right.values()) / count:.1%} of {count:,} sentences, {mean:.1%} as the "
        f"mean of the languages, {count / seconds:,.0f} sentences a second"
    )
    confusions = [
        (times / own.total(), code, other)
        for code, own in found.items()
        for other, times in own.items()
        if other != codes.get(code, code) and times >= max(0.02 * own.total(), 2)
    ]
    print(", ".join(f"{a} as {b} {share:.0%}" for share, a, b in sorted(confusions, reverse=True)))


def compare(identifier: Identifier, texts: Texts) -> None:
    """Measure an identifier and py3langid, which is told the languages, and has one Chinese."""
    report("alone", texts, lambda own: identifier.choose([[each] for each in own]), {})
    report("each file as one document", texts, lambda own: identifier.choose([own]), {})
    peer = langid.LanguageIdentifier.from_model_file(langid.MODEL_FILE)
    peer.set_languages({PEER_CODES.get(code, code) for code in texts}.intersection(peer.labels))
    report("py3langid", texts, lambda own: [peer.classify(each)[0] for each in own], PEER_CODES)


def main() -> None:
    command = argparse.ArgumentParser(description=__doc__)
    command.add_argument("treebanks", type=Path)
    command.add_argument("--model", default="multi")
    arguments = command.parse_args()
    blueprint = read_model(arguments.model)[0]
    texts = {
        code: [each.text for each in read_conllu(arguments.treebanks / f"{name}-ud-test.conllu")]
        for name, code in blueprint.languages.items()
    }
    compare(Identifier(blueprint.components["language"]), texts)


if __name__ == "__main__":
    main()
