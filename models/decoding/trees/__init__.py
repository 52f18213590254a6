"""From what the search found to finished trees, under the treebank's constraints."""
