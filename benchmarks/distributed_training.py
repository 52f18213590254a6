"""Test LAS on Hungarian after training in one process, and in two on loopback."""

import json
import os

from common import TRAINING, WORK, arcwise, treebanks

if __name__ == "__main__":
    os.environ |= {"MASTER_ADDR": "127.0.0.1", "GLOO_SOCKET_IFNAME": "lo"}
    train, dev, test = (treebanks() / f"hu_szeged-ud-{p}.conllu" for p in ("train", "dev", "test"))
    model, parsed = WORK / "distributed.arcwise", WORK / "distributed.conllu"
    for count in (1, 2):
        hardware = ("--accelerator", "cpu", "--devices", count, "--threads", count, *TRAINING)
        arcwise("train", train, "--dev", dev, "-o", model, "--epochs", 20, "-q", *hardware)
        arcwise("parse", test, "-m", model, "-o", parsed, "-q")
        print(count, "processes: LAS", json.loads(arcwise("eval", test, parsed, "--json"))["LAS"])
