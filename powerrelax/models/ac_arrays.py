"""The AC model as NumPy arrays, which a solver in this process evaluates far faster than Pyomo's.

It has the same variables and constraints as ``ac.py``, under the same names. Every constraint is a
linear function of x. A balance also subtracts the power that leaves its bus, and a thermal limit
adds the square of its flow. ``polar.py`` has those powers and flows.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from powerrelax.models import polar
from powerrelax.models.polar import EndPowers
from powerrelax.network import Network, zero_impedance
from powerrelax.network.costs import Costs
from powerrelax.network.parts import Floats, Indices, Mask
from powerrelax.network.topology import incidence

Values = dict[str, Floats]  # by the name of a group of variables or constraints


class Variables(NamedTuple):
    """A group of variables, each of which costs ``linear x + quadratic x²``."""

    low: Floats
    high: Floats
    linear: Floats | float = 0.0
    quadratic: Floats | float = 0.0


class Rows(NamedTuple):
    """A group of constraints, with a row for every part. A row that has no finite limit is absent.

    ``terms`` has the matrix that multiplies each group of variables.
    """

    low: Floats
    high: Floats
    terms: dict[str, sp.sparray]

    @property
    def present(self) -> Indices:
        return np.flatnonzero(np.isfinite(self.low) | np.isfinite(self.high))

    def spread(self, values: Floats) -> Floats:
        """From a value for each present row, one for every row, which is zero if it is absent."""
        return np.bincount(self.present, values, len(self.low)).astype(float)


@dataclass(frozen=True, eq=False)
class AcModel:
    """The groups of variables in the order of x, and the groups of constraints."""

    variables: dict[str, Variables]
    rows: dict[str, Rows]
    outflows: EndPowers
    rated: EndPowers
    constant_cost: float = 0.0

    def without_cost(self) -> "AcModel":
        """The same feasible points. The variables and rows of piecewise-linear costs are gone."""
        variables = {
            name: Variables(each.low, each.high)
            for name, each in self.variables.items()
            if not name.endswith("_cost")
        }
        rows = {name: each for name, each in self.rows.items() if not name.endswith("_segments")}
        return replace(self, variables=variables, rows=rows, constant_cost=0.0)


def build(net: Network, turns: Floats) -> AcModel:
    """The model, in which the angles across each zero-impedance branch differ by its ``turns``."""
    bus, gen, branch, cost_p, cost_q = net.bus, net.gen, net.branch, net.cost_p, net.cost_q
    is_reference = np.isin(np.arange(len(bus)), net.reference)
    # A zero-impedance branch that closes a cycle of them carries no flow unless it has a rating.
    carries = zero_impedance.spanning(net) | np.isfinite(branch.rating)
    through = np.where(carries, np.inf, 0)[branch.zero_impedance]
    variables = {
        "vm": Variables(bus.vmin, bus.vmax),
        "va": Variables(np.where(is_reference, 0, -np.inf), np.where(is_reference, 0, np.inf)),
        "through_real": Variables(-through, through),
        "through_imag": Variables(-through, through),
        "pg": Variables(gen.pmin, gen.pmax, cost_p.linear, cost_p.quadratic),
        "qg": Variables(gen.qmin, gen.qmax, cost_q.linear, cost_q.quadratic),
        "running_totals": Variables(*net.constraint.total_limits),
        "p_cost": _heights(cost_p),
        "q_cost": _heights(cost_q),
    }
    rating = (branch.rating * branch.end_factors).ravel()
    rating[rating > 1e100] = np.inf  # its square could overflow
    rules = net.constraint
    on_outputs = {"pg": rules.p, "qg": rules.q, "running_totals": rules.on_totals}
    rows = {
        **_power_balance(net),
        "thermal": Rows(np.full(len(rating), -np.inf), rating**2, {}),
        "angle": Rows(branch.angle_min, branch.angle_max, {"va": _across(net, 1.0)}),
        **_joined(net, turns),
        "outputs": Rows(*rules.row_limits, on_outputs),
        "p_segments": _segments(cost_p, "p"),
        "q_segments": _segments(cost_q, "q"),
    }
    constant = float(cost_p.constant.sum() + cost_q.constant.sum())
    return AcModel(variables, rows, polar.outflows(net), polar.rated_ends(net), constant)


def has_balance(net: Network) -> Mask:
    """A bus to which nothing is connected has no balance, because no variable would occur in it."""
    connected = np.append(polar.outflows(net).columns[0], net.gen.bus)
    return np.isin(np.arange(len(net.bus)), connected)


def _power_balance(net: Network) -> dict[str, Rows]:
    """Generation, less what the shunt and the branches take, equals load."""
    bus, generation = net.bus, incidence(net.gen.bus, len(net.bus))
    free = np.where(has_balance(net), 0, np.inf)
    return {
        "p_balance": Rows(bus.pd - free, bus.pd + free, {"pg": generation}),
        "q_balance": Rows(bus.qd - free, bus.qd + free, {"qg": generation}),
    }


def _joined(net: Network, turns: Floats) -> dict[str, Rows]:
    """A zero-impedance branch makes its two voltages equal, up to its ratio."""
    branch, free = net.branch, np.where(zero_impedance.spanning(net), 0, np.inf)
    angle = branch.shift + 2 * np.pi * turns
    return {
        "joined_vm": Rows(-free, free, {"vm": _across(net, branch.tap)}),
        "joined_va": Rows(angle - free, angle + free, {"va": _across(net, 1.0)}),
    }


def _heights(costs: Costs) -> Variables:
    """Each piecewise-linear curve is a variable that lies above the curve's segments."""
    free = np.full(len(costs.curved), np.inf)
    return Variables(-free, free, linear=1.0)


def _segments(costs: Costs, name: str) -> Rows:
    height = incidence(costs.curve, len(costs.curved)).T
    output = (incidence(costs.curved[costs.curve], len(costs.linear)) * costs.slope).T
    terms = {f"{name}_cost": height, f"{name}g": -output}
    return Rows(costs.intercept, np.full(len(costs.slope), np.inf), terms)


def _across(net: Network, ratio: Floats | float) -> sp.sparray:
    """For each branch, a value at its from bus less ``ratio`` times that at its to bus."""
    size = len(net.bus)
    return (incidence(net.branch.f, size) - incidence(net.branch.t, size) * ratio).T
