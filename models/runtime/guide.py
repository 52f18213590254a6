"""Choosing how a network runs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...parser.errors import ArcwiseError, unknown
from ..decoding.batch import Arcs, Batch
from ..decoding.guide import Guide, Scorer, Vote
from ..neural.guide import NeuralGuide, load_network
from ..neural.network import Network
from ..spec.blueprint import Blueprint
from .cpu import CpuNetwork, CpuScorer
from .products import has_int8

PROJECTIONS = 16 << 20  # numbers held for one batch on a CPU
PRECISIONS = ("auto", "fp32", "bf16", "int8")


class CpuGuide(NeuralGuide):
    """Parses with a snapshot of the network, taken when the guide is made."""

    def __init__(self, network: Network, int8: bool) -> None:
        super().__init__(network)
        members: Any = network.members
        self.snapshots = [CpuNetwork(member, int8) for member in members]
        self.batch_words = PROJECTIONS // sum(member.layer.slots.out_features for member in members)

    def scorer(self, batch: Batch, given: Arcs | None) -> Scorer:
        scorers = [CpuScorer(snapshot, batch, given) for snapshot in self.snapshots]
        return Vote(scorers) if len(scorers) > 1 else scorers[0]


def load_guide(
    blueprint: Blueprint, step: int, arrays: Mapping[str, np.ndarray], device: str, precision: str
) -> Guide:
    if precision not in PRECISIONS:
        raise ArcwiseError(unknown("precision", precision, PRECISIONS))
    return make_guide(load_network(blueprint, step, arrays, device), precision)


def make_guide(network: Network, precision: str) -> Guide:
    """The fastest guide for the network, on the device where it is."""
    if network.config.encoder == "bilstm" and network.device.type == "cpu" and precision != "bf16":
        return CpuGuide(network, precision == "int8" or (precision == "auto" and has_int8()))
    if precision == "int8":
        raise ArcwiseError("int8 is for the BiLSTM encoder on a CPU; choose auto, fp32 or bf16")
    return NeuralGuide(network, precision)
