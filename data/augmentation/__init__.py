"""More training data, made from the treebank: changed trees and noisy text."""
