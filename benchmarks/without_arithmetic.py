"""The command line of arcwise, with hardly any arithmetic in a training step. It learns nothing.

Each step computes the loss of one short sentence in place of its batch's. That takes as many calls
into torch, which are all that the host of a GPU pays for a step. The real batches are still made,
explored and handed to Lightning.
"""

import sys
from typing import Any

from arcwise.cli import main
from arcwise.models import ParserModule

forward = ParserModule.forward


def forward_on_one_sentence(module: Any, batch: Any) -> Any:
    if not hasattr(module, "stand_in"):
        data = module.trainer.datamodule
        module.stand_in = data.collate([[len(each) for each in data.train].index(5)])
    return forward(module, module.stand_in)


if __name__ == "__main__":
    ParserModule.forward = forward_on_one_sentence
    sys.exit(main())
