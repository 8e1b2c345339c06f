"""The steps of a proof, and what the multipliers of each step prove.

A step speaks of the operating points that cost at most its objective ``cutoff``. Every step but
the last proves a variable bound for those points: one side of a rectangle, or a bound on a
voltage. The last step proves the bound on the cost. A step may use the variable bounds of earlier
steps whose cutoff is at least its own, because those hold at all of its points.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from powerrelax.models import Choices
from powerrelax.models.roles import Role
from powerrelax.network import Network
from powerrelax.network.parts import Floats, Indices
from powerrelax.proofs.certify import DOUBT, SMALLEST, certified_bound, proves_infeasible
from powerrelax.proofs.program import Program
from powerrelax.proofs.rectangles import SIDES, Rectangles, Relaxation, normals

# Models divide by a voltage limit, and by the distance between the two limits of a bus. These
# constants, in p.u., keep tightened limits away from the values at which that would be inexact.
NARROWEST = 1e-3
LOWEST, HIGHEST = 0.1, 10.0
SLACK = 1e-9  # covers the rounding in a square root, and in the claim's own term


@dataclass(frozen=True)
class Side:
    """The claim ``normal · S ≥ end w``, which is one side of a branch's rectangle."""

    branch: int
    turn: float
    number: int
    end: float = -math.inf
    weight: float = 1.0  # see margin_of

    @property
    def normal(self) -> complex:
        return complex(normals(self.turn)[self.number])

    def term(self, model: Relaxation) -> tuple[Floats, float]:
        """The coefficients and the constant of the claim's left side minus its right side."""
        return model.side(self.branch, self.normal, self.end), 0.0


@dataclass(frozen=True)
class VoltageBound:
    """The claim ``sign w ≥ end`` on a bus's squared voltage. The sign is 1 or -1."""

    bus: int
    sign: int
    end: float = -math.inf
    weight: float = 1.0  # see margin_of

    def term(self, model: Relaxation) -> tuple[Floats, float]:
        """The coefficients and the constant of the claim's left side minus its right side."""
        coefficients = np.zeros(len(model.program.linear))
        coefficients[model.program.columns["w"].start + self.bus] = self.sign
        return coefficients, -self.end


@dataclass(frozen=True, eq=False)
class ModelSpec:
    """Says how to build a step's relaxation.

    ``voltages`` are the positions of earlier steps that proved a :class:`VoltageBound`. The model
    is built on the network that has those bounds as its voltage limits.
    """

    name: str
    choices: Choices = field(default_factory=dict)
    voltages: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Step:
    """Multipliers that prove a ``claim``, or a bound on the cost if the claim is None.

    The multipliers are given by the label of their constraint. ``uses`` has a row for each
    rectangle that is added to the model: the positions of the four steps that proved its sides.
    """

    model: ModelSpec
    multipliers: Mapping[str, Floats]
    cutoff: float = math.inf
    uses: Indices = field(default_factory=lambda: np.empty((0, SIDES), np.intp))
    claim: Side | VoltageBound | None = None


def rectangles_of(steps: Sequence[Step], uses: Indices) -> Rectangles:
    """The rectangles whose sides were proved by the steps at these positions."""
    claims = (steps[place].claim for place in uses.ravel().tolist())
    sides = [claim for claim in claims if isinstance(claim, Side)]
    return Rectangles(
        np.array([side.branch for side in sides[::SIDES]], np.intp),
        np.array([side.turn for side in sides[::SIDES]], float),
        np.array([side.end for side in sides], float).reshape(-1, SIDES),
    )


def with_voltage_bounds(net: Network, bounds: Iterable[VoltageBound]) -> Network:
    """The network with voltage limits that are narrowed to these bounds, or nearly so.

    It is for building models only: its tables still show the original limits.
    """
    low, high = net.bus.vmin.copy(), net.bus.vmax.copy()
    for bound in bounds:
        i, voltage = bound.bus, math.sqrt(max(bound.sign * bound.end, 0))
        if not LOWEST < voltage < HIGHEST:
            continue
        if bound.sign > 0:
            low[i] = max(low[i], min(voltage - SLACK, high[i] - NARROWEST))
        else:
            high[i] = min(high[i], max(voltage + SLACK, low[i] + NARROWEST))
    return replace(net, bus=replace(net.bus, vmin=low, vmax=high))


def margin_of(
    model: Relaxation, program: Program, claim: Side | VoltageBound, cutoff: float, z: Floats
) -> float:
    """A lower bound on the claim's term times its weight. The claim holds if this is positive.

    The multipliers bound the cost plus the weighted term, and the cost is at most the cutoff. With
    no cutoff the proof may end in infeasibility, so it must survive the same doubt about the data
    as in :func:`proves_infeasible`.
    """
    if not claim.weight > SMALLEST:
        return -math.inf
    coefficients, constant = claim.term(model)
    doubt = 0.0
    if cutoff == math.inf:
        z = np.where(program.rows_for(Role.COST), 0, z)
        program, cutoff, doubt = program.without_cost(), 0.0, DOUBT
    weighted = replace(
        program,
        linear=program.linear + claim.weight * coefficients,
        constant=program.constant + claim.weight * constant,
    )
    return certified_bound(weighted, z, doubt) - cutoff


def bound_of(program: Program, cutoff: float, z: Floats) -> float:
    """The bound on the cost of every operating point, or infinity if there is no such point.

    A point either costs more than the cutoff, or it satisfies the program and obeys its bound.
    """
    bound = certified_bound(program, z)
    return cutoff if bound >= cutoff or proves_infeasible(program, z) else bound
