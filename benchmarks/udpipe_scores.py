"""Test LAS of UDPipe 1 with gold tags, trained to the end with its default settings.

python benchmarks/udpipe_scores.py [TREEBANK ...]
"""

import subprocess
import sys

from common import FIVE, WORK, las, peer_command, treebanks

for name in sys.argv[1:] or FIVE:
    gold, parsed = treebanks() / f"{name}-ud-test.conllu", WORK / f"{name}-udpipe.conllu"
    for beam in ("1", "5"):
        subprocess.run([*peer_command("udpipe", gold, parsed, name), "--beam", beam], check=True)
        print(f"{name}, UDPipe with a beam of {beam}: {las(gold, parsed):.2f}", flush=True)
