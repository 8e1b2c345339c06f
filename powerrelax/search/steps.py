"""The variable bounds that have been proven, and the certificates that are made from them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from powerrelax.network import Network
from powerrelax.network.parts import Floats, Indices
from powerrelax.proofs.chain import Side, Step, VoltageBound
from powerrelax.proofs.packing import Packed
from powerrelax.proofs.reading import most_bytes, most_steps
from powerrelax.proofs.rectangles import SIDES

FILE_SHARE = 0.8  # of the most bytes and steps that verify reads; later steps tend to be longer


class ProvenBounds:
    """Each step proves one variable bound, for the points that cost at most the step's cutoff."""

    def __init__(self, net: Network):
        self.net = net
        self.steps: list[Step] = []

    def best(self, cutoff: float) -> dict[tuple, int]:
        """The position of the tightest step that holds under this cutoff, by :func:`key_of`."""
        valid = [
            (step.claim.end, -place, key_of(step.claim))
            for place, step in enumerate(self.steps)
            if step.claim and step.cutoff >= cutoff
        ]
        return {key: -place for _, place, key in sorted(valid)}  # the earliest wins a tie

    def sides(self, cutoff: float) -> Indices:
        """For each branch, the positions of its four best sides, or -1 where there is none."""
        places = np.full((len(self.net.branch), SIDES), -1)
        for (kind, branch, number), place in self.best(cutoff).items():
            if kind == "side":
                places[branch, number] = place
        return places

    def ends(self, cutoff: float) -> Floats:
        """For each branch, the ends of those sides, or minus infinity where there is none."""
        ends = [*(step.claim.end for step in self.steps if step.claim), -math.inf]
        return np.array(ends)[self.sides(cutoff)]

    def rectangles(self, cutoff: float) -> Indices:
        """The rows of :meth:`sides` that are complete."""
        places = self.sides(cutoff)
        return places[(places >= 0).all(axis=1)]

    def voltages(self, cutoff: float) -> tuple[int, ...]:
        return tuple(place for key, place in self.best(cutoff).items() if key[0] == "voltage")

    def steps_left(self, cutoff: float) -> float:
        """About how many more steps a proof under this cutoff has room for."""
        valid = [step for step in self.steps if step.cutoff >= cutoff]
        size = sum(map(_bytes_in_file, valid))
        fitting = len(valid) * FILE_SHARE * most_bytes(self.net) / size if valid else math.inf
        return min(fitting, FILE_SHARE * most_steps(self.net)) - len(valid)


def _bytes_in_file(step: Step) -> float:
    """About how long a saved step is. Base64 takes four characters for three bytes."""
    packed = cast(Packed, step.multipliers)
    labels = sum(len(label) + 10 for label in packed.counts)  # each with its count and brackets
    claim_and_keys, each_use = 200, 6
    return len(packed.data) * 4 / 3 + labels + claim_and_keys + each_use * step.uses.size


def key_of(claim: Side | VoltageBound) -> tuple[str, int, int]:
    """Says which variable bound a claim is about."""
    if isinstance(claim, Side):
        return "side", claim.branch, claim.number
    return "voltage", claim.bus, claim.sign


def pruned(steps: Sequence[Step]) -> tuple[Step, ...]:
    """The last step and those that it depends on, numbered anew. Only it may use voltage bounds."""
    *earlier, last = steps
    needed = np.zeros(len(earlier), bool)
    needed[[*last.uses.flat, *last.model.voltages]] = True
    for place in reversed(range(len(earlier))):
        if needed[place]:
            needed[earlier[place].uses] = True
    number = np.cumsum(needed) - 1
    if voltages := tuple(number[list(last.model.voltages)].tolist()):
        last = replace(last, model=replace(last.model, voltages=voltages))
    kept = [*(earlier[place] for place in np.flatnonzero(needed)), last]
    return tuple(replace(step, uses=number[step.uses]) for step in kept)
