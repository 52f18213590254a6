"""What the benchmarks share: the treebanks, the work folder, and measuring a whole process."""

import json
import os
import subprocess
import sys
import tarfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

ARCWISE = [sys.executable, "-m", "arcwise.cli"]
HERE = Path(__file__).parent
PEERS = [sys.executable, HERE / "peers.py"]
WORK = Path(os.environ.get("ARCWISE_WORK", "runs/benchmarks")).resolve()
TRAINING = ("--precision", os.environ.get("ARCWISE_PRECISION", "32-true"))
FIVE = ("en_ewt", "hu_szeged", "tr_imst", "la_perseus", "vi_vtb")


def treebanks() -> Path:
    if "ARCWISE_DATA" not in os.environ:
        sys.exit("set ARCWISE_DATA to a folder whose treebanks/ holds the UD files")
    WORK.mkdir(parents=True, exist_ok=True)
    return Path(os.environ["ARCWISE_DATA"]).resolve() / "treebanks"


def english(part: str) -> Path:
    return treebanks() / f"en_ewt-ud-{part}.conllu"


def repeated(source: Path, copies: int) -> Path:
    if not (target := WORK / f"{source.stem}-x{copies}.conllu").exists():
        with target.open("wb") as file:
            file.writelines([source.read_bytes()] * copies)
    return target


def prose() -> Path:
    """The folder of unlabelled English text."""
    if not (folder := WORK / "text").exists():
        with tarfile.open(treebanks().parent / "text/oanc.tar.xz") as archive:
            archive.extractall(folder, filter="data")
    return folder


def tagged_prose() -> Path:
    """That text as CoNLL-U from the bundled model."""
    if not (tagged := WORK / "tagged.conllu").exists():
        arcwise("parse", prose(), "-q", "-o", tagged)
    return tagged


def unrepeated(words: int) -> Path:
    """So many words of that text, with tags but no trees, in which no sentence repeats."""
    from arcwise.data import read_conllu, write_conllu

    def distinct() -> Iterator[Any]:
        seen, count = set(), 0
        for sentence in read_conllu(tagged_prose()):
            if count < words and (key := hash(tuple(sentence.forms))) not in seen:
                seen.add(key)
                count += len(sentence)
                for column in (6, 7):
                    sentence.set_column(column, ["_"] * len(sentence))
                yield sentence

    if not (target := WORK / f"unrepeated-{words}.conllu").exists():
        write_conllu(distinct(), target)
    return target


def arcwise(*arguments: object) -> str:
    command = [*ARCWISE, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def trained(name: str, *arguments: object) -> Path:
    """The model of `arcwise train` on one core, which goes on where it was interrupted."""
    model, done = WORK / f"{name}.arcwise", WORK / f"{name}.done"
    if not done.exists():
        arcwise("train", *arguments, "-o", model, "--resume", "--threads", 1, *TRAINING)
        done.touch()
    return model


def las(gold: Path, parsed: Path) -> float:
    return json.loads(arcwise("eval", gold, parsed, "--json"))["LAS"]


def test_las(model: Path, treebank: str, *flags: object) -> float:
    gold, parsed = treebanks() / f"{treebank}-ud-test.conllu", model.with_suffix(".conllu")
    arcwise("parse", gold, "-m", model, "-o", parsed, "-q", "--clear-deps", "--threads", 1, *flags)
    return las(gold, parsed)


def peer_model(peer: str, treebank: str = "en_ewt") -> Path:
    suffix = "mco" if peer.startswith("malt") else "model"
    if not (model := WORK / f"{treebank}-{peer}.{suffix}").exists():
        files = (treebanks() / f"{treebank}-ud-{part}.conllu" for part in ("train", "dev"))
        subprocess.run([*PEERS, "train", peer, *files, model], check=True)
    return model


def peer_command(peer: str, source: Path, target: Path, treebank: str = "en_ewt") -> list[Any]:
    return [*PEERS, "parse", peer, peer_model(peer, treebank), source, target]


def earlier(commit: str) -> dict[str, str]:
    """An environment in which `arcwise` is that of another commit."""
    if not (package := WORK / commit / "arcwise").exists():
        command = ["git", "archive", commit, "parser", "data", "models", "cli"]
        archive = subprocess.run(command, cwd=HERE.parent, check=True, stdout=subprocess.PIPE)
        package.mkdir(parents=True)
        subprocess.run(["tar", "x", "-C", package], input=archive.stdout, check=True)
    return {**os.environ, "PYTHONPATH": str(package.parent)}


def compare(name: str, *arguments: object) -> list[dict[str, Any]]:
    """Run `arcwise compare` on one core. All experiments share their finished cells."""
    (folder := WORK / name).mkdir(parents=True, exist_ok=True)
    (WORK / "cells").mkdir(exist_ok=True)
    if not (folder / "cells").exists():
        (folder / "cells").symlink_to(WORK / "cells")
    arcwise("compare", *arguments, *TRAINING, "--threads", 1, "-o", folder)
    return json.loads((folder / "results.json").read_text())["results"]


def english_model(guide: str, *arguments: object) -> dict[str, Any]:
    name = "-".join(["english", guide, *map(str, arguments)])
    return compare(name, treebanks() / "en_ewt", "--guides", guide, *arguments)[0]


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def _resident(pid: int) -> int:
    """Kilobytes of a process and its children, with shared pages counted once."""
    try:
        lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except OSError:
        return 0
    own = sum(int(line.split()[1]) for line in lines if line.startswith("Pss:"))
    return own + sum(_resident(int(child)) for child in children)


def measure(command: Sequence[object], cores: int = 1, env: dict[str, str] | None = None) -> Usage:
    """Wall time and peak memory of a command that is pinned to its cores (Linux only)."""
    allowed, started, peak = sorted(os.sched_getaffinity(0))[:cores], time.perf_counter(), 0
    process = subprocess.Popen(
        list(map(str, command)), env=env, preexec_fn=lambda: os.sched_setaffinity(0, allowed)
    )
    polls = 0
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        time.sleep(0.01)
        if cores > 1 and (polls := polls + 1) % 100 == 0:  # the kernel's peak is per process
            peak = max(peak, _resident(process.pid))
    process.returncode = ended[1]
    if process.returncode:
        sys.exit(f"failed: {command}")
    return Usage(time.perf_counter() - started, max(peak, ended[2].ru_maxrss) / 1024)


def parse_usage(model: object, source: Path, *flags: object, cores: int = 1) -> Usage:
    command = [*ARCWISE, "parse", source, "-m", model, "-o", WORK / "parsed.conllu", "-q"]
    return measure([*command, "--threads", cores, *flags], cores)
