"""The CPU time of parsing one sentence in a new process, against that of another commit.

python benchmarks/start_up.py en en-large --against COMMIT
"""

import argparse
import resource
import subprocess
from statistics import median

from common import ARCWISE, WORK, earlier


def cpu_seconds(model: str, env: dict[str, str] | None) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [*ARCWISE, "parse", "-m", model, "-q", "--threads", "1"]
    subprocess.run(command, input=b"Snow fell.", stdout=subprocess.DEVNULL, env=env, check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


if __name__ == "__main__":
    command_line = argparse.ArgumentParser(description=__doc__)
    command_line.add_argument("models", nargs="+")
    command_line.add_argument("--against", default="79ccb5a", metavar="COMMIT")
    command_line.add_argument("--turns", type=int, default=7)
    given = command_line.parse_args()
    WORK.mkdir(parents=True, exist_ok=True)
    versions = None, earlier(given.against)
    for model in given.models:
        # The first turn fills the caches, and is not counted.
        turns = [[cpu_seconds(model, env) for env in versions] for _ in range(1 + given.turns)]
        now, then = map(median, zip(*turns[1:], strict=True))
        print(f"{model}: {now:.3f} s, against {then:.3f} s, which is {now / then:.3f} times")
