"""`python train.py ...` is `arcwise train ...`."""

import sys

from arcwise.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
