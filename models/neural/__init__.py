"""The neural guide in torch: plain `nn.Module`s, which know nothing of Lightning.

Shapes in this package use these words:

- `nodes`: each sentence's ROOT and words in turn, and one last node that stands for "no token".
- `words`: the nodes that are words.
- `states`: the parser configurations in which a transition is chosen.
- `addresses`: the places in a configuration that the network reads, such as the top of the stack.
- `positions`: the places in a padded sentence, with ROOT at 0.
"""

from ...data.extras import check_torch

check_torch()
